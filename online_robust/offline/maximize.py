"""One function, under any constraint."""

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.groups import constraint_over
from online_robust.offline.queries import Queries
from online_robust.offline.result import Result, Status
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.catalog import default_subroutine, make_subroutine
from online_robust.offline.subroutines.selection import Selection
from online_robust.offline.verdict import as_sets, judged, share_of
from online_robust.progress import Progress, silent


def maximize(
    function: Objective,
    budget: int | Constraint,
    *,
    algorithm: str | None = None,
    slack: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """A feasible set of large value, with a proven bound on the best one's.

    `algorithm` is greedy (lazy; the default), threshold, stochastic, local-search, continuous or
    cost-benefit (the default for a knapsack). `slack` trades value for speed in those that have
    one. docs/maximin.md lists each algorithm's guarantee, cost and source.

    >>> from online_robust import Coverage
    >>> result = maximize(Coverage([[1, 1, 0], [0, 1, 0], [0, 0, 1]]), budget=2)
    >>> result.items, result.value, str(result.status)
    ((0, 2), 3.0, 'optimal')
    """
    if not isinstance(function, Objective):
        raise InputError(f"function must be one objective; got a {type(function).__name__}")
    if algorithm == "bang-per-buck":
        raise InputError("bang-per-buck may spend twice the budget; use cost-benefit")
    constraint = constraint_over(function.size, budget)
    subroutine = make_subroutine(algorithm or default_subroutine(constraint), slack, seed)
    selection = Selection(function.start(), Queries(), progress=progress)
    picked, bound = grow_with_bound(subroutine, selection, constraint)
    value, factor = selection.tracker.value, subroutine.factor(constraint)
    guarantee = f"The value is at least {share_of(value, bound)} of the best feasible set's."
    items, sets = as_sets([picked])
    result = Result(
        items=items,
        sets=sets,
        value=value,
        bound=bound,
        status=Status.APPROXIMATE if factor else Status.HEURISTIC,
        queries=selection.queries.count,
        guarantee=guarantee,
    )
    return judged(result, estimated=function.estimated)


def grow_with_bound(
    subroutine: Subroutine, selection: Selection, constraint: Constraint
) -> tuple[list[int], float]:
    """The subroutine's picks, and the least of the bounds that the run proves."""
    bound = selection.bound(constraint)
    picked = subroutine.grow(selection, constraint)
    bound = min(bound, selection.bound(constraint))
    if not subroutine.randomized:
        bound = min(bound, selection.tracker.value / subroutine.factor(constraint))
    return picked, bound
