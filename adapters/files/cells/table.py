"""The one reader of tables, for logs and for every side file."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from typing import Self

import numpy as np

from online_robust.adapters.files.cells.columns import Column, Figures, Names
from online_robust.adapters.files.cells.formats import open_sheet
from online_robust.adapters.files.cells.numerals import BadValue, parse_numbers
from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.layout import ColumnName, Source, Spelling
from online_robust.arrays import BoolArray, FloatArray
from online_robust.errors import InputError


class Table:
    """Some columns of a sheet, as trimmed text, under keys of the caller's choosing.

    Each column's values are distinct and sorted, unless its key is among `figures`.
    """

    def __init__(
        self, sheet: Sheet, positions: Mapping[str, int], figures: Collection[str] = ()
    ) -> None:
        self.name, self.sheet, self.positions = sheet.name, sheet, dict(positions)
        lines = [np.empty(0, np.uint32)]
        gathered = {key: Figures() if key in figures else Names() for key in positions}
        for chunk in sheet.chunks(list(positions.values())):
            lines.append(chunk.lines.astype(np.uint32))
            for key, cells in zip(positions, chunk.cells, strict=True):
                gathered[key].add(cells)
        self.lines = np.concatenate(lines)
        self.columns = {key: gathered.pop(key).column() for key in positions}
        self.notes: Counter[str] = +sheet.notes
        self._drop(self._rows_holding(dict.fromkeys(positions, "")))
        if sheet.names and len(positions) > 1:
            header = {key: sheet.names[at] for key, at in positions.items()}
            self._drop(self._rows_holding(header), "repeated_headers")
        if not len(self):
            raise InputError(f"{self.name}: there are no rows")

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def __getitem__(self, key: str) -> Column:
        return self.columns[key]

    def title(self, key: str) -> str:
        """What the file calls a column."""
        return self.sheet.title(self.positions[key]) if key in self.positions else key

    def text(self, key: str) -> list[str]:
        return self[key].text()

    def numbers(self, key: str, low: float = -np.inf, high: float = np.inf) -> FloatArray:
        """A column of finite numbers from `low` to `high`."""
        try:
            values = parse_numbers(self[key].values, self.sheet.separator)
            if (outside := (values < low) | (values > high)).any():
                allowed = f"from {low:g} to {high:g}" if high < np.inf else f"at least {low:g}"
                raise BadValue(outside, f"must be {allowed}")
        except BadValue as bad:
            raise self.value_error(key, bad.which, bad.reason) from None
        return values[self[key].codes]

    def complete(self, keys: Iterable[str]) -> Self:
        """Leave out, and count, the rows with an empty cell in any of these columns."""
        empty = np.zeros(len(self), bool)
        for key in keys:
            empty |= self[key].holds("")
            if empty.all():
                raise self.error(0, f"no row is complete: {self.title(key)} is empty, for one")
        self._drop(empty, "rows_with_an_empty_cell")
        return self

    def release(self, *keys: str) -> None:
        """Give back the memory of columns that have served their purpose."""
        for key in keys:
            self.columns.pop(key, None)

    def column_notes(self) -> Counter[str]:
        used = set(self.positions.values())
        if self.sheet.names is None:
            unused = self.sheet.width - len(used)
            return Counter(columns_taken_by_position=len(used), columns_not_used=unused)
        named = {at for at, name in enumerate(self.sheet.names) if name}
        return Counter(columns_not_used=len(named - used))

    def error(self, row: int, reason: str) -> InputError:
        return InputError(f"{self.name}, {self.sheet.place} {self.lines[row]}: {reason}")

    def value_error(self, key: str, which: BoolArray, reason: str) -> InputError:
        """The error for the first row that holds one of the column's values marked in `which`."""
        values, codes = self[key]
        row = int(which[codes].argmax())
        value = values[int(codes[row])]
        shown = repr(value if len(value) <= 60 else value[:57] + "...")
        return self.error(row, f"{self.title(key)} {shown} {reason}")

    def _rows_holding(self, cells: Mapping[str, str]) -> BoolArray:
        return reduce(np.logical_and, (self[key].holds(text) for key, text in cells.items()))

    def _drop(self, rows: BoolArray, note: str | None = None) -> None:
        if count := int(np.count_nonzero(rows)):
            self.lines = self.lines[~rows]
            self.columns = {key: column.kept(~rows) for key, column in self.columns.items()}
            if note:
                self.notes[note] += count


def read_table(
    source: Source, columns: Iterable[ColumnName] | None = None, spelling: Spelling | None = None
) -> Table:
    """Some columns, by name or number, or else all: under their names, or "1", "2" and so on.

    >>> import polars as pl
    >>> frame = pl.DataFrame({"Id": ["007", "NA"], "Cost": ["1,5", "2"]})
    >>> table = read_table(frame, ["id", "cost"])
    >>> table.text("id"), table.numbers("cost").tolist()
    (['007', 'NA'], [1.5, 2.0])
    """
    wanted = list(columns or ())
    sheet = open_sheet(source, spelling, wanted)
    wanted = wanted or [name or at for at, name in enumerate(sheet.names or [""] * sheet.width, 1)]
    return Table(sheet, {str(column): sheet.position(column) for column in wanted})
