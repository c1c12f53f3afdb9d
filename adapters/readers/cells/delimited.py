"""Delimited text as a sheet. Blocks that are plainly regular go to Polars."""

import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells import heading
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.heading import GAPS, SPACES, Dialect, folded, is_figure
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.decoding import Block, Text
from online_robust.adapters.readers.layout import Spelling
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import notice


class Columns:
    """Where the `wanted` columns of the first header are now: `at`, among `width` cells.

    The last `spare` cells have no name, and may be left off.
    """

    def __init__(self, names: Sequence[str] | None, width: int, wanted: Sequence[int]) -> None:
        self._names, self._wanted = list(names or ()), list(wanted)
        self._folded = list(map(folded, self._names))
        words = [name for name in self._names if name and not is_figure(name)]
        self._known = set(map(folded, words))
        cases = (str, str.lower, str.upper, str.title, str.capitalize)
        self.spellings = {
            f"{left}{case(name)}{right}"
            for name in words
            for case in cases
            for left in ("", " ")
            for right in ("", " ")
        }
        """A row that has one of these in the first wanted column is worth a closer look."""
        self._take(self._names, width, self._wanted)
        self._warned = False

    def took_header(self, where: str, cells: Sequence[str]) -> bool:
        """Whether the cells are a header, which then holds for the rows below."""
        names = list(map(folded, cells))
        if len(self._known.intersection(names)) < 2:
            return False
        if names == self._folded:
            self._take(names, len(names), self._wanted)
            return True
        missing = [self._names[at] for at in self._wanted if self._folded[at] not in names]
        if not missing:
            self._take(names, len(names), [names.index(self._folded[at]) for at in self._wanted])
            return True
        if len(names) != self.width or self._known.issuperset(filter(None, names)):
            raise InputError(f"{where}: a new header begins here, with no column {missing[0]!r}")
        if not self._warned:
            self._warned = True
            notice(
                f"{where} looks like a header, but has no column {missing[0]!r}, so it was read as"
                " a row. If it is a header, give its columns the names that the first one has."
            )
        return False

    def _take(self, names: Sequence[str], width: int, at: list[int]) -> None:
        named = max((place + 1 for place, name in enumerate(names) if name), default=width)
        self.at, self.width, self.spare = at, width, width - named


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


LONGEST_LINE = 1 << 20
MOST_COLUMNS = 20_000
_TOP_BYTES = 1 << 17
_ONLY_COMMENTS = (
    " but for comments; put quotes around a first cell that begins with # or %, or give"
    " --no-comments"
)
_CALLED = {",": "commas", ";": "semicolons", "\t": "tabs", SPACES: "spaces", GAPS: "spaces"}


class TextSheet(Sheet):
    """With `spaces` false, a line that has no other separator is one cell."""

    def __init__(
        self,
        text: Text,
        spelling: Spelling,
        expected: Collection[str],
        *,
        spaces: bool,
        from_workbook: bool = False,
    ) -> None:
        super().__init__(text.file.name)
        self.text = text
        dialect = Dialect(",", spelling.quotes, spelling.comments, from_workbook)
        top = list(_top_lines(text, dialect))
        declared = re.fullmatch(r'"?sep=(.)"?', top[0][1]) if top else None
        top = top[bool(declared) :]
        if given := spelling.separator or (declared and declared[1]):
            self.separator = heading.separator_named(given)
        else:
            lines = [line for _, line in top]
            self.separator = heading.find_separator(lines, dialect, expected, spaces=spaces)
        self._dialect = dialect = dialect._replace(separator=self.separator)
        rows = heading.rows_of(top, dialect)
        if all(row.is_comment for row in rows):
            raise InputError(f"{self.name}: the file is empty{_ONLY_COMMENTS * bool(rows)}")
        found = heading.find_heading(rows, expected, spelling.header)
        if found.width > MOST_COLUMNS:
            raise TooLargeError(f"{self.name}: more than {MOST_COLUMNS:,} columns")
        self.names, self.width, self.first_line = found.names, found.width, found.first_line
        self.notes += found.notes
        body = (row for row in rows if row.line >= self.first_line and not row.is_comment)
        self._top = [row.cells for row in body if len(row.cells) >= self.width]
        self.format = self._format()
        if self.width == 1 and any(mark in rows[0].cells[0] for mark in ",;"):
            self.hint = "Each line is one cell: split it into columns, and save it again"
        if self.names is None:
            words = self._top and not any(map(heading.is_figure, self._top[0]))
            self.could_have_header = spelling.header is None and bool(words)
            self._check_comments([each for each in top if each[0] < self.first_line])

    def sample(self, position: int) -> list[str]:
        return [row[position] for row in self._top]

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        columns = Columns(self.names, self.width, positions)
        splitter = Splitter(self.name, self.place, self._dialect, columns, self.bad_rows)
        rows = 0
        for chunk in splitter.chunks(self._body()):
            rows += len(chunk.lines)
            yield chunk
        if not rows and splitter.row_like_comment is not None:
            # A table with no rows would pass for a round in which nobody was reached.
            raise InputError(f"{self.name}: there are no rows{_ONLY_COMMENTS}")
        self.notes += splitter.notes + self.text.notes

    def _format(self) -> str:
        between = _CALLED.get(self.separator, repr(self.separator))
        cells = f"text with {between}" if self.width > 1 else "a list"
        encoding = f" in {self.text.encoding}" if self.text.encoding else ""
        return f"{cells}{encoding}, {'no' if self.names is None else 'a'} header"

    def _check_comments(self, above: Sequence[tuple[int, str]]) -> None:
        for number, line in above:
            if self._dialect.is_comment(line) and self._dialect.could_be_a_row(line, self.width):
                warn_of_comment(self.where(number), line)
                return

    def _body(self) -> Iterator[Block]:
        for line, text in self.text.blocks():
            above = max(self.first_line - line, 0)
            if rest := text.split(b"\n", above)[-1]:
                yield Block(line + above, rest)


def _top_lines(text: Text, dialect: Dialect) -> Iterator[tuple[int, str]]:
    rows = size = 0
    for number, raw in text.lines():
        line = raw.decode()
        if line.strip(" \t,;"):
            yield number, line
            if not dialect.is_comment(line):
                rows, size = rows + 1, size + len(raw)
            if rows == TOP_ROWS or (rows > 1 and size > _TOP_BYTES):
                return
