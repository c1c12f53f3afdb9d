"""Delimited text as a sheet."""

import re
from collections.abc import Collection, Iterator, Sequence

from online_robust.adapters.readers.cells import heading
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.delimited import GAPS, SPACES, Dialect
from online_robust.adapters.readers.cells.later_headers import Columns
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.cells.splitter import Splitter, warn_of_comment
from online_robust.adapters.readers.layout import Spelling
from online_robust.adapters.readers.text.decoding import Block, Text
from online_robust.errors import InputError, TooLargeError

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
