"""The entry points for the worst of several groups, and for one function."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.sum import Sum
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin.distributions import checked_vertices
from online_robust.offline.maximin.extended import (
    ExtendedSearch,
    Speedups,
    greedy_average,
    outcome,
    random_selection,
)
from online_robust.offline.maximin.floor import above_floor
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.maximin.within_budget import (
    ONE_FUNCTION,
    WORST_GROUP,
    planned,
    raise_least,
    within_budget,
)
from online_robust.offline.numbering import in_one_numbering, in_order_of
from online_robust.offline.reporting import Claim, finished, truth_of, truthfully
from online_robust.offline.result import Result, Status, as_sets, judged, share_of
from online_robust.offline.sampling.planner import Planner
from online_robust.offline.searching import Effort, Queries, checked_seconds, mix_rows
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import (
    SUBROUTINES,
    default_subroutine,
    grow_with_bound,
    make_subroutine,
)
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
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
    mix: float = 0.0,
    floor: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """The set that does best for the worst-off group, with a proven bound on any feasible set.

    Without `epsilon` the set keeps to the budget, and no factor can be promised. With it, ext-A
    (Torrico et al.) returns a union of O(log(k/ε)) feasible sets that gives each of the k groups
    1-ε of the optimum. `algorithm` then names its subroutine, as in `maximize`, and `speedups`
    can switch off its improvements. The baselines `random` and `average` work in both modes.

    `vertices` has rows of weights on the groups. The worst weighted mean then takes the
    place of the worst group, which covers every distribution in the rows' convex hull. With `mix`
    (λ) the value is (1-λ) × the worst + λ × the mean. With `floor` it is the total reach, and no
    group may get less than the floor.

    Cascades are sampled until fresh samples agree with the search, and the result is about their
    true spread. After `time_limit` seconds, 60 for cascades, the best so far is returned.

    >>> from online_robust import Modular
    >>> groups = {"north": Modular([3, 0, 2]), "south": Modular([0, 3, 2])}
    >>> result = maximin(groups, budget=1)
    >>> result.items, result.details["groups"]
    ((2,), {'north': 2.0, 'south': 2.0})
    """
    functions, seed = in_one_numbering(functions), whole_number("seed", seed)
    budget = in_order_of(functions, budget)
    if algorithm is not None:
        one_of("the algorithm", algorithm, [*SUBROUTINES, *BASELINES])
    plain = (epsilon, algorithm, slack) == (None, None, None) and speedups in (None, Speedups())
    blended = mix or vertices is not None or getattr(functions, "unblended", None) is not None
    if floor is not None and (blended or not plain):
        raise InputError("a floor can't go with epsilon, an algorithm, a mix or vertices")
    if time_limit is not None and not plain:
        raise InputError("a time limit is for the default search, without epsilon or an algorithm")
    truth = truth_of(functions)
    if plain and (floor is not None or (truth is not None and truth.only_cascades)):
        reach = floor is not None
        planner = Planner(
            functions, truth, reach=reach, seed=seed, time_limit=time_limit, progress=progress
        )
        constraint = constraint_over(planner.size, budget)
        if floor is not None:
            result = above_floor(planner, constraint, floor)
        else:
            goal = partial(raise_least, rows=_rows(planner.names, vertices, mix))
            result = planned(planner.plan(goal, constraint), WORST_GROUP)
        return finished(result, functions, seed, progress, true=truth is not None)

    def solve(given: GroupFunctions) -> Result:
        effort = Effort(deadline=time.monotonic() + checked_seconds(time_limit))
        own = groups = Groups.of(given)
        if (rows := _rows(own.names, vertices, mix)) is not None:
            groups = own.mixed(rows, [_mixture_name(own, row) for row in rows.tolist()])
        constraint = constraint_over(groups.size, budget)
        options = epsilon, algorithm, slack, speedups
        result = _solved(groups, constraint, *options, seed, effort, progress)
        if vertices is not None or rows is None:
            return result
        shares = dict(zip(own.names, own.values(result.items).tolist(), strict=True))
        return replace(result, details={**result.details, "groups": shares})

    claim = Claim(rows=partial(_rows, vertices=vertices, mix=mix), bounded=True)
    return truthfully(solve, functions, claim, seed, progress)


def _rows(names: Sequence[str], vertices: ArrayLike | None, mix: float) -> FloatArray | None:
    if vertices is None:
        return mix_rows(len(names), mix)
    rows = checked_vertices(vertices, names)
    return rows if (blends := mix_rows(len(rows), mix)) is None else blends @ rows


def _solved(
    groups: Groups,
    constraint: Constraint,
    epsilon: float | None,
    algorithm: str | None,
    slack: float | None,
    speedups: Speedups | None,
    seed: int,
    effort: Effort,
    progress: Progress,
) -> Result:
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
        return within_budget(groups, constraint, seed, progress, effort)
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


def maximize(
    function: Objective | Round,
    budget: int | Constraint,
    *,
    algorithm: str | None = None,
    slack: float | None = None,
    only: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """A feasible set of large value, with a proven bound on the best one's.

    `algorithm` is greedy (lazy; the default), threshold, stochastic, local-search, continuous or
    cost-benefit (the default for a knapsack). `slack` trades value for speed in those that have
    one. docs/maximin.md lists each algorithm's guarantee, cost and source.

    Of a round it takes the mean of the groups, or `only` one. Cascades are sampled as in `maximin`,
    by default within `time_limit` seconds (60).

    >>> from online_robust import Coverage
    >>> result = maximize(Coverage([[1, 1, 0], [0, 1, 0], [0, 0, 1]]), budget=2)
    >>> result.items, result.value, str(result.status)
    ((0, 2), 3.0, 'optimal')
    """
    if not isinstance(function, Objective | Round):
        raise InputError(f"function must be one objective; got a {type(function).__name__}")
    if algorithm == "bang-per-buck":
        raise InputError("bang-per-buck may spend twice the budget; use cost-benefit")
    names = function.names if isinstance(function, Round) else ("1",)
    if only is not None and not isinstance(function, Round):
        raise InputError("only names a group of a round")
    row, budget = _weights(names, only), in_order_of(function, budget)
    truth = truth_of(function)
    if truth is not None and truth.only_cascades and (algorithm, slack) == (None, None):
        planner = Planner(
            function,  # type: ignore[arg-type]
            truth,
            reach=False,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
        )
        plan = planner.plan(partial(raise_least, rows=row), constraint_over(truth.size, budget))
        result = planned(plan, ONE_FUNCTION, Status.APPROXIMATE)
        return finished(result, function, seed, progress, true=True)
    if time_limit is not None:
        raise InputError("a time limit is for cascades, with the default algorithm")

    def solve(given: Objective | GroupFunctions) -> Result:
        if isinstance(given, Objective):
            return _maximized(given, budget, algorithm, slack, seed, progress)
        groups = Groups.of(given)
        parts = groups.components
        one = Sum(parts).scaled(1 / len(parts)) if only is None else parts[names.index(only)]
        result = _maximized(one, budget, algorithm, slack, seed, progress)
        shares = dict(zip(names, groups.values(result.items).tolist(), strict=True))
        return replace(result, details={"groups": shares})

    return truthfully(solve, function, Claim(rows=lambda _: row, bounded=True), seed, progress)


def _weights(names: tuple[str, ...], only: str | None) -> FloatArray:
    if only is None:
        return np.ones((1, len(names))) / max(len(names), 1)
    return np.eye(1, len(names), names.index(one_of("--only", only, names)))


def _maximized(
    function: Objective,
    budget: int | Constraint,
    algorithm: str | None,
    slack: float | None,
    seed: int,
    progress: Progress,
) -> Result:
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
