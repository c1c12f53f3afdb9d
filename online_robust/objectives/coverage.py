"""Weighted, probabilistic coverage, and its kernels.

Row `r` reaches `targets[starts[r]:starts[r + 1]]`, each with the matching entry of `chances`.
An empty `chances` means that every entry is certain.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
from msgspec import field
from numpy.typing import ArrayLike, NDArray

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import matrices
from online_robust.objectives.base import Extension, JsonFields, Objective, Tracker
from online_robust.objectives.matrices import Targets
from online_robust.validation import number, parsed

CERTAIN = np.empty(0)


class Coverage(Objective):
    """The expected weight of the targets that the chosen items reach.

    Parameters
    ----------
    reach
        A dense or sparse matrix. `reach[e, u]` is the chance that item `e` reaches target `u`,
        independently of all other entries. Or a mapping from each item's name to a list of
        targets, or to their chances.
    weights
        What each target is worth, by default 1. A mapping, if `reach` is one.

    Examples
    --------
    >>> Coverage([[1, 1, 0], [0, 1, 0.5]], weights=[1, 1, 4]).value([0, 1])
    4.0
    >>> Coverage({"ann": ["u1", "u2"], "bo": ["u2"]}).total
    2.0
    """

    kind = "coverage"
    exact = True
    target_names: Sequence[str] | None = None
    """Of the targets as they were given; `kept_targets` says which of them are still here."""

    class Fields(JsonFields):
        covers: dict[str, list[str | int] | dict[str, float]]
        weights: dict[str, float] = field(default_factory=dict)
        estimated: bool = False

    def __init__(self, reach: Any, weights: ArrayLike | Mapping[str, float] | None = None) -> None:
        self.items = matrices.row_names(reach)
        if isinstance(reach, Mapping):
            covers = {str(item): _plain(row) for item, row in reach.items()}
            spec = {"covers": covers, "weights": {} if weights is None else _plain(weights)}
            self._read(parsed(spec, Coverage.Fields), Items(covers))
            return
        if isinstance(weights, Mapping):
            raise InputError("weights by name need targets with names: give reach as a dict")
        size, count, items, targets, chances = matrices.entries_of("reach", reach, high=1)
        worth = matrices.per_column("weights", weights, count, "target", reach)
        self._store(size, items, targets, chances, worth)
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

    @classmethod
    def from_fields(cls, fields: Any, items: Items) -> Objective:
        coverage = cls.__new__(cls)
        coverage._read(fields, items)
        return coverage

    def _read(self, fields: Coverage.Fields, items: Items) -> None:
        entries, names = matrices.entries_from_json("a probability", fields.covers, items, high=1)
        weights = matrices.by_name("weights", fields.weights, names, 1.0)
        self._store(len(items), entries.items, entries.columns, entries.amounts, weights)
        self.estimated, self.target_names = fields.estimated, names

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
        self.support, self.starts, self.targets, self.chances, self.kept_targets = compress(
            order, items, targets, chances, weights
        )
        self.weights: FloatArray = weights[self.kept_targets]

    def entries(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Each entry's item, target and chance. Targets are numbered as in `weights`."""
        chances = self.chances if len(self.chances) else np.ones(len(self.targets))
        return np.repeat(self.support, np.diff(self.starts)), self.targets.astype(np.int64), chances

    def _value(self, positions: IntArray) -> float:
        left = self.weights.copy()
        return cover(self.starts, self.targets, self.chances, positions, left)

    def _losses(self, positions: IntArray) -> FloatArray:
        corner = np.zeros((len(self.support), 1))
        corner[positions] = 1
        return self._closed_form(corner).gradients[:, 0].take(positions)

    def _closed_form(self, points: FloatArray) -> Extension:
        return Extension(*extension(self.starts, self.targets, self.chances, self.weights, points))

    def start(self) -> Tracker:
        return _CoverageTracker(self)

    def scaled(self, factor: float) -> Self:
        twin = copy.copy(self)
        vars(twin).pop("total", None)
        twin.weights = matrices.weighted(self.weights, number("factor", factor))
        if not twin.weights.all():
            twin._store(self.size, *self.entries(), twin.weights)
            twin.kept_targets = self.kept_targets[twin.kept_targets]
        return twin

    def renumbered(self, places: IntArray, size: int) -> Self:
        """The same function, with item `e` moved to `places[e]` among `size` items."""
        twin, (items, targets, chances) = copy.copy(self), self.entries()
        twin._store(size, places[items], targets, chances, self.weights)
        twin.kept_targets, twin.items = self.kept_targets, None
        return twin

    def as_coverage(self) -> Coverage:
        return self

    def to_json(self, items: Items) -> dict[str, Any]:
        covers = matrices.rows_to_json(self.support, self.starts, self.targets, self.chances, items)
        optional = {"weights": matrices.by_column(self.weights, 1), "estimated": self.estimated}
        return {"kind": "coverage", "covers": covers} | {k: v for k, v in optional.items() if v}


