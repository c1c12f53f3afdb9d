"""A proven ceiling on what any set keeps, from Lemma 2 of Orlin et al. (2016)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.objectives.base import Objective
from online_robust.objectives.wrappers import Removed
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.base import is_cardinality
from online_robust.offline.subroutines.greedy import LazyGreedy
from online_robust.offline.subroutines.selection import Selection


def deletion_bound(
    groups: Sequence[Objective], constraint: Constraint, remove: int, queries: Queries
) -> float:
    """Whichever τ items are barred, the optimum is at most the best k-τ of the others.

    That holds for each group alone, and for the worst of them all.
    """
    if is_cardinality(constraint):
        constraint = Uniform(constraint.size, constraint.rank - remove)
    bound = min(
        _ceiling(function, constraint, others, queries)
        for function in groups
        for others in without_the_best(function, remove, queries)
    )
    if len(groups) == 1 or not bound:
        return bound
    together = CappedSum(groups, math.inf)
    barred = np.setdiff1d(together.support, next(without_the_best(together, remove, queries)))
    without = Groups.of([Removed(function, barred) for function in groups])
    return min(bound, quick_bound(without, constraint, queries))


def without_the_best(function: Objective, remove: int, queries: Queries) -> Iterator[IntArray]:
    """The useful items less `remove` of them: those best alone, then those that greedy takes."""
    useful = function.support
    if not 0 < remove < len(useful):
        yield useful[remove:]
        return
    selection = Selection(function.start(), queries)
    alone = useful[np.argsort(-selection.gains(useful), kind="stable")[:remove]]
    yield np.setdiff1d(useful, alone)
    together = LazyGreedy().grow(selection, Uniform(function.size, remove))
    if set(together) != set(alone.tolist()):
        yield np.setdiff1d(useful, together)


def greedy_prefixes(selection: Selection, most: int) -> Iterator[None]:
    """Grow the selection greedily, pausing with fresh gains at sizes 0, 1, 3, 7 and so on."""
    size = len(selection.ceilings)
    step = 1
    while True:
        selection.gains(selection.live())
        yield
        if step > most or not len(selection.live()):
            return
        LazyGreedy().grow(selection, Uniform(size, min(step, size)))
        step *= 2


def _ceiling(
    function: Objective, constraint: Constraint, others: IntArray, queries: Queries
) -> float:
    selection = Selection(function.start(), queries, others)
    bounds = [selection.bound(constraint) for _ in greedy_prefixes(selection, constraint.rank)]
    return min(queries.value(function, others), *bounds)
