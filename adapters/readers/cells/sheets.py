"""Tables whose header is known and whose rows are not yet read."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from online_robust.adapters.readers.cells import heading
from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.layout import ColumnName, ColumnNames, NoColumnError, listed
from online_robust.adapters.readers.text.bad_rows import BadRows
from online_robust.arrays import IntArray
from online_robust.errors import InputError

TOP_ROWS = 100


class Sheet(ABC):
    names: list[str] | None
    width: int
    format: str
    place = "line"
    separator = ","
    could_have_header = False
    """Whether a first row of words was taken as data, with no sign that it is a header."""
    hint = ""
    """What to add to any refusal of this sheet."""

    def __init__(self, name: str) -> None:
        self.name, self.bad_rows = name, BadRows()
        self.notes: Counter[str] = Counter()
        self.files: list[str] = []

    @abstractmethod
    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        """The cells of some columns, as text."""

    @abstractmethod
    def sample(self, position: int) -> list[str]:
        """A column's first cells, about `TOP_ROWS` of them."""

    def locate(self, line: int) -> tuple["Sheet", int]:
        """The sheet that a line of `chunks` came from, and its number there."""
        return self, line

    def file_numbers(self, lines: IntArray) -> IntArray:
        """Which of `files` each of these lines came from."""
        return np.zeros(len(lines), np.int64)

    def where(self, line: int) -> str:
        sheet, own = self.locate(line)
        return f"{sheet.name}, {sheet.place} {own}"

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
        raise NoColumnError(f"{self.name}: there is no column {wanted}; {self.described()}", option)

    def positions(self, columns: ColumnNames, option: str) -> list[int]:
        """Columns in a list or with commas between them, where `3-7` stands for a run of them."""
        found: list[int] = []
        for given in listed(columns):
            if not isinstance(given, str) or self.named(given) is not None:
                found.append(self.position(given, option))
                continue
            for column in map(str.strip, given.split(",")):
                run = re.fullmatch(r"(\d+)-(\d+)", column) if self.named(column) is None else None
                ends = [self.position(end, option) for end in (run.groups() if run else [column])]
                found += range(min(ends), max(ends) + 1)
        return list(dict.fromkeys(found))

    def says(self, columns: ColumnNames | None, word: str) -> bool:
        """Whether an option's value is a word such as "none", and not a column of that name."""
        return listed(columns) == [word] and self.named(word) is None

    def others(self, used: Iterable[int]) -> list[int]:
        """The columns that are not `used`, but for those that a header leaves blank."""
        taken = set(used)
        free = (at for at in range(self.width) if at not in taken)
        return [at for at in free if self.names is None or self.names[at]]

    def called(self, position: int) -> ColumnName:
        """What an option would call a column."""
        return (self.names[position] if self.names else "") or position + 1

    def title(self, position: int) -> str:
        called = self.called(position)
        return called if isinstance(called, str) else f"column {called}"

    def described(self) -> str:
        if self.names is None:
            return f"it has no header and {self.width} column{'s' * (self.width > 1)}"
        more = ", ..." if self.width > 30 else ""
        return f"its columns are {', '.join(repr(name[:40]) for name in self.names[:30])}{more}"
