"""Facility location on points with every similarity, of which `neighbours` keeps only some."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.matrices import Entries
from online_robust.objectives.points import Points
from online_robust.objectives.stand_ins import Origin, Term, Terms


@dataclass(frozen=True, eq=False)
class Unthinned(Origin):
    points: Points
    targets: FloatArray
    similarity: Callable[[FloatArray], FloatArray]
    """From one squared distance for each target, which it may overwrite."""
    slack: float
    """No set is worth this much more than it is on the thinned function."""
    total: float

    def renumbered(self, places: IntArray, size: int) -> Self:
        return replace(self, points=Points(size, places[self.points.items], self.points.places))

    def value(self, chosen: IntArray) -> float:
        from scipy.spatial import KDTree

        places = self.points.places[np.isin(self.points.items, chosen)]
        if not len(places):
            return 0.0
        return float(self.similarity(KDTree(places).query(self.targets)[0] ** 2).sum())


def unthinned(
    points: Points,
    targets: FloatArray,
    kept: Entries,
    similarity: Callable[[FloatArray], FloatArray],
) -> Terms:
    """The origin of the similarities `kept`, equally many for each target; none if that is all."""
    amounts = kept.amounts.reshape(len(targets), -1)
    if amounts.shape[1] == len(points.items):
        return ()
    # An item that was left out serves a target no better than the worst that was kept.
    slack, total = float(amounts.min(axis=1).sum()), float(amounts.max(axis=1).sum())
    return (Term(1.0, Unthinned(points, targets, similarity, slack, total)),)
