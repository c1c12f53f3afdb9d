"""Tables with typed columns: Parquet files, and pandas and Polars frames."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.muting import STDERR, muted
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.text.source import File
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
