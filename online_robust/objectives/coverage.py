"""Weighted, probabilistic coverage."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import coverage_kernels as kernels
from online_robust.objectives.base import Extension, Objective, Tracker
from online_robust.objectives.matrices import (
    by_index,
    by_name,
    column_names,
    entries_of,
    per_column,
    row_names,
    weighted,
)
from online_robust.validation import number, numbers, parsed

CERTAIN = np.empty(0)


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    covers: dict[str, list[str | int] | dict[str, float]]
    weights: dict[str, float] = {}
    estimated: bool = False


class Coverage(Objective):
    """The expected weight of the targets that the chosen items reach.

    `reach[e, u]`, dense or sparse, is the chance that item `e` reaches target `u`, independently
    of all other entries. A target weighs 1 unless `weights` says otherwise. With names,
    `reach` maps each item to a list of targets or to their chances, and `weights` is by target.

    >>> Coverage([[1, 1, 0], [0, 1, 0.5]], weights=[1, 1, 4]).value([0, 1])
    4.0
    >>> Coverage({"ann": ["u1", "u2"], "bo": ["u2"]}).total
    2.0
    """

    kind = "coverage"
    exact = True
    target_names: Sequence[str] | None = None
    """Of the targets as they were given; `kept_targets` says which of them are still here."""

    def __init__(self, reach: Any, weights: ArrayLike | Mapping[str, float] | None = None) -> None:
        self.items = row_names(reach)
        if isinstance(reach, Mapping):
            covers = {str(item): _plain(row) for item, row in reach.items()}
            by_target = {} if weights is None else _plain(weights)
            self._read(parsed({"covers": covers, "weights": by_target}, _Spec), Items(covers))
            return
        if isinstance(weights, Mapping):
            raise InputError("weights by name need targets with names: give reach as a dict")
        size, count, items, targets, chances = entries_of("reach", reach, high=1)
        weights = by_index(weights, getattr(reach, "columns", None))
        self._store(size, items, targets, chances, per_column("weights", weights, count, "target"))
        if self.items is not None:
            self.target_names = [str(name) for name in reach.columns]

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

    def _losses(self, positions: IntArray) -> FloatArray:
        corner = np.zeros((len(self.support), 1))
        corner[positions] = 1
        return self._closed_form(corner).gradients[:, 0].take(positions)

    def _closed_form(self, points: FloatArray) -> Extension:
        return Extension(
            *kernels.extension(self.starts, self.targets, self.chances, self.weights, points)
        )

    def start(self) -> Tracker:
        return _CoverageTracker(self)

    def scaled(self, factor: float) -> Self:
        twin = copy.copy(self)
        vars(twin).pop("total", None)
        twin.weights = weighted(self.weights, number("factor", factor))
        if not twin.weights.all():
            twin._store(self.size, *self.entries(), twin.weights)
            twin.kept_targets = self.kept_targets[twin.kept_targets]
        return twin

    def keeping(self, support: IntArray, weights: FloatArray) -> Coverage:
        """The rows of some of the items, with new weights for the same targets."""
        items, targets, chances = self.entries()
        kept = np.isin(items, support)
        part = Coverage.from_entries(self.size, items[kept], targets[kept], chances[kept], weights)
        part.estimated = self.estimated
        return part

    def left_after(self, chosen: IntArray) -> FloatArray:
        """Each target's weight that a set of distinct items does not win."""
        left, positions = self.weights.copy(), self.positions(chosen)
        kernels.cover(self.starts, self.targets, self.chances, positions[positions >= 0], left)
        return left

    def as_coverage(self) -> Coverage:
        return self

    def to_json(self, items: Items) -> dict[str, Any]:
        names = column_names(len(self.weights))
        covers: dict[str, Any] = {}
        for row, item in enumerate(items.named(self.support)):
            span = slice(self.starts[row], self.starts[row + 1])
            covers[item] = [names[target] for target in self.targets[span].tolist()]
            if len(self.chances):
                covers[item] = dict(zip(covers[item], self.chances[span].tolist(), strict=True))
        weights = {name: w for name, w in zip(names, self.weights.tolist(), strict=True) if w != 1}
        optional = {"weights": weights, "estimated": self.estimated}
        return {"kind": "coverage", "covers": covers} | {k: v for k, v in optional.items() if v}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        coverage = cls.__new__(cls)
        coverage._read(parsed(spec, _Spec), items)
        return coverage

    def _read(self, fields: _Spec, items: Items) -> None:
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
        weights = by_name("weights", fields.weights, list(index), 1.0)
        lengths = [len(row) for row in fields.covers.values()]
        rows = np.repeat(items.indices(fields.covers), lengths or 0)
        targets = np.fromiter(map(index.__getitem__, reached), np.int64, len(reached))
        self._store(len(items), rows, targets, chances, weights)
        self.estimated, self.target_names = fields.estimated, list(index)

    def renumbered(self, places: IntArray, size: int) -> Self:
        """The same function, with item `e` moved to `places[e]` among `size` items."""
        twin, (items, targets, chances) = copy.copy(self), self.entries()
        twin._store(size, places[items], targets, chances, self.weights)
        twin.kept_targets, twin.items = self.kept_targets, None
        return twin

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


def _plain(row: Any) -> Any:
    """A Python collection of targets, or a mapping from them, as JSON would have it."""
    if hasattr(row, "items"):
        return {str(target): getattr(x, "item", lambda x=x: x)() for target, x in row.items()}
    return (
        [str(each) for each in row]
        if isinstance(row, Iterable) and not isinstance(row, str)
        else row
    )


def coverage_form(function: Objective) -> Coverage | None:
    """`function.as_coverage()`, typed as the base class can't type it."""
    return cast(Coverage | None, function.as_coverage())
