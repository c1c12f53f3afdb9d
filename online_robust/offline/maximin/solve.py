"""The one call for maximin."""

import math

from numpy.typing import ArrayLike

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin.baselines import greedy_average, random_selection
from online_robust.offline.maximin.distributions import checked_vertices
from online_robust.offline.maximin.extended import ExtendedSearch, Speedups
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.maximin.within_budget import within_budget
from online_robust.offline.queries import Queries
from online_robust.offline.result import Result, Status
from online_robust.offline.subroutines.catalog import (
    SUBROUTINES,
    default_subroutine,
    make_subroutine,
)
from online_robust.progress import Progress, silent
from online_robust.validation import one_of, whole_number

BASELINES = ("random", "average")


def maximin(
    functions: GroupFunctions,
    budget: int | Constraint,
    *,
    epsilon: float | None = None,
    algorithm: str | None = None,
    slack: float | None = None,
    speedups: Speedups | None = None,
    vertices: ArrayLike | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """The set that does best for the worst-off group, with a proven bound on any feasible set.

    Without `epsilon` the set keeps to the budget, and no factor can be promised. With it, ext-A
    (Torrico et al.) returns a union of O(log(k/ε)) feasible sets that gives each of the k groups
    1-ε of the optimum. `algorithm` then names its subroutine, as in `maximize`, and `speedups`
    can switch off its improvements. The baselines `random` and `average` work in both modes.

    `vertices` has rows of weights on the groups. The worst weighted mean then takes the
    place of the worst group, which covers every distribution in the rows' convex hull.

    >>> from online_robust import Modular
    >>> groups = {"north": Modular([3, 0, 2]), "south": Modular([0, 3, 2])}
    >>> result = maximin(groups, budget=1)
    >>> result.items, result.details["groups"]
    ((2,), {'north': 2.0, 'south': 2.0})
    """
    groups, seed = Groups.of(functions), whole_number("seed", seed)
    constraint = constraint_over(groups.size, budget)
    if vertices is not None:
        rows = checked_vertices(vertices, len(groups))
        groups = groups.mixed(rows, [_mixture_name(groups, row) for row in rows.tolist()])
    if algorithm is not None:
        one_of("the algorithm", algorithm, [*SUBROUTINES, *BASELINES])
    name = None if algorithm in BASELINES else algorithm
    if epsilon is not None:
        subroutine = make_subroutine(name or default_subroutine(constraint), slack, seed)
        search = ExtendedSearch(groups, constraint, epsilon, subroutine, speedups or Speedups())
        bound = math.inf
        if search.speedups.initialize:
            bound = quick_bound(groups, constraint, search.queries, progress)
        result = search.run(bound, progress)
        return (
            _baseline(algorithm, groups, constraint, result, seed) if name != algorithm else result
        )
    if name or slack is not None or speedups not in (None, Speedups()):
        raise InputError("a subroutine, its slack and the speed-ups are for ext-A: give epsilon")
    if algorithm is None:
        return within_budget(groups, constraint, seed, progress)
    return _baseline(algorithm, groups, constraint, None, seed)


def _baseline(
    name: str | None, groups: Groups, constraint: Constraint, like: Result | None, seed: int
) -> Result:
    """Its queries are its own: those of the bound and of the sets to match are not counted."""
    queries, sizes = Queries(), None if like is None else like.sets
    if name == "random":
        sets = random_selection(constraint, sizes, seed)
    else:
        sets = greedy_average(groups, constraint, sizes, queries)
    bound = None if like is None else like.bound
    if bound is None:
        bound = quick_bound(groups, constraint, Queries())
    return outcome(groups, sets or [[]], bound, Status.HEURISTIC, queries)


def _mixture_name(groups: Groups, weights: list[float]) -> str:
    terms = zip(groups.names, weights, strict=True)
    return " + ".join(f"{weight:.6g} {name}" for name, weight in terms if weight > 1e-12)
