"""Tables whose header is known and whose rows are not yet read, alone or joined."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import Kind, kind_of
from online_robust.adapters.readers.layout import ColumnName, ColumnNames, NoColumnError, listed
from online_robust.adapters.readers.reading import BadRows
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.notices import counted

TOP_ROWS = 100
_EXACTLY_OR_FOLDED: tuple[Callable[[str], str], ...] = str.strip, folded


class Sheet(ABC):
    place = "line"
    separator = ","
    could_have_header = False
    """Whether a first row of words was taken as data, with no sign that it is a header."""
    nodes: "Sheet | None" = None
    """For a graph, all its nodes in the column "target", and their attributes."""
    no_rows = InputError
    """The error for having no rows, which is a fault in a side file and may be none in a log."""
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

    def bad_row(self, line: int, reason: str, count: int = 1) -> None:
        """`count` rows have one fault, and the first is on `line`."""
        sheet, own = self.locate(line)
        self.bad_rows.found(sheet.name, own, self.error(reason, line), count)

    def error(self, reason: str, line: int = 0, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.where(line) if line else self.name}: {reason}")

    def lacking(self, reason: str, advice: str = "", option: str | None = None) -> NoColumnError:
        """The error for a missing column, which says what columns there are."""
        parts = f"{self.name}: {reason}; {self.described()}", advice
        return NoColumnError(". ".join(filter(None, parts)), option=option)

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
        for name, same in product(names, _EXACTLY_OR_FOLDED):
            found = [at for at, cell in enumerate(self.names or ()) if same(cell) == same(name)]
            if len(found) > 1:
                both = f"columns {found[0] + 1} and {found[1] + 1} are both named {name!r}"
                raise self.error(f"{both}; give the number of the one to use")
            if found:
                return found[0]
        return None

    def has(self, name: object) -> bool:
        return isinstance(name, str) and self.named(name) is not None

    def position(self, column: ColumnName, option: str = "") -> int:
        """Where a column is, by its name or else its number."""
        if isinstance(column, str) and (found := self.named(column)) is not None:
            return found
        if re.fullmatch(r"\d{1,9}", str(column)) and 1 <= int(column) <= self.width:
            return int(column) - 1
        wanted = f"{column!r} for `{option}=`" if option else repr(column)
        advice = f"`{option}=` reads only the log and the `groups=` file"
        advice *= option in ("where", "weight")
        raise self.lacking(f"there is no column {wanted}", advice, option)

    def positions(self, columns: ColumnNames, option: str) -> list[int]:
        """Columns in a list or with commas between them, where `3-7` stands for a run of them."""
        found: list[int] = []
        for given in listed(columns):
            if not isinstance(given, str) or self.has(given):
                found.append(self.position(given, option))
                continue
            for column in map(str.strip, given.split(",")):
                run = None if self.has(column) else re.fullmatch(r"(\d+)-(\d+)", column)
                ends = [self.position(end, option) for end in (run.groups() if run else [column])]
                found += range(min(ends), max(ends) + 1)
        return list(dict.fromkeys(found))

    def says(self, columns: ColumnNames | None, word: str) -> bool:
        """Whether an option's value is a word such as "none", and not a column of that name."""
        return listed(columns) == [word] and not self.has(word)

    def others(self, used: Iterable[int]) -> list[int]:
        """The columns that are not `used`, but for those that a header leaves blank."""
        free = sorted({*range(self.width)}.difference(used))
        return [at for at in free if self.names is None or self.names[at]]

    def called(self, position: int) -> ColumnName:
        """What an option would call a column."""
        return (self.names[position] if self.names else "") or position + 1

    def title(self, position: int) -> str:
        called = self.called(position)
        return called if isinstance(called, str) else f"column {called}"

    def described(self) -> str:
        if self.names is None:
            return f"it has no header and {counted(self.width, 'column')}"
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
            for column in filter(None, sheet.names or ()):
                if self.names and folded(column) not in known:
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
            own = [self._own(sheet, at) for at in positions]
            if None in own:
                title = self.title(positions[own.index(None)])
                raise sheet.lacking(f"there is no column {title!r}, which another of the files has")
            sheet.bad_rows, offset = self.bad_rows, self._offsets[-1]
            self._offsets.append(offset)
            for lines, cells in sheet.chunks([at for at in own if at is not None]):
                self._offsets[-1] = int(lines.max(initial=self._offsets[-1] - offset)) + offset
                yield Chunk(lines + offset, cells)
            self.notes += sheet.notes

    def _own(self, sheet: Sheet, position: int) -> int | None:
        if self.names is None or sheet.names is None or sheet.names == self._first.names:
            return position if position < sheet.width else None
        return sheet.named(self.names[position])
