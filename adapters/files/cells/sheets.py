"""Tables whose header is known and whose rows are not yet read."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from online_robust.adapters.files.cells import heading
from online_robust.adapters.files.cells.columns import Chunk
from online_robust.adapters.files.cells.delimited import COMMENT_MARKS, Splitter
from online_robust.adapters.files.layout import ColumnName, Spelling
from online_robust.adapters.files.text.decoding import Block, Text
from online_robust.errors import InputError, TooLargeError

LONGEST_LINE = 1 << 20
MOST_COLUMNS = 20_000
_TOP_ROWS, _TOP_BYTES = 100, 1 << 17
_ONLY_COMMENTS = " but for comments; put quotes around a first cell that begins with # or %"


class Sheet(ABC):
    name: str
    names: list[str] | None
    width: int
    notes: Counter[str]
    place = "line"
    separator = ","

    @abstractmethod
    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        """The cells of some columns, as text."""

    def named(self, *names: str) -> int | None:
        """The position of the first of `names` that is in the header."""
        for name in names:
            for same in (str.strip, heading.folded):
                found = [at for at, cell in enumerate(self.names or ()) if same(cell) == same(name)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both"
                        f" named {name!r}; give the number of the one to use"
                    )
                if found:
                    return found[0]
        return None

    def position(self, column: ColumnName, option: str = "") -> int:
        """Where a column is, by its name or else its number."""
        if isinstance(column, str) and (found := self.named(column)) is not None:
            return found
        if re.fullmatch(r"\d{1,9}", str(column)) and 1 <= int(column) <= self.width:
            return int(column) - 1
        wanted = f"{column!r} for {option}" if option else repr(column)
        raise InputError(f"{self.name}: there is no column {wanted}; {self.described()}")

    def positions(self, columns: ColumnName, option: str) -> list[int]:
        """Columns listed with commas, where `3-7` stands for a run of them."""
        if isinstance(columns, int) or self.named(columns) is not None:
            return [self.position(columns, option)]
        found: list[int] = []
        for column in map(str.strip, columns.split(",")):
            run = re.fullmatch(r"(\d+)-(\d+)", column) if self.named(column) is None else None
            ends = sorted(self.position(end, option) for end in (run.groups() if run else [column]))
            found += range(ends[0], ends[-1] + 1)
        return list(dict.fromkeys(found))

    def title(self, position: int) -> str:
        return (self.names[position] if self.names else "") or f"column {position + 1}"

    def described(self) -> str:
        if self.names is None:
            return f"it has no header and {self.width} column{'s' * (self.width > 1)}"
        more = ", ..." if self.width > 30 else ""
        return f"its columns are {', '.join(repr(name[:40]) for name in self.names[:30])}{more}"


class TextSheet(Sheet):
    """Delimited text. With `spaces` false, a line that has no other separator is one cell."""

    def __init__(self, text: Text, spelling: Spelling, expected: Collection[str], spaces: bool):
        self.name, self.text, self.notes = text.file.name, text, Counter()
        top = list(_top_lines(text))
        declared = re.fullmatch(r'"?sep=(.)"?', top[0][1]) if top else None
        top = top[bool(declared) :]
        if given := spelling.separator or (declared and declared[1]):
            self.separator = heading.separator_named(given)
        else:
            lines = [line for _, line in top]
            self.separator = heading.find_separator(lines, expected, spaces=spaces)
        rows = heading.rows_of(top, self.separator)
        if all(row.is_comment for row in rows):
            raise InputError(f"{self.name}: the file is empty{_ONLY_COMMENTS * bool(rows)}")
        found = heading.find_heading(rows, expected, spelling.header)
        if found.width > MOST_COLUMNS:
            raise TooLargeError(f"{self.name}: more than {MOST_COLUMNS:,} columns")
        self.names, self.width, self.first_line = found.names, found.width, found.first_line
        self.notes += found.notes

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        named = max(
            (at + 1 for at, name in enumerate(self.names or ()) if name), default=self.width
        )
        splitter = Splitter(self.name, self._body(), self.separator, self.width, self.width - named)
        yield from splitter.chunks(positions)
        self.notes += splitter.notes + self.text.notes

    def _body(self) -> Iterator[Block]:
        for line, text in self.text.blocks():
            above = max(self.first_line - line, 0)
            if rest := text.split(b"\n", above)[-1]:
                yield Block(line + above, rest)


def _top_lines(text: Text) -> Iterator[tuple[int, str]]:
    rows = size = 0
    for number, raw in text.lines():
        line = raw.decode()
        if line.strip(" \t,;"):
            yield number, line
            if not line.lstrip().startswith(COMMENT_MARKS):
                rows, size = rows + 1, size + len(raw)
            if rows == _TOP_ROWS or (rows > 1 and size > _TOP_BYTES):
                return
