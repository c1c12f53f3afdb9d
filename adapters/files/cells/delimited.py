"""Lines of text as rows of cells.

Python's `csv` module defines what a line means. Blocks that are plainly regular go to Polars.
"""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.columns import Chunk
from online_robust.adapters.files.text.decoding import Block
from online_robust.errors import InputError

SPACES = " "
GAPS = "  "
"""Columns lined up with two or more spaces, whose cells may have single spaces in them."""
COMMENT_MARKS = ("#", "%")
_COMMENT = re.compile(rb"\n[ \t]*[#%]")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


def cells_of(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line, read leniently, for a first look at a file."""
    try:
        cells = next(_reader([_tidy(line, separator)], separator, strict=False), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _tidy(line: str, separator: str) -> str:
    if separator == GAPS:
        return re.sub(r"[ \t]{2,}", "\t", line.strip(" \t"))
    return line.replace("\t", " ").strip(" ") if separator == SPACES else line


def _mark(separator: str) -> str:
    """What stands between the cells of a tidied line."""
    return "\t" if separator == GAPS else separator


def _reader(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=_mark(separator), skipinitialspace=True, strict=strict)


class Splitter:
    """Cuts blocks into rows of `width` cells, of which the last `spare` may be left off."""

    def __init__(
        self, name: str, blocks: Iterator[Block], separator: str, width: int, spare: int = 0
    ) -> None:
        self.name, self.blocks, self.separator = name, blocks, separator
        self.width, self.spare = width, spare
        self.notes: Counter[str] = Counter()
        self._waiting: deque[tuple[int, str]] = deque()

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        for block in self.blocks:
            frame = self._regular(block.text)
            if frame is not None:
                lines = np.arange(block.line, block.line + len(frame))
                yield Chunk(lines, [frame.to_series(at) for at in positions])
                continue
            numbers, rows = self._rows(block)
            cells = [pl.Series([row[at] for row in rows], dtype=pl.String) for at in positions]
            yield Chunk(np.array(numbers, np.int64), cells)

    def _regular(self, text: bytes) -> pl.DataFrame | None:
        """The block's cells, if each line is one full row with nothing to interpret."""
        if self.separator == GAPS:
            return None
        if (b"#" in text or b"%" in text) and _COMMENT.search(b"\n" + text):
            return None
        if self.separator == SPACES:
            text = text.replace(b"\t", b" ")
            if b"  " in text or b"\n " in text or b" \n" in text or text.startswith(b" "):
                return None
        data = np.frombuffer(text, np.uint8)
        separators, breaks = data == ord(self.separator), data == ord("\n")
        count = np.count_nonzero(breaks)
        if np.count_nonzero(separators) != count * (self.width - 1):
            return None
        if b'"' in text:
            if not _quotes_only_wrap_cells(data, np.flatnonzero(separators | breaks)):
                return None
            text = text.replace(b'"', b"")
        frame = self._parsed(text)
        if frame is None or len(frame) != count:
            return None
        # Polars fills up a short row, and the counts still add up if another row is long.
        if frame.to_series(self.width - 1).has_nulls():
            row_ends = np.flatnonzero(separators | breaks)[self.width - 1 :: self.width]
            return frame if breaks[row_ends].all() else None
        return frame

    def _parsed(self, text: bytes) -> pl.DataFrame | None:
        # The heading keeps Polars from taking the first cell for a mark of its own.
        heading = self.separator.join(f"c{at}" for at in range(self.width))
        try:
            return pl.read_csv(
                f"{heading}\n".encode() + text,
                separator=self.separator,
                quote_char=None,
                infer_schema=False,
            )
        except pl.exceptions.PolarsError:
            return None

    def _rows(self, block: Block) -> tuple[list[int], list[list[str]]]:
        self._take(block)
        numbers, rows = [], []
        while self._waiting:
            line, text = self._waiting.popleft()
            if text.lstrip(" \t").startswith(COMMENT_MARKS):
                self.notes["comment_lines"] += 1
                continue
            cells = self._cells(line, _tidy(text, self.separator))
            if len(cells) != self.width:
                if not "".join(cells).strip():
                    continue
                cells = self._fitted(line, cells)
            numbers.append(line)
            rows.append(cells)
        return numbers, rows

    def _take(self, block: Block) -> None:
        self._waiting.extend(enumerate(block.text.decode().split("\n")[:-1], block.line))

    def _cells(self, line: int, text: str) -> list[str]:
        if '"' not in text:
            cells = text.split(_mark(self.separator))
            return [cell for cell in cells if cell] if self.separator == SPACES else cells
        try:
            return next(_reader(self._continued(text), self.separator, strict=True))
        except csv.Error as error:
            if "expected after" in str(error) and (padded := _padded(text, self.separator)):
                return padded
            raise InputError(
                f"{self.name}, line {line}: a quote is out of place or never closed ({error})"
            ) from None

    def _continued(self, text: str) -> Iterator[str]:
        """A line, and then those after it for as long as a quoted cell stays open."""
        yield text + "\n"
        while True:
            if not self._waiting:
                if (block := next(self.blocks, None)) is None:
                    return
                self._take(block)
            yield self._waiting.popleft()[1] + "\n"

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        if len(cells) < self.width - self.spare or "".join(cells[self.width :]).strip():
            raise InputError(
                f"{self.name}, line {line}: expected {self.width - self.spare} cells"
                f" and found {len(cells)}"
            )
        return cells + [""] * (self.width - len(cells))


def _padded(text: str, separator: str) -> list[str] | None:
    """The cells of a line whose only fault is spaces after a closing quote."""
    trimmed = re.sub(f'" +(?={re.escape(_mark(separator))}|$)', '"', text)
    try:
        return next(_reader([trimmed], separator, strict=True))
    except csv.Error:
        return None


def _quotes_only_wrap_cells(data: np.ndarray, ends: np.ndarray) -> bool:
    starts = np.append(0, ends[:-1] + 1)
    wrapped = (data[starts] == ord('"')) & (data[ends - 1] == ord('"')) & (ends - starts > 1)
    return bool(2 * np.count_nonzero(wrapped) == np.count_nonzero(data == ord('"')))
