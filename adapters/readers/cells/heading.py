"""A first look at a text table: what separates its cells, and where its rows begin."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from online_robust.adapters.readers.cells.numerals import kind_of
from online_robust.errors import InputError

SPACES = " "
GAPS = "  "
"""Columns lined up with two or more spaces, whose cells may have single spaces in them."""
COMMENT_MARKS = ("#", "%")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


class Dialect(NamedTuple):
    """`quotes` and `comments` say whether there are any; None is yes, unless they look wrong."""

    separator: str = ","
    quotes: bool | None = None
    comments: bool | None = None
    from_workbook: bool = False

    def is_comment(self, line: str) -> bool:
        if self.comments is False or not line.lstrip(" \t").startswith(COMMENT_MARKS):
            return False
        # A workbook has no comments of its own, so only a remark with nothing beside it is one.
        if self.from_workbook and not self.comments:
            return bool(re.fullmatch(r"[^,]*,+|\s*[#%] [^,]*", line))
        return True

    def could_be_a_row(self, comment: str, width: int) -> bool:
        """Whether a comment is laid out as a row whose first cell is a name such as #cats."""
        tagged = self.comments is None and re.match(r"\s*[#%][^\s#%]", comment)
        cells = self.look_at(comment) if tagged else []
        return len(cells) == width and sum(map(bool, cells)) >= min(width, 2)

    def look_at(self, line: str) -> list[str]:
        """The trimmed cells of one line, read leniently, for a first look at a file."""
        line = self.tidied(line)
        cells: list[str] | None = None
        if self.quotes is False or '"' not in line:
            cells = self.split(line)
        elif self.separator == "\t" and self.quotes is None:
            cells = self.padded(line) or self.split(line)
        try:
            cells = cells or next(self.reader([line], strict=False), [])
        except csv.Error:
            cells = [line]
        return [cell.strip() for cell in cells]

    def tidied(self, line: str) -> str:
        if self.separator == GAPS:
            return re.sub(r"[ \t]{2,}", "\t", line.strip(" \t"))
        return line.replace("\t", " ").strip(" ") if self.separator == SPACES else line

    @property
    def mark(self) -> str:
        """What stands between the cells of a tidied line."""
        return "\t" if self.separator == GAPS else self.separator

    def split(self, line: str) -> list[str]:
        """The cells of a tidied line, with quotes taken as text."""
        cells = line.split(self.mark)
        return [cell for cell in cells if cell] if self.separator == SPACES else cells

    def reader(self, lines: Iterable[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.mark, skipinitialspace=True, strict=strict)

    def padded(self, line: str) -> list[str] | None:
        """The cells of a tidied line that has no fault but spaces after a closing quote."""
        trimmed = re.sub(f'" +(?={re.escape(self.mark)}|$)', '"', line)
        try:
            return next(self.reader([trimmed], strict=True))
        except csv.Error:
            return None


# In order of preference: a file with semicolons or tabs may well have commas in every row.
_SEPARATORS = ("\t", ";", ",", "|")
# For a list in one column, whose names may hold anything else.
_UNBROKEN = "\x1f"
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES}
_USUAL_NAMES = frozenset(
    "round time timestamp date item items target group probability weight part cost"  # noqa: SIM905
    " source src dst from to node id name fromnodeid tonodeid".split()
)
_FIGURE = re.compile(r"[-+−$€£]?[.,]?\d[\d\s.,:/+\-eETZ%$€£']*|(?i:[-+]?(nan|inf))")


class Heading(NamedTuple):
    names: list[str] | None
    """The header's cells, if there is one."""
    width: int
    first_line: int
    """Where the rows begin."""
    notes: Counter[str]


def folded(name: str) -> str:
    """A column's name without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-]", "", unicodedata.normalize("NFC", name)).casefold()


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, a date in figures, or the like."""
    return bool(_FIGURE.fullmatch(cell))


