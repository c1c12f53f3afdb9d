"""Items as points in space: their distances, all of them or to the nearest only."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.limits import reserve, spend
from online_robust.objectives.matrices import ENTRY_BYTES, finite_matrix
from online_robust.validation import whole_number

# Squared distances must stay finite.
_LARGEST = 1e100


def coordinates(name: str, given: Any) -> FloatArray:
    matrix = finite_matrix(name, given)
    if not matrix.size:
        raise InputError(f"{name} needs at least one point, with at least one coordinate")
    if (largest := np.abs(matrix).max()) > _LARGEST:
        raise InputError(f"{name} must be within ±{_LARGEST:g}; got {largest:g}")
    return matrix


class Points(NamedTuple):
    """Item `items[r]`, of `size` in all, lies at `places[r]`."""

    size: int
    items: IntArray
    places: FloatArray

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a matrix with a row to an item. Points pass through."""
        if isinstance(given, cls):
            return given
        places = coordinates("points", given)
        return cls(len(places), np.arange(len(places)), places)

    @classmethod
    def from_json(cls, table: Mapping[str, list[float]], items: Items) -> Self:
        if len({len(place) for place in table.values()}) != 1:
            raise InputError("points needs one or more points with the same number of coordinates")
        rows = items.indices(table)
        order = np.argsort(rows)
        return cls(len(items), rows[order], coordinates("points", list(table.values()))[order])

    def to_json(self, items: Items) -> dict[str, list[float]]:
        return dict(zip(items.named(self.items), self.places.tolist(), strict=True))

    def squared_distances(self, targets: FloatArray, advice: str = "") -> FloatArray:
        """From every point to every target."""
        from scipy.spatial.distance import cdist

        what = f"the distances from {len(self.places):,} points to {len(targets):,}"
        reserve(8 * len(self.places) * len(targets), what, advice)
        spend(self.places.size * len(targets), f"measuring {what}")
        distances: FloatArray = cdist(self.places, targets, "sqeuclidean")
        return distances

    def nearest(self, targets: FloatArray, neighbours: int) -> tuple[IntArray, FloatArray]:
        """A row for each target of its nearest items, and one of their squared distances."""
        from scipy.spatial import KDTree

        count, dimensions = self.places.shape
        kept = min(whole_number("neighbours", neighbours, 1), count)
        what = f"{kept:,} neighbours of {len(targets):,} points"
        reserve(ENTRY_BYTES * kept * len(targets), what, "keep fewer neighbours")
        # A search looks at about twice as many points for each further dimension.
        spend(targets.size * min(count, kept << min(dimensions, 32)), f"finding {what}")
        distances, rows = KDTree(self.places).query(targets, range(1, kept + 1))
        return self.items[rows], distances**2


def gaussian(squares: FloatArray, bandwidth: float) -> FloatArray:
    """exp(-squares / bandwidth), in place."""
    with np.errstate(over="ignore"):
        squares /= -bandwidth
    return np.exp(squares, out=squares)
