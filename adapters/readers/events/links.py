"""An event table as sorted links between numbered items and targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from online_robust.adapters.readers.cells.columns import Codes


class Links(NamedTuple):
    """In a round, an item reaches a target of a group. `values` is None or a number for each."""

    rounds: Codes
    items: Codes
    groups: Codes
    targets: Codes
    values: FloatArray | None

    @classmethod
    def joining(cls, parts: Sequence[Self]) -> Self:
        rounds, items, groups, targets = map(_joined, zip(*(p[:4] for p in parts), strict=True))
        values = [part.values for part in parts if part.values is not None]
        return cls(rounds, items, groups, targets, np.concatenate(values) if values else None)

    def rows(self, which: BoolArray | IntArray | slice) -> Self:
        values = None if self.values is None else self.values[which]
        rounds, items, groups, targets = (column[which] for column in self[:4])
        return type(self)(rounds, items, groups, targets, values)

    def of_round(self, at: int) -> Self:
        """For links that are sorted."""
        return self.rows(slice(*self.rounds.searchsorted(np.array([at, at + 1], np.int32))))

    def distinct(self) -> Self:
        """In order, and with the largest value of any that are repeated."""
        (rounds, items, groups, targets), values = distinct_rows(self[:4], self.values)
        return type(self)(rounds, items, groups, targets, values)

    def selves(self) -> Self:
        """Each of the targets reaching itself for certain."""
        (rounds, targets, groups), _ = distinct_rows([self.rounds, self.targets, self.groups])
        values = None if self.values is None else np.ones(len(rounds))
        return type(self)(rounds, targets, groups, targets, values)


def distinct_rows(
    columns: Sequence[Codes], values: FloatArray | None = None
) -> tuple[list[Codes], FloatArray | None]:
    """Sort by the first column, then the second, and so on; keep each row's largest value."""
    widths = [int(column.max(initial=0)).bit_length() for column in columns]
    if sum(widths) > 63:
        order = np.lexsort(columns[::-1])
        ordered = [column[order] for column in columns]
        firsts = np.logical_or.reduce([_changes(column) for column in ordered])
        values = None if values is None else _largest(values[order], firsts)
        return [column[firsts] for column in ordered], values
    # One integer for a whole row sorts ten times as fast.
    keys: NDArray[Any] = columns[0].astype(np.int32 if sum(widths) < 32 else np.int64)
    for column, width in zip(columns[1:], widths[1:], strict=True):
        if width:
            keys <<= width
            keys |= column
    if values is None and 1 << sum(widths) <= len(keys):
        seen = np.zeros(1 << sum(widths), bool)
        seen[keys] = True
        keys = np.flatnonzero(seen)
    elif values is None:
        keys.sort()
        keys = keys[_changes(keys)]
    else:
        values = values[np.argsort(keys)]
        keys.sort()
        firsts = _changes(keys)
        values = _largest(values, firsts)
        keys = keys[firsts]
    unpacked = []
    for at in range(len(widths) - 1, 0, -1):
        # Zeros that are never written to take no memory.
        unpacked.append(keys.astype(np.int32) if widths[at] else np.zeros(len(keys), np.int32))
        if widths[at]:
            unpacked[-1] &= (1 << widths[at]) - 1
            keys >>= widths[at]
        if sum(widths[:at]) < 32:
            keys = keys.astype(np.int32, copy=False)
    return [keys.astype(np.int32, copy=False), *unpacked[::-1]], values


def _joined(columns: Sequence[Codes]) -> Codes:
    if any(column.any() for column in columns):
        return np.concatenate(columns)
    # Zeros that are never written to take no memory.
    return np.zeros(sum(map(len, columns)), np.int32)


def _changes(ordered: Codes | IntArray) -> BoolArray:
    changes = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=changes[1:])
    return changes


def _largest(values: FloatArray, firsts: BoolArray) -> FloatArray:
    return values if firsts.all() else np.maximum.reduceat(values, np.flatnonzero(firsts))
