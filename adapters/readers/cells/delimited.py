"""Delimited text as a sheet. Blocks that are plainly regular go to Polars."""

import csv
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells import heading
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.heading import (
    GAPS,
    SPACES,
    Dialect,
    Row,
    folded,
    is_figure,
)
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.doubts import TOTAL, Doubt
from online_robust.adapters.readers.files import Block, Text
from online_robust.adapters.readers.layout import Spelling
from online_robust.errors import TooLargeError

LONGEST_LINE = 1 << 20
MOST_COLUMNS = 20_000
SPACED = (
    "Spaces separate the cells here: put quotes around a name that has a space in it, or give the"
    " right `separator=`"
)
_ONLY_COMMENTS = (
    " but for comments; put quotes around a first cell that begins with # or %, or give"
    " `comments=False`"
)
_CALLED = {",": "commas", ";": "semicolons", "\t": "tabs", SPACES: "spaces", GAPS: "spaces"}
_TOP_BYTES, _FOOTER_LINES = 1 << 17, 30


class TextSheet(Sheet):
    """With `spaces` false, a line with no other separator is one cell.

    `place` is what messages call a line, which is "row" in a workbook.
    """

    def __init__(
        self, text: Text, spelling: Spelling, expected: Collection[str], *, spaces: bool, place: str
    ) -> None:
        self.text, self.place, self._header = text, place, spelling.header
        dialect = Dialect(",", spelling.quotes, spelling.comments, from_workbook=place == "row")
        top = list(_top_lines(text, dialect))
        declared = re.fullmatch(r'"?sep=(.)"?', top[0][1]) if top else None
        comments = {number: line for number, line in top if dialect.is_comment(line)}
        lines = {number: line for number, line in top[bool(declared) :] if number not in comments}
        if given := spelling.separator or (declared and declared[1]):
            self.separator = heading.separator_named(given)
        else:
            self.separator = heading.find_separator(lines.values(), dialect, expected, spaces)
        self.dialect = dialect = dialect._replace(separator=self.separator)
        rows = (Row(number, dialect.look_at(line)) for number, line in lines.items())
        self._rows = [row for row in rows if any(row.cells)]
        if not self._rows:
            raise text.file.error(f"the file is empty{_ONLY_COMMENTS * bool(comments)}")
        remarks = [Row(at, dialect.look_at(line.lstrip(" \t#%"))) for at, line in comments.items()]
        found = heading.find_heading(self._rows, remarks, expected, spelling.header)
        if found.width > MOST_COLUMNS:
            raise text.file.error(f"more than {MOST_COLUMNS:,} columns", TooLargeError)
        between = _CALLED.get(self.separator, repr(self.separator))
        kind = f"text with {between}" if found.width > 1 else "a list"
        kind += f" in {text.encoding}" * (text.encoding not in (None, "utf-8", "utf-8-sig"))
        super().__init__(text.file.name, f"{kind}, {'a' if found.names else 'no'} header")
        self.names, self.width, self._first_line, self.notes = found
        self.words = [name for name in self.names or () if name and not is_figure(name)]
        if self.names is None:
            figures = any(map(is_figure, next(self._top(), ["0"])))
            self.could_have_header = spelling.header is None and not figures
            for number, line in comments.items():
                if number < self._first_line and dialect.could_be_a_row(line, self.width):
                    Doubt.COMMENT.warn(where=self.where(number), text=line)
                    break

    def sample(self, position: int) -> list[str]:
        return [cells[position] for cells in self._top()]

    def _top(self) -> Iterator[list[str]]:
        body = (row.cells for row in self._rows if row.line >= self._first_line)
        return (cells for cells in body if len(cells) >= self.width)

    def described(self) -> str:
        joined = self.width == 1 and re.search("[,;]", self._rows[0].cells[0])
        advice = ". Each line is one cell: split it into columns, and save it again"
        return super().described() + advice * bool(joined)

    def read_count_line(self) -> None:
        """An edge list may begin with two numbers that count its nodes and its edges."""
        first, *below = self._rows
        numbers = [cell for row in self._rows for cell in row.cells[:2]]
        whole = all(re.fullmatch("[0-9]{1,9}", number) for number in numbers)
        if self._header is False or not (whole and below and len(first.cells) == 2):
            return
        nodes, edges, *ends = map(int, numbers)
        # Nodes are numbered from 0 or from 1.
        if max(ends) - (0 not in ends) >= nodes:
            return
        rows = sum(len(re.findall(rb"(?m)^[ \t]*\d", text)) for _, text in self.text.blocks()) - 1
        narrower = len(below[0].cells) > 2
        if self._header or narrower or rows == edges or rows == 2 * edges > 2 * nodes:
            self.names, self.width, self._first_line = None, len(below[0].cells), first.line + 1
            self.node_count, self.notes["count_lines"] = nodes, 1
            if not (self._header or (narrower and rows == edges)):
                Doubt.COUNTS.warn(where=self.where(first.line), nodes=nodes, edges=edges, rows=rows)
        elif rows >= 10:
            Doubt.COUNTS_AS_EDGE.warn(where=self.where(first.line))

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        splitter, rows = _Splitter(self, positions, self._body()), 0
        for chunk in splitter:
            rows += len(chunk.lines)
            yield chunk
        if not rows and Doubt.COMMENT in splitter.doubted:
            # A table with no rows would pass for a round in which nobody was reached.
            raise self.error(f"there are no rows{_ONLY_COMMENTS}")

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether the cells hold two of the first header's names."""
        return len({*map(folded, self.words)}.intersection(map(folded, cells))) >= 2

    def _body(self) -> Iterator[Block]:
        held = Block(self._first_line, b"")
        for line, text in self.text.blocks():
            above = max(self._first_line - line, 0)
            rest = text.split(b"\n", above)[-1]
            # A short last block joins the one before it, so that a footer is in one piece.
            if held.text and (8 * len(rest) < len(held.text) or rest.find(b"\n") == len(rest) - 1):
                held = Block(held.line, held.text + rest)
                continue
            yield from [held] * bool(held.text)
            held = Block(line + above, rest)
        yield self._without_footer(held) if self.width > 1 else held

    def _without_footer(self, block: Block) -> Block:
        """A report ends with a total, or with paragraphs whose lines are mostly no rows."""
        before, *tail = block.text.decode().rsplit("\n", _FOOTER_LINES)[:-1] or [""]
        first_line, end = block.line + before.count("\n") + 1, len(tail)
        paragraph: dict[int, list[str]] = {}
        for at in reversed(range(len(tail))):
            cells = self.dialect.look_at(tail[at])
            label, *others = [cell for cell in cells if cell] or [""]
            if self.dialect.is_comment(tail[at]) or self.is_header(cells):
                break
            sums = not paragraph and re.fullmatch(TOTAL, label) and all(map(is_figure, others))
            total = sums and block.text.count(label.encode()) == 1
            if label:
                paragraph[at] = cells
            if label and not total:
                continue
            # A total has to have every cell to pass for a row, and a footer two.
            least = self.width if total else 2
            like_rows = [at for at, own in paragraph.items() if sum(map(bool, own)) >= least]
            rows = sum(len(paragraph[at]) == self.width for at in like_rows)
            if not total and (2 * rows > len(paragraph) or "".join(tail[at:end]).count('"') % 2):
                break
            self.notes["total_rows" if total else "footer_lines"] += len(paragraph)
            for line in like_rows[-1:]:
                Doubt.FOOTER.warn(where=self.where(first_line + line), text=tail[line])
            end, paragraph = at, {}
        cut = sum(len(line.encode()) + 1 for line in tail[end:])
        return Block(block.line, block.text[: len(block.text) - cut])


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


