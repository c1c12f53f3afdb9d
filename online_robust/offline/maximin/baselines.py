"""The baselines of Torrico et al., section 2.3, which ignore who is worst off."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.arrays import as_indices
from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Partition
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.groups import Groups
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.catalog import default_subroutine, make_subroutine
from online_robust.offline.subroutines.selection import Selection

Sets = Sequence[Sequence[int]]


def random_selection(constraint: Constraint, like: Sets | None, seed: int) -> list[list[int]]:
    """RS: disjoint random feasible sets, of the sizes in each part that the sets `like` have."""
    unused, sets = np.random.default_rng(seed).permutation(constraint.size), []
    for own in _constraints_like(constraint, like):
        builder = own.start()
        sets.append(builder.fill(unused).tolist())
        unused = unused[~builder.taken[unused]]
    return sets


def greedy_average(
    groups: Groups, constraint: Constraint, like: Sets | None, queries: Queries
) -> list[list[int]]:
    """G-Avg: greedy on the groups' mean, once for each set of `like` and with its sizes."""
    selection = Selection(CappedSum(groups, math.inf, 1 / len(groups)).start(), queries)
    greedy = make_subroutine(default_subroutine(constraint))
    return [greedy.grow(selection, own) for own in _constraints_like(constraint, like)]


def _constraints_like(constraint: Constraint, like: Sets | None) -> Iterator[Constraint]:
    """One full set without `like`. Only quotas can be narrowed; other constraints stay whole."""
    quotas = constraint.as_quotas()
    if like is None:
        yield constraint
    for members in filter(len, like or ()):
        if quotas is None:
            yield constraint
        else:
            used = np.bincount(quotas.part_of[as_indices(members)], minlength=len(quotas.limits))
            yield Partition(quotas.part_of, used)