class Modular(Coverage):
    """The sum of the chosen items' values: a coverage in which each item has its own target.

    >>> Modular([1, 0, 3]).value([1, 2])
    3.0

    Parameters
    ----------
    values
        A number for each item, 0 or more. A dict or a pandas Series gives them by name.
    """

    kind = "modular"

    class Fields(JsonFields):
        values: dict[str, float]

    def __init__(self, values: Any) -> None:
        size, rows, worth = matrices.per_item("values", values)
        self._store(size, rows, np.arange(len(rows)), CERTAIN, worth)
        self.items = matrices.row_names(values)
        self.target_names = None if self.items is None else self.items.names

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        modular = cls(values := matrices.Values.from_json(fields.values, items))
        modular.target_names = items.named(values.items)
        return modular

    def to_json(self, items: Items) -> dict[str, Any]:
        values = zip(items.named(self.support), self.weights[self.targets].tolist(), strict=True)
        return {"kind": self.kind, "values": dict(values)}


class _CoverageTracker(Tracker):
    objective: Coverage

    def __init__(self, objective: Coverage) -> None:
        super().__init__(objective)
        self.left = objective.weights.copy()

    def _gains(self, positions: IntArray) -> FloatArray:
        rows = self.objective
        return gains(rows.starts, rows.targets, rows.chances, positions, self.left)

    def _add(self, position: int) -> float:
        rows = self.objective
        return cover(rows.starts, rows.targets, rows.chances, np.array([position]), self.left)


def _plain(row: Any) -> Any:
    """A Python collection of targets, or a mapping from them, as JSON would have it."""
    if hasattr(row, "items"):
        return {str(target): getattr(x, "item", lambda x=x: x)() for target, x in row.items()}
    return list(map(str, row)) if isinstance(row, Iterable) and not isinstance(row, str) else row


def coverage_form(function: Objective) -> Coverage | None:
    """`function.as_coverage()`, typed as the base class can't type it."""
    return cast(Coverage | None, function.as_coverage())


def joined(parts: Sequence[Coverage]) -> Coverage:
    """The sum of some coverages, with the targets of each after those of the one before."""
    firsts = np.cumsum([0, *(len(part.weights) for part in parts)])
    items, targets, chances = zip(*(part.entries() for part in parts), strict=True)
    moved = [own + first for own, first in zip(targets, firsts, strict=False)]
    columns = items, moved, chances, [part.weights for part in parts]
    return Coverage.from_entries(max(part.size for part in parts), *map(np.concatenate, columns))


def owners(lengths: NDArray[np.integer]) -> Targets:
    """For rows of these lengths, each entry's row."""
    return np.repeat(np.arange(len(lengths), dtype=np.uint32), lengths)


