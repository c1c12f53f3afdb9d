"""The best fixed set on the real rounds, as a mixed-integer program."""

import numpy as np

from online_robust.offline.groups import Groups
from online_robust.offline.milp.forms import group_forms
from online_robust.offline.milp.program import PRECISION, Linear, Program, Solution
from online_robust.offline.result import Status
from online_robust.simulations.fixed_benchmarks.base import Benchmark, Finished, Row, rounded_up
from online_robust.validation import require_memory

# Rewards are counted in thousandths of the upper end, well above the solver's tolerances.
_UNITS = 1e3
_ENTRY_BYTES = 1000


def exact(run: Finished, time_limit: float) -> Benchmark:
    """Starts from the hindsight interval, and solves nothing if that is closed already."""
    best = run.hindsight
    if best.lower < best.upper:
        solution = _solve(run, time_limit)
        if (chosen := solution.chosen) is not None:
            best = best.including(tuple(chosen.tolist()), run.reward(chosen))
        slack = PRECISION * run.hindsight.upper
        closed = solution.bound - best.lower <= slack
        best = best.capped(best.lower if closed else solution.bound + slack)
    status = Status.OPTIMAL if best.lower == best.upper else Status.TIME_LIMIT
    meaning = "The best fixed set within the budget, on the real rounds. " + (
        "No other earns more."
        if status is Status.OPTIMAL
        else f"The solver stopped at its limit of {time_limit:g} s: this is the best set known,"
        f" and none earns more than {rounded_up(best.upper):g}."
    )
    gap = 1 - best.lower / best.upper if best.upper else 0.0
    figures = {"reward": best.lower, "bound": best.upper, "gap": gap, "status": str(status)}
    row = Row("Exact: the best set known", best.lower, len(best.items))
    return Benchmark(meaning, [row], best.items, figures, ceiling=best.upper)


def _solve(run: Finished, time_limit: float) -> Solution:
    constraint, scale = run.policy.constraint, _UNITS / run.hindsight.upper
    count = run.standing.rounds - run.standing.empty_rounds
    program = Program(constraint.size)
    program.require(constraint)
    rewards = program.variables(count, np.inf)
    for done, revealed in enumerate(filter(len, run.rounds)):
        for form in group_forms(program, Groups.of(revealed)):
            program.at_most(int(rewards[done]), form.times(scale))
        run.progress("Building the exact program", done, count)
        # At powers of two, so that the checks cost little and still come early.
        if done & (done + 1) == 0 or done == count - 1:
            require_memory(_ENTRY_BYTES * program.entries, f"the program for {done + 1:,} rounds")
    run.progress("Solving the exact program", 0, None)
    mean = Linear(rewards, np.full(count, 1 / (scale * count)))
    return program.maximize(mean, time_limit=time_limit)