class _Splitter:
    """Cuts blocks into rows. Under a later header, as in joined files, columns follow their names.

    The `wanted` columns are now `at` these places among `width` cells, of which `least` are named.
    """

    def __init__(self, sheet: TextSheet, wanted: Sequence[int], blocks: Iterator[Block]) -> None:
        self.sheet, self.dialect, self._wanted, self._blocks = sheet, sheet.dialect, wanted, blocks
        self._waiting: deque[tuple[int, str]] = deque()
        self.doubted: set[Doubt] = set()
        self._follow(sheet.names or [], sheet.width, list(wanted))
        cases = (str, str.lower, str.upper, str.title, str.capitalize)
        shapes = "{}", " {}", "{} ", " {} "
        # A row that has one of these in the first wanted column may be a header.
        self._suspects = {s.format(case(w)) for w in sheet.words for case in cases for s in shapes}

    def __iter__(self) -> Iterator[Chunk]:
        for block in self._blocks:
            if (chunk := self._regular(block)) is None:
                self._take(block)
                chunk = self._row_by_row()
            yield chunk

    def _follow(self, header: list[str], width: int, at: list[int]) -> None:
        self._header, self.width, self.at = header, width, at
        self.least = max((place + 1 for place, name in enumerate(header) if name), default=width)

    def _regular(self, block: Block) -> Chunk | None:
        """The block's cells, if each line is one full row with nothing to interpret."""
        text, separator, width = block.text, self.dialect.separator, self.width
        marked = self.dialect.comments is not False and (b"#" in text or b"%" in text)
        if separator == GAPS or (marked and re.search(rb"\n[ \t]*[#%]", b"\n" + text)):
            return None
        if separator == SPACES:
            text = text.replace(b"\t", b" ")
        data = np.frombuffer(text, np.uint8)
        separators, breaks = data == ord(separator), data == ord("\n")
        count = np.count_nonzero(breaks)
        if not count or np.count_nonzero(separators) != count * (width - 1):
            return None
        if separator == SPACES:
            ends = separators | breaks
            if separators[0] or (ends[1:] & ends[:-1]).any():
                return None
        if self.dialect.quotes is not False and b'"' in text:
            if not _quotes_only_wrap_cells(data, np.flatnonzero(separators | breaks)):
                return None
            text = text.replace(b'"', b"")
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        try:
            frame = pl.read_csv(
                text, has_header=False, separator=separator, quote_char=None, schema=schema
            )
        except (pl.exceptions.PolarsError, OSError):
            return None
        # Polars fills up a short row, and the counts still add up if another row is long.
        if len(frame) != count or (
            frame.to_series(width - 1).has_nulls()
            and not breaks[np.flatnonzero(separators | breaks)[width - 1 :: width]].all()
        ):
            return None
        # The table itself drops a repeat of the first header, if it has two columns to tell by.
        repeat = self._header if self._header == self.sheet.names and len(self.at) > 1 else None
        if self._suspects and (odd := frame.to_series(self.at[0]).is_in(self._suspects)).any():
            rows = map(list, frame.filter(odd).fill_null("").unique().iter_rows())
            if any(cells != repeat and self.sheet.is_header(cells) for cells in rows):
                return None
        return Chunk(np.arange(count) + block.line, [frame.to_series(at) for at in self.at])

    def _row_by_row(self) -> Chunk:
        numbers, rows, dialect = [], [], self.dialect
        while self._waiting:
            line, text = self._waiting.popleft()
            if dialect.is_comment(text):
                self.sheet.notes["comment_lines"] += 1
                if dialect.could_be_a_row(text, self.width):
                    self._doubt(Doubt.COMMENT, line, text=text)
                continue
            text = dialect.tidied(text)
            quoted = '"' in text and dialect.quotes is not False
            cells = self._unquoted(line, text) if quoted else dialect.split(text)
            if cells and (len(cells) != self.width or cells[self.at[0]] in self._suspects):
                cells = self._fitted(line, cells)
            if cells:
                numbers.append(line)
                rows.append([cells[at] for at in self.at])
        columns = zip(*rows, strict=True) if rows else [()] * len(self.at)
        return Chunk(np.array(numbers, int), [pl.Series(own, dtype=pl.String) for own in columns])

    def _take(self, block: Block) -> int:
        """Have its lines wait their turn, and count those that wait."""
        self._waiting.extend(enumerate(block.text.decode().split("\n")[:-1], block.line))
        return len(self._waiting)

    def _unquoted(self, line: int, text: str) -> list[str] | None:
        """The cells of the row that begins with `text`, or None if it is a bad one."""
        dialect, further = self.dialect, list[tuple[int, str]]()
        plain = dialect.split(text)
        could_be_text = dialect.quotes is None and len(plain) == self.width
        try:
            cells = dialect.row(self._continued(text, further))
        except csv.Error as error:
            self._waiting.extendleft(reversed(further))
            closed = not further and "expected after" in str(error)
            if closed and (padded := dialect.unquoted(text)):
                return padded
            # Files with tabs seldom quote their cells, so a quote in one is most likely text.
            if could_be_text and (closed or dialect.separator == "\t"):
                self.sheet.notes["rows_with_quotes_taken_as_text"] += 1
                return plain
            reason = f"a quote is out of place or never closed ({error}; see `quotes=False`)"
            self.sheet.bad_row(line, reason)
            return None
        full = (len(dialect.split(each)) == self.width for _, each in further)
        if not (further and could_be_text and all(full)):
            return cells
        as_text = dialect.separator == "\t" and len(further) > 1
        read = "rows" if as_text else "one row"
        self._doubt(Doubt.JOINING_QUOTE, line, end=further[-1][0], read=read)
        self._waiting.extendleft(reversed(further * as_text))
        return plain if as_text else cells

    def _continued(self, text: str, further: list[tuple[int, str]]) -> Iterator[str]:
        """A line, and then those after it for as long as a quoted cell stays open."""
        yield text + "\n"
        while self._waiting or self._take(next(self._blocks, Block(0, b""))):
            further.append(self._waiting.popleft())
            yield further[-1][1] + "\n"

    def _fitted(self, line: int, cells: list[str]) -> list[str] | None:
        """The cells as a full row, unless they are blank, a header or a bad row."""
        if not "".join(cells).strip() or self._took_header(line, cells):
            return None
        if len(cells) >= self.least and not "".join(cells[self.width :]).strip():
            return cells + [""] * (self.width - len(cells))
        spaced = f". {SPACED}" * (self.dialect.separator in (SPACES, GAPS))
        self.sheet.bad_row(line, f"expected {self.least} cells and found {len(cells)}{spaced}")
        return None

    def _took_header(self, line: int, cells: list[str]) -> bool:
        if not (first := (sheet := self.sheet).names) or not sheet.is_header(cells):
            return False
        names, known = list(map(folded, cells)), list(map(folded, first))
        if missing := [first[at] for at in self._wanted if known[at] not in names]:
            if len(names) != self.width or {"", *known}.issuperset(names):
                raise sheet.error(f"a new header begins here, with no column {missing[0]!r}", line)
            self._doubt(Doubt.LATER_HEADER, line, column=missing[0])
            return False
        at = [place if names == known else names.index(known[place]) for place in self._wanted]
        self.sheet.notes["repeated_headers" if at == self.at else "headers_in_another_order"] += 1
        self._follow(cells, len(cells), at)
        return True

    def _doubt(self, doubt: Doubt, line: int, **facts: object) -> None:
        if doubt not in self.doubted:
            self.doubted.add(doubt)
            doubt.warn(where=self.sheet.where(line), **facts)


def _quotes_only_wrap_cells(data: np.ndarray, ends: np.ndarray) -> bool:
    starts = np.append(0, ends[:-1] + 1)
    wrapped = (data[starts] == ord('"')) & (data[ends - 1] == ord('"')) & (ends - starts > 1)
    return bool(2 * np.count_nonzero(wrapped) == np.count_nonzero(data == ord('"')))
