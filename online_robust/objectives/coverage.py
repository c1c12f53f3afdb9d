"""Weighted, probabilistic coverage."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import coverage_kernels as kernels
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.validation import number, numbers, parsed

CERTAIN = np.empty(0)


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    covers: dict[str, list[str | int] | dict[str, float]]
    weights: dict[str, float] = {}


class Coverage(Objective):
    """The expected weight of the targets that the chosen items reach.

    `reach[e, u]`, dense or sparse, is the chance that item `e` reaches target `u`, independently
    of all other entries. A target weighs 1 unless `weights` says otherwise.

    >>> Coverage([[1, 1, 0], [0, 1, 0.5]], weights=[1, 1, 4]).value([0, 1])
    4.0
    """

    kind = "coverage"
    exact = True

    def __init__(self, reach: Any, weights: ArrayLike | None = None) -> None:
        from scipy import sparse

        matrix = reach if sparse.issparse(reach) else numbers("reach", reach, high=1)
        if matrix.ndim != 2:
            raise InputError(f"reach must be a matrix of items by targets; got {matrix.shape}")
        entries = sparse.coo_array(matrix)
        size, count = entries.shape
        worth = np.ones(count) if weights is None else numbers("weights", weights)
        if worth.shape != (count,):
            raise InputError(f"weights needs one entry per target, {count}; got {worth.shape}")
        self._store(size, entries.row, entries.col, numbers("reach", entries.data, high=1), worth)

    @classmethod
    def from_entries(
        cls, size: int, items: IntArray, targets: IntArray, chances: FloatArray, weights: FloatArray
    ) -> Self:
        """From checked (item, target) pairs in any order; `chances` may be `CERTAIN`."""
        coverage = cls.__new__(cls)
        coverage._store(size, items, targets, chances, weights)
        return coverage

    def _store(
        self,
        size: int,
        items: IntArray,
        targets: IntArray,
        chances: FloatArray,
        weights: FloatArray,
    ) -> None:
        items, targets = (np.require(part, np.int64, ["C", "W"]) for part in (items, targets))
        chances, weights = (np.require(part, np.float64, ["C", "W"]) for part in (chances, weights))
        # A stable sort is linear on entries that are already in order, as a log's are.
        order = np.argsort(items * len(weights) + targets, kind="stable")
        self.size = size
        self.support, self.starts, self.targets, self.chances, self.kept_targets = kernels.compress(
            order, items, targets, chances, weights
        )
        self.weights: FloatArray = weights[self.kept_targets]

    def entries(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Each entry's item, target and chance. Targets are numbered as in `weights`."""
        chances = self.chances if len(self.chances) else np.ones(len(self.targets))
        return np.repeat(self.support, np.diff(self.starts)), self.targets.astype(np.int64), chances

    def _value(self, positions: IntArray) -> float:
        left = self.weights.copy()
        return kernels.cover(self.starts, self.targets, self.chances, positions, left)

    def _closed_form(self, points: FloatArray) -> Extension:
        return Extension(
            *kernels.extension(self.starts, self.targets, self.chances, self.weights, points)
        )

    def start(self) -> Tracker:
        return _CoverageTracker(self)

    def scaled(self, factor: float) -> Self:
        twin = copy.copy(self)
        vars(twin).pop("total", None)
        twin.weights = self.weights * number("factor", factor)
        return twin

    def as_coverage(self) -> Coverage:
        return self

    def to_json(self, items: Items) -> dict[str, Any]:
        # Padded names sort as the numbers do, so the function comes back bit for bit.
        width = len(str(len(self.weights)))
        names = [f"{target:0{width}}" for target in range(len(self.weights))]
        covers: dict[str, Any] = {}
        for row, item in enumerate(items.named(self.support)):
            span = slice(self.starts[row], self.starts[row + 1])
            covers[item] = [names[target] for target in self.targets[span].tolist()]
            if len(self.chances):
                covers[item] = dict(zip(covers[item], self.chances[span].tolist(), strict=True))
        weights = {name: w for name, w in zip(names, self.weights.tolist(), strict=True) if w != 1}
        return {"kind": "coverage", "covers": covers} | ({"weights": weights} if weights else {})

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        reached = [str(target) for row in fields.covers.values() for target in row]
        # Targets go in the order of their names, so that no sum depends on the order of input.
        index = {name: at for at, name in enumerate(sorted(set(reached)))}
        chances = CERTAIN
        if any(isinstance(row, dict) for row in fields.covers.values()):
            listed = [
                chance
                for row in fields.covers.values()
                for chance in (row.values() if isinstance(row, dict) else [1.0] * len(row))
            ]
            chances = numbers("a probability", listed, high=1)
        weights = np.ones(len(index))
        if fields.weights:
            numbers("weights", list(fields.weights.values()))
            weights[:] = [fields.weights.get(name, 1.0) for name in index]
        rows = np.repeat(items.indices(fields.covers), [len(r) for r in fields.covers.values()])
        targets = np.fromiter(map(index.__getitem__, reached), np.int64, len(reached))
        return cls.from_entries(len(items), rows, targets, chances, weights)

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _Spec).covers


class _CoverageTracker(Tracker):
    objective: Coverage

    def __init__(self, objective: Coverage) -> None:
        super().__init__(objective)
        self.left = objective.weights.copy()

    def _gains(self, positions: IntArray) -> FloatArray:
        rows = self.objective
        return kernels.gains(rows.starts, rows.targets, rows.chances, positions, self.left)

    def _add(self, position: int) -> float:
        rows = self.objective
        return kernels.cover(
            rows.starts, rows.targets, rows.chances, np.array([position]), self.left
        )
