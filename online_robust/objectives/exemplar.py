"""Exemplar clustering: the k-medoids loss as a function to maximize."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.approximated import unthinned
from online_robust.objectives.base import Objective
from online_robust.objectives.facility import NEAREST_ONLY, FacilityLocation
from online_robust.objectives.matrices import row_names
from online_robust.objectives.points import Points, coordinates
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    points: dict[str, list[float]]
    targets: list[list[float]] | None = None
    squared: bool = False
    neighbours: int | None = None


class ExemplarClustering(FacilityLocation):
    """How far the chosen `points` lower the mean distance from a target to its nearest exemplar.

    The origin is always an exemplar (Gomes and Krause 2010), so centre the data first. The
    targets are the points unless `targets` has others. With `neighbours`, a target can use only
    that many of its nearest points: no n × n matrix is made, and values can only be lower.
    Solvers search on that thinned function, and report the value of the whole one.

    >>> ExemplarClustering([[1, 0], [3, 0]]).value([1])
    1.5
    """

    kind = "exemplar-clustering"

    def __init__(
        self,
        points: Any,
        targets: Any = None,
        *,
        squared: bool = False,
        neighbours: int | None = None,
    ) -> None:
        self.points, self.squared = Points.of(points), bool(squared)
        self.items = row_names(points)
        self.targets = None if targets is None else self._sorted(coordinates("targets", targets))
        served = self.points.places if self.targets is None else self.targets
        lengths = (served**2).sum(axis=1)
        if neighbours is None:
            squares = self.points.squared_distances(served, NEAREST_ONLY)
            savings = _savings(squares, lengths, len(served), self.squared)
            self._store_dense(self.points.size, self.points.items, savings)
        else:
            near = self.points.nearest(served, neighbours)
            saved = partial(_savings, count=len(served), squared=self.squared)
            near = near._replace(amounts=saved(near.amounts, lengths[near.columns]))
            self.terms = unthinned(self.points, served, near, partial(saved, to_origin=lengths))
            self._store(near)
        self.neighbours = None if neighbours is None else int(neighbours)

    def _sorted(self, targets: FloatArray) -> FloatArray:
        if (found := targets.shape[1]) != (needed := self.points.places.shape[1]):
            raise InputError(f"targets needs {needed} coordinates, as points has; got {found}")
        return targets[np.lexsort(targets.T)]

    def to_json(self, items: Items) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "points": self.points.to_json(items),
            "targets": None if self.targets is None else self.targets.tolist(),
            "squared": self.squared,
            "neighbours": self.neighbours,
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        points = Points.from_json(fields.points, items)
        return cls(points, fields.targets, squared=fields.squared, neighbours=fields.neighbours)

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _Spec).points


def _savings(squares: FloatArray, to_origin: FloatArray, count: int, squared: bool) -> FloatArray:
    """Each squared distance, in place, as its share of the fall in the mean distance."""
    if not squared:
        squares, to_origin = np.sqrt(squares, out=squares), np.sqrt(to_origin)
    np.subtract(to_origin, squares, out=squares)
    squares /= count
    return np.maximum(squares, 0, out=squares)
