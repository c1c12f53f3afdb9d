"""One function, under any constraint."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.sum import Sum
from online_robust.offline.groups import GroupFunctions, Groups, constraint_over
from online_robust.offline.maximin.goals import ONE_FUNCTION, planned, raise_least
from online_robust.offline.numbering import in_order_of
from online_robust.offline.queries import Queries
from online_robust.offline.reporting import Claim, finished, truth_of, truthfully
from online_robust.offline.result import Result, Status, as_sets, judged, share_of
from online_robust.offline.sampling.planner import Planner
from online_robust.offline.subroutines.catalog import (
    default_subroutine,
    grow_with_bound,
    make_subroutine,
)
from online_robust.offline.subroutines.selection import Selection
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import one_of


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
