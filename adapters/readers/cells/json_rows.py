"""Tables written as JSON records, as pandas and many loggers write them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.text.json_text import JsonValues
from online_robust.errors import InputError

_ROWS_AT_ONCE = 50_000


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
        while batch := list(islice(records, _ROWS_AT_ONCE)):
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
