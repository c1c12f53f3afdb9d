"""A proven floor under the size of every robust cover."""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import IntArray
from online_robust.objectives.base import Objective
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.deletion.bound import greedy_prefixes, without_the_best
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.selection import Selection


def cover_bound(groups: Sequence[Objective], level: float, remove: int, queries: Queries) -> int:
    """Whichever r items are barred, a cover has r items more than a plain cover of the others.

    That is so for each group, and for the mean of the groups cut off at their level.
    """
    functions = list(groups)
    if len(groups) > 1:
        functions.append(CappedSum(groups, level, 1 / len(groups)))
    return remove + max(
        _fewest(function, level, others, queries)
        for function in functions
        for others in without_the_best(function, remove, queries)
    )


def _fewest(function: Objective, level: float, others: IntArray, queries: Queries) -> int:
    """Beside any selection, the largest gains of a cover's size must add up to what is lacking."""
    selection = Selection(function.start(), queries, others)
    fewest = 1
    for _ in greedy_prefixes(selection, len(others)):
        lacking = level * (1 - 1e-9) - selection.tracker.value
        if lacking <= 0:
            break
        sums = np.sort(selection.ceilings)[::-1].cumsum()
        fewest = max(fewest, int(np.searchsorted(sums, lacking)) + 1)
    return fewest
