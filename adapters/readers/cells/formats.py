"""Opens a table of any format, which is told from its content and never from its name."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.muting import STDERR, muted
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.delimited import LONGEST_LINE, TextSheet
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, JoinedSheet, Sheet
from online_robust.adapters.readers.decoding import JsonValues, Text, json_values
from online_robust.adapters.readers.files import File, Inputs, inputs_of
from online_robust.adapters.readers.layout import ColumnNames, Frame, Sources, Spelling, listed
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError
from online_robust.validation import as_name, require_memory

_ROWS_AT_ONCE = 1 << 20
_BYTES_PER_CELL = 24


class _TypedSheet(Sheet):
    """`column` takes a position, and how many rows are wanted or None for all."""

    place = "row"

    def __init__(
        self, name: str, kind: str, names: list[str], column: Callable[[int, int | None], pl.Series]
    ) -> None:
        super().__init__(name)
        self.format, self.names, self.width, self._column = kind, names, len(names), column

    def sample(self, position: int) -> list[str]:
        try:
            with refusing_damage(self.name):
                cells = _as_text(self._plain(position, TOP_ROWS))
        except InputError:
            return []
        return cells.fill_null("").str.strip_chars().to_list()

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        with refusing_damage(self.name):
            columns = [self._plain(at, None) for at in positions]
            for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
                cells = [_as_text(column.slice(first, _ROWS_AT_ONCE)) for column in columns]
                yield Chunk(np.arange(len(cells[0])) + first + 1, cells)

    def _plain(self, position: int, rows: int | None) -> pl.Series:
        try:
            column = self._column(position, rows)
        except TypeError:
            column = None
        if column is None or column.dtype.is_nested() or column.dtype == pl.Object:
            raise InputError(
                f"{self.name}: a cell of {self.title(position)!r} holds a list or another object,"
                " where text or a number is needed; give each value a row with explode()"
            )
        return column


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except pl.exceptions.PanicException:
        raise InputError(f"{name}: can't be read as a table: it is damaged") from None
    except (pl.exceptions.PolarsError, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{name}: can't be read as a table: {reason}") from None


def parquet_sheet(file: File) -> Sheet:
    data = b"".join(file.chunks())
    # Some damage makes Polars panic, and print a backtrace before it raises.
    with refusing_damage(file.name), muted(STDERR):
        table = pl.scan_parquet(data)
        names = table.collect_schema().names()
        rows = table.select(pl.len()).collect().item()
    require_memory(rows * min(len(names), 5) * _BYTES_PER_CELL, f"{file.name}: its {rows:,} rows")

    def column(at: int, rows: int | None) -> pl.Series:
        with muted(STDERR):
            return table.select(pl.nth(at)).slice(0, rows).collect().to_series()

    return _TypedSheet(file.name, "Parquet", names, column)


def frame_sheet(frame: Any) -> Sheet:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        return _TypedSheet(
            "the frame", "Polars", frame.columns, lambda at, rows: frame.to_series(at)[:rows]
        )
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"expected a path or a data frame; got a {type(frame).__name__}")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    names = list(map(str, frame.columns))
    sheet = _TypedSheet(
        "the frame", "pandas", names, lambda at, rows: _from_pandas(frame.iloc[:rows, at])
    )
    if list(frame.columns) == list(range(len(names))):
        sheet.names = None
    return sheet


def _from_pandas(column: Any) -> pl.Series:
    """Without PyArrow, which Polars' own conversion needs."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return pl.Series(column.to_numpy())
    codes, values = column.factorize()
    text = pl.Series([*map(as_name, values), None], dtype=pl.String)
    return text.gather(np.where(codes < 0, len(values), codes))


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        # pandas turns whole numbers into floats as soon as one is missing: 7.0 is the id 7.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)


_RECORDS_AT_ONCE = 50_000


class RecordSheet(Sheet):
    """The columns are the keys of all the records; a missing key is an empty cell."""

    format = "JSON records"
    names: list[str]

    def __init__(self, values: JsonValues) -> None:
        super().__init__(values.name)
        self.place, self._values = values.place, values
        self.names = list(dict.fromkeys(key for _, record in self._records() for key in record))
        self.width = len(self.names)
        if not self.width:
            raise InputError(f"{self.name}: there are no rows")

    @cached_property
    def _top(self) -> list[dict[str, Any]]:
        return [record for _, record in islice(self._records(), TOP_ROWS)]

    def sample(self, position: int) -> list[str]:
        values = (record.get(self.names[position]) for record in self._top)
        return ["" if isinstance(value, dict | list) else _text(value) for value in values]

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        records = self._records([self.names[at] for at in positions])
        while batch := list(islice(records, _RECORDS_AT_ONCE)):
            columns = ([_text(row.get(self.names[at])) for _, row in batch] for at in positions)
            cells = [pl.Series(column, dtype=pl.String) for column in columns]
            yield Chunk(np.array([number for number, _ in batch]), cells)
        self.notes += self._values.notes

    def _records(self, used: Sequence[str] = ()) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, value in self._values:
            if not isinstance(value, dict):
                fault = "a row must be a JSON object"
            elif nested := [key for key in used if isinstance(value.get(key), dict | list)]:
                fault = f"{nested[0]!r} must be text or a number"
            else:
                yield number, value
                continue
            error = InputError(f"{self.where(number)}: {fault}")
            self._values.bad_rows.found(self.name, number, error)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


