"""Cuts lines of text into rows of cells. Blocks that are plainly regular go to Polars."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.delimited import GAPS, SPACES, Dialect
from online_robust.adapters.readers.cells.later_headers import Columns
from online_robust.adapters.readers.text.bad_rows import BadRows
from online_robust.adapters.readers.text.decoding import Block
from online_robust.errors import InputError
from online_robust.notices import notice

_COMMENT = re.compile(rb"\n[ \t]*[#%]")
_SPACED = (
    " (spaces separate the cells here: put quotes around a name that has a space in it, or give"
    " the right --separator)"
)


def warn_of_comment(where: str, comment: str) -> None:
    notice(
        f"{where} was left out as a comment, but is laid out as a row: {comment[:60]!r}. To read"
        " lines that begin with # or % as rows, give --no-comments; --comments says that they"
        " are not."
    )


class Splitter:
    def __init__(
        self, name: str, place: str, dialect: Dialect, columns: Columns, bad_rows: BadRows
    ) -> None:
        self.name, self.place, self.dialect = name, place, dialect
        self.columns, self.bad_rows = columns, bad_rows
        self.notes: Counter[str] = Counter()
        self._waiting: deque[tuple[int, str]] = deque()
        self.row_like_comment: int | None = None
        """The first line that was left out as a comment, and could be a row."""
        self._warned_of_quotes = False

    def chunks(self, blocks: Iterator[Block]) -> Iterator[Chunk]:
        self._blocks = blocks
        for block in blocks:
            frame = self._regular(block.text)
            if frame is None:
                yield self._row_by_row(block)
            else:
                yield from self._between_headers(frame, block.line)

    def _where(self, line: int) -> str:
        return f"{self.name}, {self.place} {line}"

    def _took_header(self, line: int, cells: list[str]) -> bool:
        before = self.columns.at
        if took := self.columns.took_header(self._where(line), cells):
            moved = self.columns.at != before
            self.notes["headers_in_another_order" if moved else "repeated_headers"] += 1
        return took

    def _between_headers(self, frame: pl.DataFrame, first_line: int) -> Iterator[Chunk]:
        lines, at = np.arange(first_line, first_line + len(frame)), self.columns.at
        spellings = list(self.columns.spellings)
        suspects = frame.to_series(at[0]).is_in(spellings).arg_true().to_list() if spellings else []
        if not suspects:
            yield Chunk(lines, [frame.to_series(place) for place in at])
            return
        start, kept = 0, np.ones(len(frame), bool)

        def until(end: int) -> Chunk:
            rows = np.flatnonzero(kept[start:end]) + start
            return Chunk(lines[rows], [frame.to_series(place).gather(rows) for place in at])

        for row, cells in zip(suspects, frame[suspects].iter_rows(), strict=True):
            kept[row] = not self._took_header(first_line + row, [cell or "" for cell in cells])
            if self.columns.at != at:
                yield until(row)
                start, at = row, self.columns.at
        yield until(len(frame))

    def _regular(self, text: bytes) -> pl.DataFrame | None:
        """The block's cells, if each line is one full row with nothing to interpret."""
        separator, width = self.dialect.separator, self.columns.width
        if separator == GAPS:
            return None
        marked = self.dialect.comments is not False and (b"#" in text or b"%" in text)
        if marked and _COMMENT.search(b"\n" + text):
            return None
        if separator == SPACES:
            text = text.replace(b"\t", b" ")
        data = np.frombuffer(text, np.uint8)
        separators, breaks = data == ord(separator), data == ord("\n")
        count = np.count_nonzero(breaks)
        if np.count_nonzero(separators) != count * (width - 1):
            return None
        if separator == SPACES:
            ends = separators | breaks
            if separators[0] or (ends[1:] & ends[:-1]).any():
                return None
        if self.dialect.quotes is not False and b'"' in text:
            if not _quotes_only_wrap_cells(data, np.flatnonzero(separators | breaks)):
                return None
            text = text.replace(b'"', b"")
        frame = self._parsed(text)
        if frame is None or len(frame) != count:
            return None
        # Polars fills up a short row, and the counts still add up if another row is long.
        if frame.to_series(width - 1).has_nulls():
            row_ends = np.flatnonzero(separators | breaks)[width - 1 :: width]
            return frame if breaks[row_ends].all() else None
        return frame

    def _parsed(self, text: bytes) -> pl.DataFrame | None:
        # The heading keeps Polars from taking the first cell for a mark of its own.
        heading = self.dialect.separator.join(f"c{at}" for at in range(self.columns.width))
        try:
            return pl.read_csv(
                f"{heading}\n".encode() + text,
                separator=self.dialect.separator,
                quote_char=None,
                infer_schema=False,
            )
        except pl.exceptions.PolarsError:
            return None

    def _row_by_row(self, block: Block) -> Chunk:
        self._take(block)
        numbers, rows = [], []
        dialect, columns = self.dialect, self.columns
        while self._waiting:
            line, text = self._waiting.popleft()
            if dialect.is_comment(text):
                self.notes["comment_lines"] += 1
                if self.row_like_comment is None and dialect.could_be_a_row(text, columns.width):
                    self.row_like_comment = line
                    warn_of_comment(self._where(line), text)
                continue
            text = dialect.tidied(text)
            quoted = '"' in text and dialect.quotes is not False
            cells = self._unquoted(line, text) if quoted else dialect.split(text)
            if cells is None:
                continue
            if len(cells) != columns.width or cells[columns.at[0]] in columns.spellings:
                if not "".join(cells).strip() or self._took_header(line, cells):
                    continue
                if (cells := self._fitted(line, cells)) is None:
                    continue
            numbers.append(line)
            rows.append([cells[at] for at in columns.at])
        places = range(len(columns.at))
        series = [pl.Series([row[at] for row in rows], dtype=pl.String) for at in places]
        return Chunk(np.array(numbers, np.int64), series)

    def _take(self, block: Block) -> None:
        self._waiting.extend(enumerate(block.text.decode().split("\n")[:-1], block.line))

    def _unquoted(self, line: int, text: str) -> list[str] | None:
        """The cells of the row that begins with `text`, or None if it is a bad one."""
        dialect, further = self.dialect, list[tuple[int, str]]()
        plain = dialect.split(text)
        could_be_text = dialect.quotes is None and len(plain) == self.columns.width
        try:
            cells = next(dialect.reader(self._continued(text, further), strict=True))
        except csv.Error as error:
            self._waiting.extendleft(reversed(further))
            closed = not further and "expected after" in str(error)
            if closed and (padded := dialect.padded(text)):
                return padded
            # Files with tabs seldom quote their cells, so a quote in one is most likely text.
            if could_be_text and (closed or dialect.separator == "\t"):
                self.notes["rows_with_quotes_taken_as_text"] += 1
                return plain
            reason = f"a quote is out of place or never closed ({error}; see --no-quotes)"
            self._bad(line, reason)
            return None
        full = (len(dialect.split(each)) == self.columns.width for _, each in further)
        if not (further and could_be_text and all(full)):
            return cells
        as_text = dialect.separator == "\t" and len(further) > 1
        if not self._warned_of_quotes:
            self._warned_of_quotes = True
            notice(
                f"{self._where(line)}: a quote opens here and closes on line {further[-1][0]}, yet"
                f" each of these lines is a full row. They were read as"
                f" {'rows' if as_text else 'one row'}: --no-quotes takes quotes as text, and"
                " --quotes lets them join lines."
            )
        if as_text:
            self._waiting.extendleft(reversed(further))
        return plain if as_text else cells

    def _continued(self, text: str, further: list[tuple[int, str]]) -> Iterator[str]:
        """A line, and then those after it for as long as a quoted cell stays open."""
        yield text + "\n"
        while True:
            if not self._waiting:
                if (block := next(self._blocks, None)) is None:
                    return
                self._take(block)
            further.append(self._waiting.popleft())
            yield further[-1][1] + "\n"

    def _fitted(self, line: int, cells: list[str]) -> list[str] | None:
        width, least = self.columns.width, self.columns.width - self.columns.spare
        if len(cells) >= least and not "".join(cells[width:]).strip():
            return cells + [""] * (width - len(cells))
        spaced = _SPACED * (self.dialect.separator in (SPACES, GAPS))
        self._bad(line, f"expected {least} cells and found {len(cells)}{spaced}")
        return None

    def _bad(self, line: int, reason: str) -> None:
        self.bad_rows.found(self.name, line, InputError(f"{self._where(line)}: {reason}"))


def _quotes_only_wrap_cells(data: np.ndarray, ends: np.ndarray) -> bool:
    starts = np.append(0, ends[:-1] + 1)
    wrapped = (data[starts] == ord('"')) & (data[ends - 1] == ord('"')) & (ends - starts > 1)
    return bool(2 * np.count_nonzero(wrapped) == np.count_nonzero(data == ord('"')))
