"""Columns of text, stored as their values and a small code for each row.

Trimming, numbers and dates are then worked out once for each value, not for each row.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, IntArray

Codes: TypeAlias = NDArray[np.int32]

_SAMPLE = 1000
# Numbers below this many times their count index a table, which is faster than any search.
_DENSE = 4
# By length: the least number that has so many digits. No 32-bit number has eleven.
_LEAST = np.array([0, 0, *(10**power for power in range(1, 11))])


class Chunk(NamedTuple):
    """Some rows of a file: their line numbers, and the cells of each column that was asked for."""

    lines: IntArray
    cells: list[pl.Series]


class Column(NamedTuple):
    """Row `r` holds `values[codes[r]]`. An empty cell holds ""."""

    values: pl.Series
    codes: Codes

    @classmethod
    def of(cls, cells: pl.Series | Sequence[str]) -> "Column":
        """With its values trimmed, distinct and sorted."""
        names = Names()
        names.add(pl.Series(cells, dtype=pl.String))
        return names.column()

    def followed_by(self, other: "Column") -> "Column":
        """This column's rows and then the other's, with the values distinct and sorted."""
        joined = _end_to_end([self, other])
        values, ranks = self.of(joined.values)
        return Column(values, ranks[joined.codes])

    def holds(self, text: str) -> BoolArray:
        """Which rows hold `text`."""
        same = (self.values == text).to_numpy()
        return same[self.codes] if same.any() else np.zeros(len(self.codes), bool)

    def kept(self, rows: BoolArray | IntArray | slice = slice(None)) -> "Column":
        """Some rows, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        if used.all():
            return Column(self.values, codes)
        return Column(self.values.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def coded_as(self, names: pl.Series) -> Codes:
        """For each row, where its value is among the distinct `names`, or -1."""
        if self.values.equals(names):
            return self.codes
        return positions_in(self.values, names)[self.codes]

    def at(self, row: int) -> str:
        return str(self.values[int(self.codes[row])])

    def cells(self) -> pl.Series:
        return self.values.gather(self.codes)


class Names:
    """Gathers a column of ids, whose values come out distinct and sorted."""

    def __init__(self) -> None:
        self._kind = pl.Categorical(pl.Categories.random())
        self._parts = [pl.Series(dtype=self._kind)]
        # Ids that are all plain numbers are held as such, which is far leaner for millions.
        self._numbers: list[Codes] | None = []

    def add(self, cells: pl.Series) -> None:
        if not len(cells):
            return
        if self._numbers is not None:
            if (numbers := plain_numbers(cells)) is not None:
                self._numbers.append(numbers)
                return
            self._parts += [
                pl.Series(part).cast(pl.String).cast(self._kind) for part in self._numbers
            ]
            self._numbers = None
        self._parts.append((cells.fill_null("") if cells.has_nulls() else cells).cast(self._kind))

    def column(self) -> Column:
        if self._numbers:
            self._numbers = [np.concatenate(self._numbers)]
            return _of_numbers(self._numbers[0])
        # Polars numbers the values as they come, so a part's new ones are above all before them.
        fresh, count = list[pl.Series](), 0
        for part in self._parts:
            if len(new := part.filter(part.to_physical() >= count).unique()) or not fresh:
                fresh.append(new)
                count += len(new)
        written = pl.concat(fresh)
        values = written.cast(pl.String).str.strip_chars().str.normalize("NFC")
        ranks = values.rank("dense").to_numpy().astype(np.int32) - 1
        rank_of, example = np.empty_like(ranks), np.empty(ranks.max(initial=-1) + 1, np.int64)
        rank_of[written.to_physical().to_numpy()], example[ranks] = ranks, np.arange(count)
        codes = [rank_of.take(part.to_physical().to_numpy()) for part in self._parts]
        return Column(values.gather(example), np.concatenate(codes))


class Figures:
    """Gathers a column of times or numbers. Most may differ, so it is not worth sorting as text."""

    def __init__(self) -> None:
        self._parts: list[Column] = []

    def add(self, cells: pl.Series) -> None:
        first = cells.head(20 * _SAMPLE)
        if 2 * first.n_unique() < max(_SAMPLE, len(first)):
            self._parts.append(Column.of(cells))
        else:
            values = cells.fill_null("").str.strip_chars()
            self._parts.append(Column(values, np.arange(len(cells), dtype=np.int32)))

    def column(self) -> Column:
        return _end_to_end(self._parts)


def positions_in(cells: pl.Series, values: pl.Series) -> Codes:
    """Where each cell is among the distinct `values`, or -1."""
    if len(values) > _SAMPLE and (numbers := plain_numbers(pl.concat([values, cells]))) is not None:
        known, asked = numbers[: len(values)], numbers[len(values) :]
        order = np.argsort(known).astype(np.int32)
        places = order[np.searchsorted(known[order], asked).clip(max=len(known) - 1)]
        return np.where(known[places] == asked, places, -1).astype(np.int32)
    coded = cells.cast(pl.Enum(values), strict=False).to_physical()
    return coded.cast(pl.Int32).fill_null(-1).to_numpy()


def sorted_union(names: Sequence[pl.Series]) -> pl.Series:
    """Of names that are each distinct and sorted."""
    if len(names := [own for own in names if len(own)]) < 2:
        return names[0] if names else pl.Series(dtype=pl.String)
    joined = pl.concat(names)
    numbers = plain_numbers(joined)
    return joined.unique().sort() if numbers is None else _of_numbers(numbers).values


def plain_numbers(cells: pl.Series) -> Codes | None:
    """The cells as numbers, if each is written as the number would be: 7, but not 007 or +7."""
    if not len(cells) or not (cells[0] or "").isdigit():
        return None
    parsed = cells.cast(pl.Int32, strict=False)
    if parsed.has_nulls():
        return None
    numbers: Codes = parsed.to_numpy()
    least = _LEAST.take(cells.str.len_bytes().to_numpy(), mode="clip")
    return numbers if (numbers >= least).all() else None


def _of_numbers(numbers: Codes) -> Column:
    distinct, codes = in_text_order(numbers)
    return Column(pl.Series(distinct).cast(pl.String), codes)


def in_text_order(numbers: Codes) -> tuple[IntArray, Codes]:
    """The distinct numbers, sorted as text as any other names are, and each number's place."""
    if dense := (size := int(numbers.max()) + 1) <= _DENSE * len(numbers):
        seen = np.zeros(size, bool)
        seen[numbers] = True
        distinct, places = np.flatnonzero(seen), numbers
    else:
        distinct = np.unique(numbers).astype(np.int64)
        places = distinct.searchsorted(numbers).astype(np.int32)
    digits = np.searchsorted(_LEAST[2:], distinct, side="right") + 1
    order = np.argsort(distinct * _LEAST[11 - digits].clip(1) * 16 + digits, kind="stable")
    ranks = np.empty(size if dense else len(distinct), np.int32)
    ranks[distinct[order] if dense else order] = np.arange(len(order))
    return distinct[order], ranks[places]


def _end_to_end(parts: Sequence[Column]) -> Column:
    codes = np.empty(sum(len(part.codes) for part in parts), np.int32)
    row = first = 0
    for part in parts:
        np.add(part.codes, first, out=codes[row : row + len(part.codes)])
        row, first = row + len(part.codes), first + len(part.values)
    return Column(pl.concat([pl.Series(dtype=pl.String), *(part.values for part in parts)]), codes)
