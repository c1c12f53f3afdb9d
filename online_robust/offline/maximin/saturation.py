"""Saturation search within the budget."""

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.groups import Groups
from online_robust.offline.queries import Queries
from online_robust.offline.searching import FULL_EFFORT, Effort
from online_robust.offline.subroutines.catalog import default_subroutine, make_subroutine
from online_robust.offline.subroutines.selection import Selection
from online_robust.offline.verdict import reaches


def saturate(
    groups: Groups, constraint: Constraint, queries: Queries, effort: Effort = FULL_EFFORT
) -> list[list[int]]:
    """Greedy sets for the groups' sum cut off at levels that a binary search tries, best first.

    This is SATURATE (Krause, McMahan, Guestrin and Gupta 2008) with no extra items allowed,
    which makes it a heuristic.
    """
    subroutine = make_subroutine(default_subroutine(constraint))
    found: dict[tuple[int, ...], tuple[float, float]] = {}
    low, high = 0.0, float(groups.totals().min())
    queries.count += len(groups)
    level = high
    for _ in range(effort.halvings + 1):
        function = CappedSum(groups, level)
        tracker = function.start()
        selection = Selection(tracker, queries)
        picked = subroutine.grow(selection, constraint)
        worst = float(tracker.panel.values.min())
        found[tuple(picked)] = worst, float(np.mean(tracker.panel.values))
        low = max(low, worst)
        if not reaches(worst, level):
            # No feasible set gives the worst group more than the mean of the cut-off values.
            high = min(level, (function.floor + selection.bound(constraint)) / len(groups))
        if reaches(low, high) or effort.late():
            break
        level = (low + high) / 2
    return [list(picked) for picked in sorted(found, key=found.__getitem__, reverse=True)]
