"""The best set for the worst group, and the cheapest cover, with proof."""

import time

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.offline import milp
from online_robust.offline.groups import CappedSum, GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.maximin.search import proven_search
from online_robust.offline.milp import UNITS, Linear, Program, group_forms
from online_robust.offline.numbering import per_group
from online_robust.offline.reporting import Claim, over, reported
from online_robust.offline.result import Result, Status, infeasible, reaches, result_of
from online_robust.offline.searching import Queries, Task, checked_limit
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import FREE, complete
from online_robust.progress import Progress, silent
from online_robust.validation import number, numbers


@reported(lambda _: Claim(bounded=True, grows=False))
def exact_maximin(
    functions: GroupFunctions,
    budget: int | Constraint,
    *,
    time_limit: float = milp.DEFAULT_SECONDS,
    gap: float = 0.0,
    progress: Progress = silent,
) -> Result:
    """Solve maximin as a mixed-integer program with HiGHS (Huangfu and Hall 2018).

    The cost can be exponential. A run that is stopped early still returns a good set, a bound and
    the remaining `gap`.

    Parameters
    ----------
    functions, budget, progress
        As for `maximin`. The functions must be coverage, modular or facility location.
    time_limit, gap
        Stop after so many seconds, or once the value is within this share of the bound.

    Examples
    --------
    >>> from online_robust import Modular
    >>> result = exact_maximin([Modular([3, 0, 2]), Modular([0, 3, 2])], budget=1)
    >>> result.items, result.value, str(result.status), result.details["gap"]
    ((2,), 2.0, 'optimal', 0.0)
    """
    deadline = time.monotonic() + checked_limit(time_limit, "time limit")
    gap = number("gap", gap, 0, 1, ends="[)")
    groups, queries = Groups.of(functions), Queries()
    constraint = constraint_over(groups.size, budget)
    milp.require_linear_forms(groups)
    # A run that is cut short may have found no set or bound of its own.
    start = proven_search(Task(groups, constraint, queries, progress=progress))[0]
    progress("solving the program", 0, None)
    seconds = deadline - time.monotonic()
    best = milp.branch_and_bound(groups, constraint, start, time_limit=seconds, gap=gap)
    status = Status.TIME_LIMIT if best.stopped else Status.APPROXIMATE
    left = 0.0 if reaches(best.value, best.bound) else 1 - best.value / best.bound
    return outcome(groups, [best.chosen], best.bound, status, queries).with_details(gap=left)


@reported(lambda given: Claim("size", over(given["threshold"]), grows=False))
def exact_cover(
    functions: GroupFunctions,
    threshold: ArrayLike,
    costs: ArrayLike | None = None,
    *,
    time_limit: float = milp.DEFAULT_SECONDS,
    gap: float = 0.0,
    progress: Progress = silent,
) -> Result:
    """The set of least cost on which each group reaches its threshold, found with HiGHS.

    The result's value is the cost, and its bound is a floor under every cover's cost.

    Parameters
    ----------
    functions, time_limit, gap, progress
        As for `exact_maximin`.
    threshold
        One number, or one for each group.
    costs
        One for each item. By default each costs 1.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> result = exact_cover([Coverage([[1, 1], [1, 0], [0, 1]])], threshold=2, costs=[5, 2, 2])
    >>> result.items, result.value, str(result.status)
    ((1, 2), 4.0, 'optimal')
    """
    deadline = time.monotonic() + checked_limit(time_limit, "time limit")
    gap = number("gap", gap, 0, 1, ends="[)")
    groups, queries = Groups.of(functions), Queries()
    levels = per_group("threshold", threshold, groups.names)
    prices = np.ones(groups.size) if costs is None else numbers("costs", costs)
    if prices.ndim != 1 or len(prices) < groups.size:
        raise InputError(f"costs needs one number for each of {groups.size} items")
    prices = prices[: groups.size]
    milp.require_linear_forms(groups)
    totals = groups.totals()
    for name, total, level in zip(groups.names, totals.tolist(), levels.tolist(), strict=True):
        if not reaches(total, level):
            reason = f"Group {name!r} needs {level:g}, and all items give it {total:g}."
            return infeasible(reason, len(groups))
    target = CappedSum(groups, np.minimum(levels, totals))
    chosen = _completed([], target, prices, queries)
    program, objective = _program(target, prices, float(prices[chosen].sum()))
    progress("solving the program", 0, None)
    solution = program.maximize(objective, time_limit=deadline - time.monotonic(), gap=gap)
    if solution.chosen is not None:
        found = _completed(solution.chosen.tolist(), target, prices, queries)
        chosen = min(found, chosen, key=lambda members: float(prices[members].sum()))
    cost = float(prices[chosen].sum())
    floor = 0.0 if solution.status is Status.INFEASIBLE else max(-solution.bound, 0.0)
    status = Status.TIME_LIMIT if solution.status is Status.TIME_LIMIT else Status.APPROXIMATE
    guarantee = "Every group reaches its threshold, and no set that does so costs under the bound."
    if cost - floor <= milp.PRECISION * cost:
        floor, status = cost, Status.OPTIMAL
        guarantee = "Every group reaches its threshold, and no set that does so is cheaper."
    count = queries.count + 2 * len(groups)
    result = result_of([chosen], cost, floor, status, guarantee, count, estimated=groups.estimated)
    left = 1 - floor / cost if cost else 0.0
    return result.with_details(groups=groups.named_values(chosen), gap=left)


def _program(target: CappedSum, prices: FloatArray, affordable: float) -> tuple[Program, Linear]:
    program = Program(len(prices))
    needs = (target.caps - target.groups.offsets).tolist()
    for form, need in zip(group_forms(program, target.groups), needs, strict=True):
        if need > 0:
            program.add_rows(0, form.columns, form.coefficients * (-UNITS / need), -UNITS)
    # An item dearer than a known cover is in no optimum, and its price would drown the others.
    dear = prices > affordable
    program.add_rows(0, np.flatnonzero(dear), 1.0, 0.0)
    return program, Linear(np.flatnonzero(~dear), -prices[~dear])


def _completed(
    start: list[int], target: CappedSum, prices: FloatArray, queries: Queries
) -> list[int]:
    """`start`, and greedily whatever a cover still lacks (Wolsey 1982).

    That gives an answer when time runs out, and mends a set that is short by HiGHS's tolerance.
    """
    selection = Selection(target.start(), queries)
    builder = selection.adopt(start, Uniform(len(prices), len(prices)))
    return complete(selection, builder, np.maximum(prices / (prices.max() or 1), FREE))
