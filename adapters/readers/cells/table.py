"""The one reader of tables, for logs and for every side file."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import reduce
from typing import Self, TypeVar

import numpy as np

from online_robust.adapters.readers.cells.columns import Column, Figures, Names
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.numerals import BadValue, like_thousands, parse_numbers
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.layout import ColumnName, Sources, Spelling
from online_robust.adapters.readers.reading import Reading, report
from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.notices import counted
from online_robust.validation import require_memory

T = TypeVar("T")

# What sorting the rows into rounds will take, beyond what is held by then.
_BYTES_PER_ROW = 48


class Table:
    """Some columns of a sheet, as trimmed text, under keys of the caller's choosing.

    Each column's values are distinct and sorted, unless its key is among `figures`. A key is a
    role, with a number after it where the role has several columns.
    """

    def __init__(
        self, sheet: Sheet, positions: Mapping[str, int], figures: Collection[str] = ()
    ) -> None:
        self.name, self.sheet, self.positions = sheet.name, sheet, dict(positions)
        self._lenient = False
        lines, rows = [np.empty(0, np.uint32)], 0
        gathered = {key: Figures() if key in figures else Names() for key in positions}
        for chunk in sheet.chunks(list(positions.values())):
            rows += len(chunk.lines)
            what = f"{self.name}: its first {rows:,} rows"
            require_memory(rows * _BYTES_PER_ROW, what, "read a part of it at a time")
            lines.append(chunk.lines.astype(np.uint32))
            for key, cells in zip(positions, chunk.cells, strict=True):
                gathered[key].add(cells)
        self.lines = np.concatenate(lines)
        self.columns = {key: gathered.pop(key).column() for key in positions}
        self.notes: Counter[str] = +sheet.notes
        self.where: dict[str, int] = {}
        self.drop(self._rows_holding(dict.fromkeys(positions, "")))
        if sheet.names and len(positions) > 1:
            header = {key: sheet.names[at] for key, at in positions.items()}
            self.drop(self._rows_holding(header), "repeated_headers")
        self.rows_read = len(self) + len(sheet.bad_rows)
        if not len(self):
            sheet.bad_rows.refuse_if_any()
            raise sheet.error("there are no rows", kind=sheet.no_rows)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def __getitem__(self, key: str) -> Column:
        return self.columns[key]

    def keys(self, role: str) -> list[str]:
        return [key for key in self.columns if _role_of(key) == role]

    def lenient_copy(self) -> Self:
        """One that drops its bad rows, and keeps no account of them."""
        other = copy(self)
        other.columns, other.notes, other.where = dict(self.columns), Counter(), {}
        other._lenient = True
        return other

    def title(self, key: str) -> str:
        """What the file calls a column."""
        return self.sheet.title(self.positions[key]) if key in self.positions else key

    def text(self, key: str) -> list[str]:
        return self[key].cells().to_list()

    def numbers(self, key: str, low: float = -np.inf, high: float = np.inf) -> FloatArray:
        """A column of finite numbers from `low` to `high`. Bad rows may be dropped on the way."""

        def parse(column: Column) -> FloatArray:
            values = parse_numbers(column.values, self.sheet.separator)
            if (outside := (values < low) | (values > high)).any():
                allowed = f"from {low:g} to {high:g}" if high < np.inf else f"at least {low:g}"
                percent = high == 1 and bool(values.min() >= 0 and values.max() <= 100)
                raise BadValue(outside, f"must be {allowed}" + ", or have a % sign" * percent)
            spelled = high > 1 and self.sheet.place == "line" and values.max() < 1000
            if spelled and (marked := like_thousands(column.values, self.sheet.separator)):
                Doubt.DECIMAL_MARK.warn(file=self.name, column=self.title(key), text=marked)
            return values[column.codes]

        return self.parsed(key, parse)

    def parsed(self, key: str, parse: Callable[[Column], T]) -> T:
        """What `parse` makes of a column, once the rows that it rejects have been skipped."""
        while True:
            try:
                return parse(self[key])
            except BadValue as bad:
                row = int((rows := bad.which[self[key].codes]).argmax())
                value = self[key].at(row)
                shown = value if len(value) <= 60 else value[:57] + "..."
                reason = f"{self.title(key)} {shown!r} {bad.reason}"
                if bad.of_the_column or rows.all():
                    raise self.error(row, reason) from None
            if not self._lenient:
                self.sheet.bad_row(int(self.lines[row]), reason, _distinct(self.lines[rows]))
            self.drop(rows)

    def complete(self, keys: Iterable[str]) -> Self:
        """Leave out, and count, the rows with an empty cell in any of these columns."""
        empty, first = np.zeros(len(self), bool), (len(self), "")
        for key in keys:
            own = self[key].holds("")
            empty |= own
            if empty.all():
                reason = f"no row is complete: {self.title(key)} is empty, for one"
                raise self.error(0, f"{reason}; fill it in, or use another column")
            first = min(first, (int(own.argmax()), key)) if own.any() else first
        if count := _distinct(self.lines[empty]):
            cell = self.error(first[0], self.title(first[1]))
            Doubt.EMPTY_CELLS.warn(rows=counted(count, "row"), first=cell)
            self.notes["rows_with_an_empty_cell"] += count
            self.drop(empty)
        return self

    def drop(self, rows: BoolArray, note: str | None = None) -> None:
        if count := int(np.count_nonzero(rows)):
            self.take(~rows)
            if note:
                self.notes[note] += count

    def take(self, rows: BoolArray | IntArray) -> None:
        """Keep these rows alone. They stay in the order of the file, and may be repeated."""
        self.lines = self.lines[rows]
        self.columns = {key: column.kept(rows) for key, column in self.columns.items()}

    def release(self, *keys: str) -> None:
        """Give back the memory of columns that have served their purpose."""
        for key in keys:
            self.columns.pop(key, None)

    def reading(self) -> Reading:
        """How the table was read, once all its bad rows have been found."""
        sheet = self.sheet
        sheet.bad_rows.warn()
        self.notes += Counter(bad_rows_skipped=len(sheet.bad_rows) - self.notes["bad_rows_skipped"])
        columns: dict[str, list[str | int]] = {}
        for key, at in self.positions.items():
            if (role := _role_of(key)) != "where":
                columns.setdefault(role, []).append(sheet.called(at))
        return Reading(
            self.name,
            sheet.format,
            sheet.files,
            rows=self.rows_read,
            rows_used=_distinct(self.lines),
            columns=columns,
            unused=list(map(sheet.called, sheet.others(self.positions.values()))),
            where=self.where,
            notes=dict(+self.notes),
        )

    def reported(self) -> Self:
        """For a side file: have the command or the log say how it was read."""
        report(self.reading())
        return self

    def place(self, row: int) -> str:
        """Where a row is, as in "line 7", with its file if there are several."""
        line = int(self.lines[row])
        return self.sheet.where(line) if self.sheet.files else f"{self.sheet.place} {line}"

    def error(self, row: int, reason: str) -> InputError:
        return self.sheet.error(reason, int(self.lines[row]))

    def first_clash(self, keys: np.ndarray, values: np.ndarray) -> tuple[int, str] | None:
        """The first row with other values than an earlier one of its key, and where that is."""
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        differs = (values != values[first][which]).reshape(len(keys), -1).any(axis=1)
        row = int(differs.argmax())
        return (row, self.place(first[which[row]])) if differs[row] else None

    def check_first_row(self, keys: list[str], advice: str) -> None:
        """Doubt a first row of words that no other row has in these columns."""
        if not self.sheet.could_have_header or len(self) < 2:
            return
        cells = {self[key].at(0) for key in keys} - {""}
        if not any(self[key].holds(cell)[1:].any() for key in keys for cell in cells):
            text = ", ".join(self.sheet.sample(at)[0] for at in range(min(self.sheet.width, 6)))
            where = self.sheet.where(int(self.lines[0]))
            Doubt.FIRST_ROW.warn(where=where, text=text, advice=advice)

    def _rows_holding(self, cells: Mapping[str, str]) -> BoolArray:
        return reduce(np.logical_and, (self[key].holds(text) for key, text in cells.items()))


def keyed(roles: Mapping[str, Sequence[int]]) -> dict[str, int]:
    """The positions of some roles' columns, under a table's keys."""
    return {
        role.replace("_", " ") + f" {number}" * bool(number): at
        for role, own in roles.items()
        for number, at in enumerate(own)
    }


def _role_of(key: str) -> str:
    return re.sub(r" \d+$", "", key)


def _distinct(lines: np.ndarray) -> int:
    """How many different lines there are among these, which are in order."""
    return int(np.count_nonzero(lines[1:] != lines[:-1])) + bool(len(lines))


def read_table(
    source: Sources, columns: Iterable[ColumnName] | None = None, spelling: Spelling | None = None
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
    return Table(sheet, {str(column): sheet.position(column) for column in wanted}).reported()
