"""The entry points for the worst of several groups, and for one function."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Sum
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin import extended
from online_robust.offline.maximin.distributions import checked_vertices
from online_robust.offline.maximin.extended import ExtendedSearch, Speedups
from online_robust.offline.maximin.floor import above_floor
from online_robust.offline.maximin.outcome import (
    ONE_FUNCTION,
    WORST_GROUP,
    judged,
    outcome,
    planned,
)
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.maximin.search import proven_search, raise_least, tightened
from online_robust.offline.numbering import in_one_numbering, in_order_of
from online_robust.offline.reporting import Claim, finished, truth_of, truthfully
from online_robust.offline.result import Result, Status
from online_robust.offline.sampling.planner import Planner
from online_robust.offline.searching import Effort, Queries, Task, checked_seconds, mix_rows
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import SUBROUTINES, Subroutine, subroutine_for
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

    Parameters
    ----------
    functions
        An objective for each group, in a dict or a list, or a `Round`, whose values are shares.
        Cascades are sampled until fresh samples agree with the search. The result is then about
        their true spread.
    budget
        A number of items, or a constraint.
    epsilon
        Without it, the set keeps to the budget, and no factor can be promised. With it, ext-A
        (Torrico et al.) gives each of k groups 1-ε of the optimum, by O(log(k/ε)) feasible sets.
    algorithm, slack, speedups
        ext-A's subroutine and its slack, as for `maximize`, and which improvements it uses. The
        algorithms `random` and `average` are baselines, which also work without `epsilon`.
    vertices
        Rows of weights on the groups. The worst weighted mean then takes the place of the worst
        group, which covers every distribution in the rows' convex hull.
    mix
        With λ, the value is (1-λ) × the worst + λ × the mean.
    floor
        Maximize the total reach instead, with no group below this.
    time_limit
        The seconds after which the best so far is returned. For cascades the default is 60.
    seed, progress
        The same seed gives the same result. `progress` is called as the work goes on.

    Examples
    --------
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
    rows_for, truth = partial(_rows, vertices=vertices, mix=mix), truth_of(functions)

    def solve(given: GroupFunctions) -> Result:
        effort = Effort(deadline=time.monotonic() + checked_seconds(time_limit))
        own = groups = Groups.of(given)
        if (rows := rows_for(own.names)) is not None:
            groups = own.mixed(rows, [_mixture_name(own, row) for row in rows.tolist()])
        constraint = constraint_over(groups.size, budget)
        task, result = Task(groups, constraint, Queries(), seed, effort, (), progress), None
        name = None if algorithm in BASELINES else algorithm
        if epsilon is not None:
            subroutine = subroutine_for(constraint, name, slack, seed)
            result = _ext_a(task, epsilon, subroutine, speedups or Speedups())
        elif name or slack is not None or speedups not in (None, Speedups()):
            raise InputError("a subroutine, its slack and speed-ups are for ext-A: give epsilon")
        elif algorithm is None:
            result = _within_budget(task)
        if result is None or algorithm in BASELINES:
            result = _baseline(task, algorithm, result)
        blends_only = vertices is None and rows is not None
        return result.with_details(groups=own.named_values(result.items)) if blends_only else result

    if plain and (floor is not None or (truth is not None and truth.only_cascades)):
        planner = Planner(functions, truth, seed, time_limit, progress, reach=floor is not None)
        constraint = constraint_over(planner.size, budget)
        if floor is None:
            goal = partial(raise_least, rows=rows_for(planner.names))
            result = planned(planner.plan(goal, constraint), WORST_GROUP)
        else:
            result = above_floor(planner, constraint, floor)
        return finished(result, functions, seed, progress, true=truth is not None)
    return truthfully(solve, functions, Claim(rows=rows_for, bounded=True), seed, progress)


def _rows(names: Sequence[str], vertices: ArrayLike | None, mix: float) -> FloatArray | None:
    if vertices is None:
        return mix_rows(len(names), mix)
    rows = checked_vertices(vertices, names)
    return rows if (blends := mix_rows(len(rows), mix)) is None else blends @ rows


def _within_budget(task: Task) -> Result:
    best = tightened(task, proven_search(task)[0])
    status = Status.TIME_LIMIT if task.effort.late() else Status.HEURISTIC
    return outcome(task.groups, [best.chosen], best.bound, status, task.queries)


def _ext_a(task: Task, epsilon: float, subroutine: Subroutine, speedups: Speedups) -> Result:
    search = ExtendedSearch(task.groups, task.constraint, epsilon, subroutine, speedups)
    bound = math.inf
    if speedups.initialize:
        bound = quick_bound(task.groups, task.constraint, search.queries, task.progress)
    return search.run(bound, task.progress)


def _baseline(task: Task, name: str | None, like: Result | None) -> Result:
    """Its queries are its own: those of the bound and of the sets to match are not counted."""
    groups, constraint, queries, seed, *_ = task
    sizes, bound = (None, None) if like is None else (like.sets, like.bound)
    if name == "random":
        sets = extended.random_selection(constraint, sizes, seed)
    else:
        sets = extended.greedy_average(groups, constraint, sizes, queries)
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
    """A feasible set of large value for one function, with a proven bound on the best one's.

    Parameters
    ----------
    function, only
        One objective, or a round. Of a round it takes the groups' mean, or the group `only`.
    algorithm
        `greedy` (lazy; the default), `threshold`, `stochastic`, `local-search`, `continuous` or
        `cost-benefit` (the default for a knapsack). docs/maximin.md lists their guarantees.
    slack
        How much value is traded for speed, in the algorithms that can.
    budget, time_limit, seed, progress
        As for `maximin`. A time limit is for cascades, with the default algorithm.

    Examples
    --------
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
    row = np.ones((1, len(names))) / max(len(names), 1)
    if only is not None:
        row = np.eye(1, len(names), names.index(one_of("--only", only, names)))
    budget, truth = in_order_of(function, budget), truth_of(function)

    def solve(given: Objective | GroupFunctions) -> Result:
        if not isinstance(given, Objective):
            groups = Groups.of(given)
            parts = groups.components
            one = Sum(parts).scaled(1 / len(parts)) if only is None else parts[names.index(only)]
            result = solve(one)
            return result.with_details(groups=groups.named_values(result.items))
        constraint = constraint_over(given.size, budget)
        subroutine = subroutine_for(constraint, algorithm, slack, seed)
        selection = Selection(given.start(), Queries(), progress=progress)
        picked, bound = subroutine.grow_with_bound(selection, constraint)
        status = Status.APPROXIMATE if subroutine.factor(constraint) else Status.HEURISTIC
        fields = {"queries": selection.queries.count, "estimated": given.estimated}
        return judged([picked], selection.tracker.value, bound, status, ONE_FUNCTION, **fields)

    if truth is not None and truth.only_cascades and (algorithm, slack) == (None, None):
        planner = Planner(function, truth, seed, time_limit, progress)
        plan = planner.plan(partial(raise_least, rows=row), constraint_over(truth.size, budget))
        result = planned(plan, ONE_FUNCTION, Status.APPROXIMATE)
        return finished(result, function, seed, progress, true=True)
    if time_limit is not None:
        raise InputError("a time limit is for cascades, with the default algorithm")
    return truthfully(solve, function, Claim(rows=lambda _: row, bounded=True), seed, progress)
