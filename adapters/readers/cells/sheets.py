"""Tables whose header is known and whose rows are not yet read, alone or joined."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import Kind, kind_of
from online_robust.adapters.readers.layout import ColumnName, ColumnNames, NoColumnError, listed
from online_robust.adapters.readers.reading import BadRows
from online_robust.arrays import IntArray
from online_robust.errors import InputError

TOP_ROWS = 100


class Sheet(ABC):
    place = "line"
    separator = ","
    could_have_header = False
    """Whether a first row of words was taken as data, with no sign that it is a header."""
    nodes: "Sheet | None" = None
    """For a graph, all its nodes in the column "target", and their attributes."""
    node_count = 0
    """How many nodes the first line of an edge list declares."""

    def __init__(self, name: str, kind: str = "", names: list[str] | None = None) -> None:
        self.name, self.format, self.bad_rows = name, kind, BadRows()
        self.names, self.width = names, len(names or ())
        self.notes: Counter[str] = Counter()
        self.files: list[str] = []

    @abstractmethod
    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        """The cells of some columns, as text."""

    @abstractmethod
    def sample(self, position: int) -> list[str]:
        """A column's first cells, about `TOP_ROWS` of them."""

    def kind(self, position: int) -> Kind:
        return kind_of(self.sample(position))

    def read_count_line(self) -> None:  # noqa: B027
        """Called on a sheet of edges, whose first line may count them."""

    def bad_row(self, line: int, reason: str) -> None:
        self.bad_rows.found(self.name, line, f"{self.where(line)}: {reason}")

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
            for same in (str.strip, folded):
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
        wanted = f"{column!r} for `{option}=`" if option else repr(column)
        reason = f"there is no column {wanted}; {self.described()}"
        if option in ("where", "weight"):
            reason += f". `{option}=` reads only the log and the `groups=` file"
        raise NoColumnError(f"{self.name}: {reason}", option=option)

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
        self.place, self.could_have_header = first.place, first.could_have_header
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
            return position if position < sheet.width else None
        return sheet.named(self.names[position])

    def _needed(self, sheet: Sheet, position: int) -> int:
        if (own := self._own(sheet, position)) is None:
            raise NoColumnError(
                f"{sheet.name}: there is no column {self.title(position)!r}, which another of the"
                f" files has; {sheet.described()}"
            )
        return own
