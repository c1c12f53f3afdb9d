"""Tables with typed columns: Parquet files, pandas and Polars frames, and JSON records."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.printing import STDERR, muted
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.decoding import JsonValues
from online_robust.adapters.readers.files import File
from online_robust.errors import InputError
from online_robust.validation import as_name, require_memory

_ROWS_AT_ONCE, _RECORDS_AT_ONCE = 1 << 20, 50_000
_BYTES_PER_CELL = 24


class FrameSheet(Sheet):
    """`column` takes a position, and how many rows are wanted or None for all."""

    place = "row"

    def __init__(
        self, name: str, kind: str, names: list[str], column: Callable[[int, int | None], pl.Series]
    ) -> None:
        super().__init__(name, kind, names)
        self._column = column

    def sample(self, position: int) -> list[str]:
        with suppress(InputError), _refusing_damage(self.name):
            cells = _as_text(self._plain(position, TOP_ROWS))
            return cells.fill_null("").str.strip_chars().to_list()
        return []

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        with _refusing_damage(self.name):
            columns = [self._plain(at, None) for at in positions]
            for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
                cells = [_as_text(column.slice(first, _ROWS_AT_ONCE)) for column in columns]
                yield Chunk(np.arange(len(cells[0])) + first + 1, cells)

    def _plain(self, position: int, rows: int | None) -> pl.Series:
        with suppress(TypeError):
            column = self._column(position, rows)
            if not column.dtype.is_nested() and column.dtype != pl.Object:
                return column
        raise self.error(
            f"a cell of {self.title(position)!r} holds a list or another object, where text or a"
            " number is needed; give each value a row with explode()"
        )


def polars_sheet(frame: pl.DataFrame, name: str = "the frame", kind: str = "Polars") -> Sheet:
    return FrameSheet(name, kind, frame.columns, lambda at, rows: frame.to_series(at)[:rows])


def frame_sheet(frame: Any) -> Sheet:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return polars_sheet(frame.lazy().collect())
    if not hasattr(frame, "iloc"):
        raise InputError(f"expected a path or a data frame; got a {type(frame).__name__}")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    names, cells = list(map(str, frame.columns)), frame.iloc
    sheet = FrameSheet("the frame", "pandas", names, lambda at, n: _from_pandas(cells[:n, at]))
    sheet.names = None if list(frame.columns) == list(range(len(names))) else names
    return sheet


def parquet_sheet(file: File) -> Sheet:
    # Some damage makes Polars panic, and print a backtrace before it raises.
    with _refusing_damage(file.name), muted(STDERR):
        table = pl.scan_parquet(b"".join(file.chunks()))
        names = table.collect_schema().names()
        rows = table.select(pl.len()).collect().item()
    require_memory(rows * min(len(names), 5) * _BYTES_PER_CELL, f"{file.name}: its {rows:,} rows")

    def column(at: int, rows: int | None) -> pl.Series:
        with muted(STDERR):
            return table.select(pl.nth(at)).slice(0, rows).collect().to_series()

    return FrameSheet(file.name, "Parquet", names, column)


class RecordSheet(Sheet):
    """The columns are the keys of all the records; a missing key is an empty cell."""

    names: list[str]

    def __init__(self, values: JsonValues) -> None:
        super().__init__(values.name, "JSON records")
        self.place, self.bad_rows, self._values = values.place, values.bad_rows, values
        self.names = list(dict.fromkeys(key for _, record in self._records() for key in record))
        self.width = len(self.names)
        if not self.names:
            raise self.error("there are no rows")
        self._top = [record for _, record in islice(self._records(), TOP_ROWS)]

    def sample(self, position: int) -> list[str]:
        return cells_under(self.names[position], self._top).to_list()

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        records = self._records(keys := [self.names[at] for at in positions])
        while batch := dict(islice(records, _RECORDS_AT_ONCE)):
            rows = list(batch.values())
            yield Chunk(np.array(list(batch)), [cells_under(key, rows) for key in keys])
        self.notes += self._values.notes

    def _records(self, used: Sequence[str] = ()) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, value in self._values:
            if not isinstance(value, dict):
                self.bad_row(number, "a row must be a JSON object")
            elif nested := [key for key in used if isinstance(value.get(key), dict | list)]:
                self.bad_row(number, f"{nested[0]!r} must be text or a number")
            else:
                yield number, value


def cells_under(key: Any, records: Sequence[Mapping[Any, Any]]) -> pl.Series:
    """Each record's value as text, which is empty for a list or a mapping."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return str(value).removesuffix(".0")
        return "" if value is None or isinstance(value, dict | list) else str(value)

    return pl.Series(str(key), [text(record.get(key)) for record in records], pl.String)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PanicException, pl.exceptions.PolarsError, OSError) as error:
        reason = str(error).partition("\n")[0] if isinstance(error, Exception) else "it is damaged"
        raise InputError(f"{name}: can't be read as a table: {reason}") from None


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
