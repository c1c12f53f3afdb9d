"""An event table as sorted links between numbered items and targets."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, FloatArray, IntArray

Codes = NDArray[np.int32]

_PIECE = 1 << 15


class Links(NamedTuple):
    """In a round, an item reaches a target of a group. `values` is None or a number for each."""

    rounds: Codes
    items: Codes
    groups: Codes
    targets: Codes
    values: FloatArray | None

    @classmethod
    def joining(cls, parts: Sequence["Links"]) -> "Links":
        if len(parts) == 1:
            return parts[0]
        rounds, items, groups, targets = map(_joined, zip(*(p[:4] for p in parts), strict=True))
        values = [part.values for part in parts if part.values is not None]
        return cls(rounds, items, groups, targets, np.concatenate(values) if values else None)

    def rows(self, which: BoolArray | IntArray | slice) -> "Links":
        return Links._make([None if column is None else column[which] for column in self])

    def of_round(self, at: int) -> "Links":
        """For links that are sorted."""
        return self.rows(slice(*self.rounds.searchsorted(np.array([at, at + 1], np.int32))))

    def distinct(self) -> "Links":
        """In order, and with the largest value of any that are repeated."""
        rounds = self.rounds
        if len(rounds) <= _PIECE or rounds[0] == rounds[-1] or (rounds[1:] < rounds[:-1]).any():
            columns, values = distinct_rows(self[:4], self.values)
            return Links._make([*columns, values])
        # Rounds that come in order are sorted a few at a time, which is faster and leaner.
        cuts, end = np.union1d(rounds.searchsorted(rounds[::_PIECE]), len(rounds)), 0
        whole = [None if own is None else np.zeros(len(own), own.dtype) for own in self]
        for piece in (self.rows(slice(*ends)) for ends in pairwise(cuts)):
            columns, values = distinct_rows(piece[:4], piece.values)
            first, end = end, end + len(columns[0])
            for into, own in zip(whole, [*columns, values], strict=True):
                if into is not None and own is not None and own.any():
                    into[first:end] = own
        return Links._make(whole).rows(slice(end))

    def selves(self) -> "Links":
        """Each of the targets reaching itself for certain."""
        (rounds, targets, groups), _ = distinct_rows([self.rounds, self.targets, self.groups])
        values = None if self.values is None else np.ones(len(rounds))
        return Links(rounds, targets, groups, targets, values)


def distinct_rows(
    columns: Sequence[Codes], values: FloatArray | None = None
) -> tuple[list[Codes], FloatArray | None]:
    """Sort by the first column, then the second, and so on; keep each row's largest value."""
    least = int(columns[0].min()) if len(columns[0]) else 0
    widths = [int(column.max(initial=0)).bit_length() for column in columns[1:]]
    bits = (int(columns[0].max(initial=0)) - least).bit_length() + sum(widths)
    if bits > 63:
        order = np.lexsort(columns[::-1])
        firsts = np.logical_or.reduce([_changes(column[order]) for column in columns])
        values = None if values is None else _largest(values[order], firsts)
        return [column[order[firsts]] for column in columns], values
    # One integer for a whole row sorts ten times as fast.
    keys: NDArray[Any] = np.subtract(columns[0], least, dtype=np.int32 if bits < 32 else np.int64)
    for column, width in zip(columns[1:], widths, strict=True):
        if width:
            keys <<= width
            keys |= column
    if values is None and 1 << bits <= len(keys):
        seen = np.zeros(1 << bits, bool)
        seen[keys] = True
        keys = np.flatnonzero(seen)
    else:
        values = None if values is None else values[np.argsort(keys)]
        keys.sort()
        keys = keys[firsts := _changes(keys)]
        values = None if values is None else _largest(values, firsts)
    # Zeros that are never written to take no memory.
    unpacked = [np.zeros(len(keys), np.int32) for _ in widths]
    for column, width in zip(unpacked[::-1], widths[::-1], strict=True):
        if width:
            np.bitwise_and(keys, (1 << width) - 1, out=column, casting="unsafe")
            keys >>= width
        if (bits := bits - width) < 32:
            keys = keys.astype(np.int32, copy=False)
    keys += least
    return [keys.astype(np.int32, copy=False), *unpacked], values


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
