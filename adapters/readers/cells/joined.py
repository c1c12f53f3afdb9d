"""Several sheets as one, with their columns matched by name."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.layout import NoColumnError
from online_robust.arrays import IntArray
from online_robust.errors import InputError


class JoinedSheet(Sheet):
    """Lines are numbered on from one sheet to the next, and `locate` gives their own numbers.

    A sheet with no header has the columns of the first that has one, as when a file was split.
    """

    def __init__(self, name: str, sheets: Sequence[Sheet]) -> None:
        super().__init__(name)
        self._sheets, self._offsets = sheets, [0]
        first = next((sheet for sheet in sheets if sheet.names), sheets[0])
        self.files = [sheet.name for sheet in sheets]
        self.format = " or ".join(dict.fromkeys(sheet.format for sheet in sheets))
        self.separator = ";" if any(sheet.separator == ";" for sheet in sheets) else ","
        self.place, self.hint = first.place, first.hint
        self.could_have_header = first.could_have_header
        self._first, self.names = first, first.names and list(first.names)
        known = set(map(folded, self.names or ()))
        for sheet in sheets:
            if sheet.names is None and sheet.width != first.width:
                raise InputError(
                    f"{sheet.name} does not go with {first.name}: {sheet.described()}, and the"
                    f" other has {first.width}. Name only the files that belong to the log"
                )
            for column in sheet.names or ():
                if self.names and column and folded(column) not in known:
                    known.add(folded(column))
                    self.names.append(column)
        self.width = len(self.names) if self.names else first.width

    def locate(self, line: int) -> tuple[Sheet, int]:
        at = max(bisect_left(self._offsets, line) - 1, 0)
        return self._sheets[at], line - self._offsets[at]

    def file_numbers(self, lines: IntArray) -> IntArray:
        return np.searchsorted(self._offsets, lines) - 1

    def sample(self, position: int) -> list[str]:
        cells: list[str] = []
        for sheet in self._sheets:
            own = self._own(sheet, position)
            cells += [""] * len(sheet.sample(0)) if own is None else sheet.sample(own)
            if len(cells) >= TOP_ROWS:
                break
        return cells

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        self._offsets = [0]
        for sheet in self._sheets:
            sheet.bad_rows, offset = self.bad_rows, self._offsets[-1]
            last = offset
            for lines, cells in sheet.chunks([self._needed(sheet, at) for at in positions]):
                last = offset + int(lines[-1]) if len(lines) else last
                yield Chunk(lines + offset, cells)
            self._offsets.append(last)
            self.notes += sheet.notes

    def _own(self, sheet: Sheet, position: int) -> int | None:
        if self.names is None or sheet.names is None or sheet.names == self._first.names:
            if position < sheet.width:
                return position
            return None
        return sheet.named(self.names[position])

    def _needed(self, sheet: Sheet, position: int) -> int:
        if (own := self._own(sheet, position)) is None:
            raise NoColumnError(
                f"{sheet.name}: there is no column {self.title(position)!r}, which another of the"
                f" files has; {sheet.described()}"
            )
        return own
