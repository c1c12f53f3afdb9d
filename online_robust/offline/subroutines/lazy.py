"""Greedy with lazy evaluation."""

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Builder, Constraint
from online_robust.offline.subroutines.base import Subroutine, greedy_factor
from online_robust.offline.subroutines.selection import Selection


class LazyGreedy(Subroutine):
    """Pick the item that adds most, again and again (Nemhauser, Wolsey and Fisher 1978).

    It gains 1-1/e of the best for a number of items, 1/2 for a matroid and 1/(p+1) for p matroids.
    It takes at most n·r queries for n items and rank r, and mostly a few times n. Ties go to the
    lower index.
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        return complete(selection, constraint.start())

    def factor(self, constraint: Constraint) -> float:
        return greedy_factor(constraint)


def complete(selection: Selection, builder: Builder, costs: FloatArray | None = None) -> list[int]:
    """Go on greedily from a feasible set, by gain or by gain per unit of `costs`."""
    rank, live = builder.constraint.rank, selection.live()
    while len(builder.chosen) < rank:
        item = selection.best(live, builder, costs)
        if item is None:
            break
        builder.add(item)
        selection.add(item)
    return builder.chosen
