"""Tables written as JSON records, as pandas and many loggers write them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.columns import Chunk
from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.text.json_text import JsonValues
from online_robust.errors import InputError

_ROWS_AT_ONCE = 50_000


class RecordSheet(Sheet):
    """The columns are the keys of all the records; a missing key is an empty cell."""

    names: list[str]

    def __init__(self, values: JsonValues) -> None:
        self.name, self.place, self.notes = values.name, values.place, Counter()
        self._values = values
        self.names = list(dict.fromkeys(key for _, record in self._records() for key in record))
        self.width = len(self.names)
        if not self.width:
            raise InputError(f"{self.name}: there are no rows")

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        records = self._records()
        while batch := list(islice(records, _ROWS_AT_ONCE)):
            columns = ([self._cell(*row, self.names[at]) for row in batch] for at in positions)
            cells = [pl.Series(column, dtype=pl.String) for column in columns]
            yield Chunk(np.array([number for number, _ in batch]), cells)
        self.notes += self._values.notes

    def _records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, value in self._values:
            if not isinstance(value, dict):
                raise InputError(f"{self._values.where(number)}: a row must be a JSON object")
            yield number, value

    def _cell(self, number: int, record: dict[str, Any], key: str) -> str:
        value = record.get(key)
        if isinstance(value, dict | list):
            raise InputError(f"{self._values.where(number)}: {key!r} must be text or a number")
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return "" if value is None else str(value)
