"""Robust SubMin: the feasible set whose highest cost is least."""

import math
from functools import partial

from online_robust.errors import InputError
from online_robust.offline.groups import GroupFunctions, Groups
from online_robust.offline.milp.program import DEFAULT_SECONDS
from online_robust.offline.minimax import modular_steps
from online_robust.offline.minimax.approximations import APPROXIMATIONS, approximation
from online_robust.offline.minimax.linear import Step, least
from online_robust.offline.minimax.modular_steps import ExactStep
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.minimax.portfolio import portfolio
from online_robust.offline.minimax.relaxation import relax_and_round
from online_robust.offline.minimax.reporting import cost_promise, sentence, solved
from online_robust.offline.minimax.structures.base import AtLeast, Structure
from online_robust.offline.queries import Queries
from online_robust.offline.reporting import Claim, blended, reported
from online_robust.offline.result import TOLERANCE, Result, Status, infeasible
from online_robust.progress import Progress, silent
from online_robust.validation import one_of

ALGORITHMS = ("auto", *APPROXIMATIONS, "relaxation")
SURROGATES = {
    "surrogates": modular_steps.all_surrogates,
    "average": modular_steps.average_surrogate,
    "max": modular_steps.max_surrogate,
    "quadratic": modular_steps.quadratic_surrogate,
}


@reported(lambda given: Claim("highest", blended(given["mix"]), grows=False, key="costs"), "costs")
def minimax(
    costs: GroupFunctions,
    structure: Structure | int,
    *,
    algorithm: str = "auto",
    step: str | None = None,
    mix: float = 0.0,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Minimize the highest of l `costs` over a `structure`, or over sets of at least so many items.

    This is Problem 1 of Iyer. `algorithm` is `mmin`, `ea`, their average versions `mmin-aa` and
    `ea-aa`, `relaxation`, or `auto`, the best of those that are cheap. `step` solves the modular
    problems: `average`, `max`, `quadratic`, all three as `surrogates` (the default), or `exact`,
    whose programs may take `time_limit` seconds in all (60). With `mix` (λ) the cost is
    (1-λ)·highest + λ·mean.

    The result costs at most `details["factor"]` times the optimum: for MMin, K(|X|, κ) with the
    exact step and l·K(|X|, κ) with surrogates. MMin takes O(l·n) queries a step.

    >>> from online_robust import Modular
    >>> result = minimax([Modular([1, 4, 2, 9]), Modular([4, 1, 2, 0])], 2)
    >>> result.items, result.value
    ((0, 1), 5.0)
    """
    groups = Groups.of(costs)
    if not isinstance(structure, Structure):
        structure = AtLeast(groups.size, structure)
    if not 0 < groups.size <= structure.size:
        raise InputError(f"the structure has {structure.size} items, but a cost has {groups.size}")
    own = Oracle(groups, structure.size, Queries(), progress)
    mixed = own.mixed(mix)
    solver = _step(structure, one_of("algorithm", algorithm, ALGORITHMS), step, time_limit)
    if reason := structure.obstacle():
        return infeasible(sentence(reason))

    if algorithm == "auto":
        found = portfolio(mixed, structure, solver)
    elif algorithm == "relaxation":
        found = relax_and_round(mixed, structure)
    else:
        found = approximation(mixed, algorithm).minimize(solver, structure.largest)
    chosen = least(found.candidates, mixed.highest)
    value = mixed.highest(chosen)

    status = Status.APPROXIMATE if math.isfinite(found.factor) else Status.HEURISTIC
    if value <= found.bound * (1 + TOLERANCE):
        status = Status.OPTIMAL
    elif isinstance(solver, ExactStep) and solver.timed_out:
        status = Status.TIME_LIMIT
    return solved(
        chosen,
        mixed,
        value=value,
        bound=min(found.bound, value),
        status=status,
        guarantee=cost_promise(value, found.bound, found.factor),
        costs=own.named(own.values(chosen)),
        factor=found.factor if math.isfinite(found.factor) else None,
    )


def _step(structure: Structure, algorithm: str, step: str | None, time_limit: float | None) -> Step:
    if algorithm == "relaxation" and step is not None:
        raise InputError("the relaxation has no modular step to choose")
    if step == "exact":
        return ExactStep(structure, DEFAULT_SECONDS if time_limit is None else time_limit)
    name = one_of("step", "surrogates" if step is None else step, [*SURROGATES, "exact"])
    if time_limit is not None:
        raise InputError("a time limit applies only to the exact step")
    return partial(SURROGATES[name], structure)
