"""A subroutine's run, with what it proves."""

from online_robust.constraints.base import Constraint
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.selection import Selection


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