@kernel
def compress(
    order: IntArray, items: IntArray, targets: IntArray, chances: FloatArray, weights: FloatArray
) -> tuple[IntArray, IntArray, Targets, FloatArray, IntArray]:
    """Rows from entries that `order` sorts by item and target, and the targets that were kept.

    Entries that add nothing are dropped, and a repeated one keeps its largest chance.
    """
    certain = len(chances) == 0
    renumbered = np.full(len(weights), 0)
    support = np.empty(len(order), np.int64)
    starts = np.empty(len(order) + 1, np.int64)
    reached = np.empty(len(order), np.uint32)
    kept = np.empty(len(chances))
    rows = count = 0
    for entry in order:
        item, target = items[entry], targets[entry]
        if weights[target] == 0 or (not certain and chances[entry] == 0):
            continue
        if rows == 0 or support[rows - 1] != item:
            support[rows], starts[rows] = item, count
            rows += 1
        elif reached[count - 1] == target:
            if not certain:
                kept[count - 1] = max(kept[count - 1], chances[entry])
            continue
        reached[count] = target
        if not certain:
            kept[count] = chances[entry]
        renumbered[target] = 1
        count += 1
    starts[rows] = count
    live, reachable = np.empty(len(weights), np.int64), 0
    for target in range(len(weights)):
        if renumbered[target]:
            live[reachable], renumbered[target] = target, reachable
            reachable += 1
    uncertain = 0
    for entry in range(count):
        reached[entry] = renumbered[reached[entry]]
        if not certain and kept[entry] < 1:
            uncertain = count
    bounds = support[:rows].copy(), starts[: rows + 1].copy()
    return *bounds, reached[:count].copy(), kept[:uncertain].copy(), live[:reachable].copy()


@kernel
def regrouped(
    keys: Targets, values: Targets, chances: FloatArray, count: int
) -> tuple[IntArray, Targets, FloatArray]:
    """Where each key below `count` starts, and the entries in the order of their keys."""
    starts = np.zeros(count + 2, np.int64)
    for key in keys:
        starts[key + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    sorted_values, sorted_chances = np.empty_like(values), np.empty_like(chances)
    for entry, key in enumerate(keys):
        sorted_values[starts[key + 1]] = values[entry]
        if len(chances):
            sorted_chances[starts[key + 1]] = chances[entry]
        # Counting up here leaves each key's end, which is the next key's start.
        starts[key + 1] += 1
    return starts[:-1], sorted_values, sorted_chances


@kernel
def cover(
    starts: IntArray, targets: Targets, chances: FloatArray, rows: IntArray, left: FloatArray
) -> float:
    """Take from `left`, each target's weight still to be won, what `rows` win. Returns the sum."""
    won = 0.0
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            share = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
            left[targets[entry]] -= share
            won += share
    return won


@kernel
def gains(
    starts: IntArray, targets: Targets, chances: FloatArray, rows: IntArray, left: FloatArray
) -> FloatArray:
    found = np.empty(len(rows))
    for at in range(len(rows)):
        gain = 0.0
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            gain += left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        found[at] = gain
    return found


@kernel
def extension(
    starts: IntArray, targets: Targets, chances: FloatArray, weights: FloatArray, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Values and gradients at the columns of `points`."""
    columns = points.shape[1]
    # Factors of zero are counted apart, so that one can be divided out again.
    product = np.ones((len(weights), columns))
    zeros = np.zeros((len(weights), columns), np.int32)
    # What each row wins is added up, since 1 - product would lose small chances.
    values = np.zeros(columns)
    for row in range(len(points)):
        for entry in range(starts[row], starts[row + 1]):
            chance = chances[entry] if len(chances) else 1.0
            reached = targets[entry]
            for column in range(columns):
                share = chance * points[row, column]
                missed = 0.0 if zeros[reached, column] else product[reached, column]
                values[column] += weights[reached] * missed * share
                product[reached, column] *= 1 - share if share < 1 else 1.0
                zeros[reached, column] += share >= 1
    gradients = np.zeros(points.shape)
    for row in range(len(points)):
        for entry in range(starts[row], starts[row + 1]):
            chance = chances[entry] if len(chances) else 1.0
            reached = targets[entry]
            for column in range(columns):
                factor = 1 - chance * points[row, column]
                if zeros[reached, column] == (factor <= 0):
                    others = product[reached, column] / (factor if factor > 0 else 1.0)
                    gradients[row, column] += weights[reached] * chance * others
    return values, gradients
