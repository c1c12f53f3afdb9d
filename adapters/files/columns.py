"""Columns of text, stored as their distinct values and a small code for each row.

Trimming, numbers and dates are then worked out once for each value, not for each row.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, IntArray

Codes: TypeAlias = NDArray[np.int32]


class Chunk(NamedTuple):
    """Some rows of a file: their line numbers, and the cells of each column that was asked for."""

    lines: IntArray
    cells: list[pl.Series]


class Column(NamedTuple):
    """Row `r` holds `values[codes[r]]`. An empty cell holds ""."""

    values: pl.Series
    codes: Codes

    @classmethod
    def of(cls, cells: pl.Series) -> Self:
        """The cells as they stand, with their values in no order."""
        cells = cells.fill_null("")
        values = cells.unique()
        # A fresh copy lets go of the buffers that hold all the other cells.
        return cls(values + "", positions_in(cells, values))

    @classmethod
    def joining(cls, parts: Sequence[Self]) -> Self:
        """The parts end to end, with their values trimmed and sorted."""
        listed = pl.concat([pl.Series(dtype=pl.String), *(part.values for part in parts)])
        listed = listed.str.strip_chars()
        ranks = listed.rank("dense").to_numpy().astype(np.int32) - 1
        example = np.empty(ranks.max(initial=-1) + 1, np.int64)
        example[ranks] = np.arange(len(ranks))
        codes = np.empty(sum(len(part.codes) for part in parts), np.int32)
        row = first = 0
        for part in parts:
            codes[row : row + len(part.codes)] = ranks[first:][part.codes]
            row, first = row + len(part.codes), first + len(part.values)
        return cls(listed.gather(example), codes)

    def holds(self, text: str) -> BoolArray:
        """Which rows hold `text`."""
        found = (self.values == text).arg_true()
        return self.codes == found[0] if len(found) else np.zeros(len(self.codes), bool)

    def kept(self, rows: BoolArray | IntArray) -> Self:
        """Some rows, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        if used.all():
            return type(self)(self.values, codes)
        return type(self)(self.values.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def coded_as(self, names: pl.Series) -> Codes:
        """For each row, where its value is among the distinct `names`, or -1."""
        if self.values.equals(names):
            return self.codes
        return positions_in(self.values, names)[self.codes]

    def text(self) -> list[str]:
        return self.values.gather(self.codes).to_list()


def positions_in(cells: pl.Series, values: pl.Series) -> Codes:
    """Where each cell is among the distinct `values`, or -1."""
    coded = cells.cast(pl.Enum(values), strict=False).to_physical()
    return coded.cast(pl.Int32).fill_null(-1).to_numpy()
