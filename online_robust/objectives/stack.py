"""All the coverage functions of a round in one matrix, which the online kernels read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.base import row_of
from online_robust.objectives.coverage import CERTAIN, Coverage, joined
from online_robust.objectives.matrices import Targets


class Stack(NamedTuple):
    """Rows as in `Coverage`. Group `g` owns the targets `group_starts[g]:group_starts[g + 1]`."""

    support: IntArray
    starts: IntArray
    targets: Targets
    chances: FloatArray
    weights: FloatArray
    group_starts: IntArray

    @classmethod
    def of(cls, coverage: Coverage, group_starts: IntArray) -> Stack:
        """`group_starts` counts targets as they were given, before any were dropped."""
        bounds = np.searchsorted(coverage.kept_targets, group_starts)
        rows = coverage.support, coverage.starts, coverage.targets, coverage.chances
        return cls(*rows, coverage.weights, bounds)

    @classmethod
    def joining(cls, parts: Sequence[Coverage]) -> Stack:
        return cls.of(joined(parts), np.cumsum([0, *(len(part.weights) for part in parts)]))

    def values(self, chosen: IntArray) -> FloatArray:
        """Each group's value on a set of distinct items."""
        return _extension(*self, chosen, CERTAIN)

    def extension(self, items: IntArray, point: FloatArray) -> FloatArray:
        """Each group's F where the distinct `items` have the shares `point`, and others none."""
        return _extension(*self, items, point)

    def group(self, index: int, size: int) -> Coverage:
        first, end = self.group_starts[index : index + 2]
        own = np.flatnonzero((self.targets >= first) & (self.targets < end))
        items = self.support[np.searchsorted(self.starts, own, side="right") - 1]
        chances = self.chances[own] if len(self.chances) else CERTAIN
        targets = self.targets[own].astype(np.int64) - first
        return Coverage.from_entries(size, items, targets, chances, self.weights[first:end])


@kernel
def _extension(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    group_starts: IntArray,
    items: IntArray,
    point: FloatArray,
) -> FloatArray:
    reached = np.full(len(weights), 0.0)
    for at in range(len(items)):
        share = point[at] if len(point) else 1.0
        row = row_of(support, items[at]) if share else -1
        if row >= 0:
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                chance = share * chances[entry] if len(chances) else share
                reached[targets[entry]] += chance * (1 - reached[targets[entry]])
    values = np.empty(len(group_starts) - 1)
    for group in range(len(values)):
        value = 0.0
        for target in range(group_starts[group], group_starts[group + 1]):
            value += weights[target] * reached[target]
        values[group] = value
    return values