_EDGE = r"^([^\s,;{]+)[\s,;]+([^\s,;{]+)[\s,;]+(\{(?:'.*)?\})\s*$"
_KEY = re.compile(rb"'(\w{1,60})': ")
_MOST_KEYS = 100


def holds_attributes(text: Text) -> bool:
    lines = text.opening().decode(errors="replace").split("\n")
    rows = [line for line in lines[:-1] or lines if line.strip() and not line.startswith("#")]
    return bool(rows) and all(re.match(_EDGE, line) for line in rows[:20])


class AttributeSheet(Sheet):
    """The columns are source, target, and each attribute."""

    format = "an edge list with attributes"
    names: list[str]

    def __init__(self, text: Text) -> None:
        super().__init__(text.file.name)
        self._text = text
        keys = {key.decode() for block in text.blocks() for key in set(_KEY.findall(block.text))}
        self.names = ["source", "target", *sorted(keys - {"source", "target"})[:_MOST_KEYS]]
        self.width = len(self.names)

    def sample(self, position: int) -> list[str]:
        lines = self._text.opening().decode(errors="replace").split("\n")
        edges = _fields(pl.Series(lines[:-1] or lines)).drop_nulls()
        return self._column(edges, position).fill_null("").to_list()

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        for first, text in self._text.blocks():
            lines = pl.Series(text.decode().split("\n")[:-1]).str.strip_chars()
            edges = _fields(lines)
            good, comments = edges.to_series().is_not_null(), lines.str.starts_with("#")
            self.notes["comment_lines"] += int(comments.sum())
            if bad := (~good & ~comments & (lines != "")).arg_true().to_list():
                reason = "expected two nodes with no space in their names, and then {...}"
                error = InputError(f"{self.where(first + bad[0])}: {reason}")
                self.bad_rows.found(self.name, first + bad[0], error, len(bad))
            edges = edges.filter(kept := good & ~comments)
            numbers = np.flatnonzero(kept.to_numpy()) + first
            yield Chunk(numbers, [self._column(edges, at) for at in positions])
        self.notes += self._text.notes

    def _column(self, edges: pl.DataFrame, position: int) -> pl.Series:
        if position < 2:
            return edges.to_series(position)
        value = rf"'{self.names[position]}': (?:np\.\w+\()?('[^']*'|[^,)}}]*)"
        return edges.to_series(2).str.extract(value).str.strip_chars("'")


def _fields(lines: pl.Series) -> pl.DataFrame:
    return lines.str.extract_groups(_EDGE).struct.unnest()


_DOCUMENT = re.compile(rb"(?i)\s*(%PDF-|<(\?xml|!doctype|html|head|meta|table)[\s>])")


def open_sheet(
    source: Sources | File | Inputs,
    spelling: Spelling | None = None,
    expected: Iterable[ColumnNames | None] = (),
    *,
    spaces: bool = True,
) -> Sheet:
    """A table in any format, or several. The `expected` names help to tell a header from a row."""
    spelling, (name, parts) = spelling or Spelling(), inputs_of(source)
    given = (str(column) for columns in expected for column in listed(columns))
    names = _words(part for column in given for part in [column, *column.split(",")])
    filled = [part for part in parts if not isinstance(part, File) or not part.is_blank]
    sheets: list[Sheet] = []
    bad_rows = BadRows(spelling)
    for number, part in enumerate(filled or parts, 1):
        sheets.append(_one_sheet(part, spelling, names, spaces, bad_rows))
        if len(parts) > 1 and not isinstance(part, File):
            sheets[-1].name = f"frame {number}"
        if number == 1:
            names |= _words(sheets[0].names or ())
    sheet = sheets[0] if len(parts) == 1 else JoinedSheet(name, sheets)
    sheet.bad_rows = bad_rows
    sheet.notes["empty_files"] = len(parts) - len(sheets)
    return sheet


def _words(names: Iterable[str]) -> set[str]:
    return {folded(name) for name in names if not re.fullmatch(r"[\d\s,-]*", name)}


def _one_sheet(
    source: File | Frame, spelling: Spelling, names: set[str], spaces: bool, bad_rows: BadRows
) -> Sheet:
    if not isinstance(source, File):
        spelling.refuse("separator sheet encoding", "is for files, and this is a frame")
        return frame_sheet(source)
    if source.is_workbook:
        from online_robust.adapters.readers.cells.workbook import workbook_sheet

        spelling.refuse("separator", f"is for text, and {source.name} is a workbook")
        return workbook_sheet(source, spelling, names)
    spelling.refuse("sheet", f"is for workbooks, and {source.name} is not one")
    values = json_values(source, spelling.encoding, bad_rows)
    if values is None and not source.start.startswith(b"PAR1\x15"):
        text = Text(source, spelling.encoding, LONGEST_LINE)
        if _DOCUMENT.match(text.opening()):
            raise InputError(
                f"{source.name}: this is a web page, XML or a PDF, whatever its name; export the"
                " table as CSV or .xlsx"
            )
        if not spelling.header and holds_attributes(text):
            return AttributeSheet(text)
        return TextSheet(text, spelling, names, spaces=spaces)
    spelling.refuse("separator", f"is for delimited text, which {source.name} is not")
    return parquet_sheet(source) if values is None else RecordSheet(values)