def separator_named(given: str) -> str:
    separator = _NAMED_SEPARATORS.get(given, given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\n\r\0':
        raise InputError(f"`separator=` must be one character, tab or space; got {given!r}")
    return separator


def find_separator(
    lines: Sequence[str], dialect: Dialect, expected: Collection[str], *, spaces: bool
) -> str:
    """The separator under which the most lines have one width; runs of spaces come last."""
    lines = [line for line in lines if not dialect.is_comment(line)]
    marks = (*_SEPARATORS, SPACES, GAPS) if spaces else _SEPARATORS
    tables = {mark: list(map(dialect._replace(separator=mark).look_at, lines)) for mark in marks}
    regular = {mark: _usual_width(rows)[1] for mark, rows in tables.items()}
    named = [mark for mark in marks if any(_known(row, expected) >= 2 for row in tables[mark][:10])]
    # Tabs may only be lining columns up, but any other mark in a header is meant.
    if meant := [mark for mark in named if mark in ";,|"]:
        return meant[0]
    if spaces and regular[SPACES] == len(lines) and _commas_are_decimal(tables[SPACES]):
        regular[","] = 0
    best = max(named or marks, key=regular.__getitem__)
    if named:
        return best
    if best in (SPACES, GAPS):
        # Titles and names have spaces too.
        other = max(";,|", key=regular.__getitem__)
        best = other if 2 * regular[other] >= regular[best] else best
    return best if regular[best] > (0 if spaces else len(lines) / 2) else _UNBROKEN


def _commas_are_decimal(rows: Sequence[list[str]]) -> bool:
    return all(re.fullmatch(r"-?\d+,\d+", cell) for row in rows for cell in row if "," in cell)


def rows_of(lines: Sequence[tuple[int, str]], dialect: Dialect) -> list[Row]:
    rows = []
    for number, line in lines:
        is_comment = dialect.is_comment(line)
        cells = dialect.look_at(line.lstrip(" \t#%") if is_comment else line)
        if is_comment or any(cells):
            rows.append(Row(number, cells, is_comment))
    return rows


def find_heading(top: Sequence[Row], expected: Collection[str], header: bool | None) -> Heading:
    """`top` holds the first rows, one at least not a comment; `header` overrules the guess."""
    rows = [row for row in top if not row.is_comment]
    width = _usual_width([row.cells for row in rows])[0]
    at = None if header is False else _named_header(rows, expected, width)
    notes: Counter[str] = Counter()
    if at is None:
        at = next((at for at, row in enumerate(rows) if not _is_title(row, rows, width)), 0)
        below = [row.cells for row in rows[at + 1 :]]
        if header is None:
            header = _heads(rows[at].cells, below, expected)
            notes["unfamiliar_header_rows"] += header and not _known(rows[at].cells, expected)
    else:
        header = True
    row = rows[at]
    comments = [each for each in top if each.is_comment and each.line < row.line]
    notes.update(title_lines=at, comment_lines=len(comments))
    if header:
        # Where a row that begins with # is no comment, the mark is still no part of a name.
        bare = row.cells[0].lstrip("#% ")
        names = [bare if _known([bare], expected) else row.cells[0], *row.cells[1:]]
        return Heading(names, len(names), row.line + 1, notes)
    # NumPy and graph collections write the header as the last comment.
    for comment in comments[-1:]:
        if len(comment.cells) == width and _known(comment.cells, expected) >= 2:
            return Heading(comment.cells, width, row.line, notes - Counter(comment_lines=1))
    return Heading(None, width, row.line, notes)


def _usual_width(rows: Sequence[list[str]]) -> tuple[int, int]:
    """The commonest width above 1, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _known(cells: Sequence[str], expected: Collection[str]) -> int:
    return sum(name in expected or name in _USUAL_NAMES for name in set(map(folded, cells)))


def _shape(cells: Sequence[str]) -> list[bool | None]:
    return [is_figure(cell) if cell else None for cell in cells]


def _named_header(rows: Sequence[Row], expected: Collection[str], width: int) -> int | None:
    """The first row with two known names, unless something like data comes before it."""
    for at, row in enumerate(rows):
        if _known(row.cells, expected) >= 2 or (width == 1 and folded(row.cells[0]) in expected):
            data = [_shape(each.cells) for each in rows[at + 1 : at + 2] or rows[at - 1 : at]]
            above = (each.cells for each in rows[:at])
            alike = (cells for cells in above if _shape(cells) in data)
            return None if any(_shape(cells)[0] or " " not in cells[0] for cells in alike) else at
    return None


def _is_title(row: Row, rows: Sequence[Row], width: int) -> bool:
    """Words that are not laid out as the rows are."""
    if width == 1 or _shape(row.cells)[0] or _shape(row.cells) == _shape(rows[-1].cells):
        return False
    return len(row.cells) != width or (width > 2 and sum(map(bool, row.cells)) == 1)


def _heads(cells: list[str], below: Sequence[list[str]], expected: Collection[str]) -> bool:
    """A header has a name that was asked for, or words above figures or dates."""
    if any(_shape(cells)):
        return False
    if any(folded(cell) in expected for cell in cells):
        return True
    for at, cell in enumerate(cells):
        column = [row[at] for row in below if len(row) > at and row[at]]
        dated = kind_of(column) == "date" and not re.search(r"\d", cell)
        if cell and column and (dated or all(_shape(column))):
            return True
    return folded(cells[0]) in _USUAL_NAMES
