"""A first look at a text table: what separates its cells, and where its rows begin."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from online_robust.adapters.readers.cells.numerals import kind_of
from online_robust.errors import InputError

SPACES = " "
GAPS = "  "
"""Columns lined up with two or more spaces, whose cells may have single spaces in them."""


class Row(NamedTuple):
    line: int
    cells: list[str]


class Dialect(NamedTuple):
    """`quotes` and `comments` say whether there are any; None is yes, unless they look wrong."""

    separator: str = ","
    quotes: bool | None = None
    comments: bool | None = None
    from_workbook: bool = False

    def is_comment(self, line: str) -> bool:
        if self.comments is False or not line.lstrip(" \t").startswith(("#", "%")):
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
        cells = self.split(line := self.tidied(line))
        if '"' in line and self.separator == "\t" and self.quotes is None:
            cells = self.unquoted(line) or cells
        elif '"' in line and self.quotes is not False:
            with suppress(csv.Error):
                cells = self.row([line], strict=False)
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

    def row(self, lines: Iterable[str], *, strict: bool = True) -> list[str]:
        """The cells of the first row of some tidied lines."""
        return next(csv.reader(lines, delimiter=self.mark, skipinitialspace=True, strict=strict))

    def unquoted(self, line: str) -> list[str] | None:
        """The cells of a tidied line that has no fault but spaces after a closing quote."""
        try:
            return self.row([re.sub(f'" +(?={re.escape(self.mark)}|$)', '"', line)])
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
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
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
    lines: Collection[str], dialect: Dialect, expected: Collection[str], spaces: bool
) -> str:
    """The separator under which the most lines have one width; runs of spaces come last."""
    marks = (*_SEPARATORS, SPACES, GAPS) if spaces else _SEPARATORS
    tables = {mark: list(map(dialect._replace(separator=mark).look_at, lines)) for mark in marks}
    regular = {mark: _usual_width(rows)[1] for mark, rows in tables.items()}
    named = [mark for mark in marks if any(_known(row, expected) >= 2 for row in tables[mark][:10])]
    # Tabs may only be lining columns up, but any other mark in a header is meant.
    if meant := [mark for mark in named if mark in ";,|"]:
        return meant[0]
    with_commas = (cell for row in tables.get(SPACES, ()) for cell in row if "," in cell)
    if regular.get(SPACES) == len(lines) and all(map(_DECIMAL_COMMA.fullmatch, with_commas)):
        regular[","] = 0
    best = max(named or marks, key=regular.__getitem__)
    if named:
        return best
    if best in (SPACES, GAPS):
        # Titles and names have spaces too.
        other = max(";,|", key=regular.__getitem__)
        best = other if 2 * regular[other] >= regular[best] else best
    return best if regular[best] > (0 if spaces else len(lines) / 2) else _UNBROKEN


def find_heading(
    rows: Sequence[Row], comments: Sequence[Row], expected: Collection[str], header: bool | None
) -> Heading:
    """From the first rows, and the comments among them. `header` overrules the guess."""
    width, notes = _usual_width([row.cells for row in rows])[0], Counter[str]()
    at = None if header is False else _named_header(rows, expected, width)
    if at is not None:
        header = True
    else:
        at = next((at for at, row in enumerate(rows) if not _is_title(row, rows, width)), 0)
    line, cells = rows[at]
    if header is None and (header := _heads(cells, rows[at + 1 :], expected)):
        notes["unfamiliar_header_rows"] += not _known(cells, expected)
    above = [comment.cells for comment in comments if comment.line < line]
    notes.update(title_lines=at, comment_lines=len(above))
    if header:
        # Where a row that begins with # is no comment, the mark is still no part of a name.
        bare = cells[0].lstrip("#% ")
        names = [bare if _known([bare], expected) else cells[0], *cells[1:]]
        return Heading(names, len(names), line + 1, notes)
    # NumPy and graph collections write the header as the last comment.
    if above and len(above[-1]) == width and _known(above[-1], expected) >= 2:
        return Heading(above[-1], width, line, notes - Counter(comment_lines=1))
    return Heading(None, width, line, notes)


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


def _heads(cells: list[str], below: Sequence[Row], expected: Collection[str]) -> bool:
    """A header has a name that was asked for, or words above figures or dates."""
    if any(_shape(cells)):
        return False
    for at, cell in enumerate(cells):
        column = [own[at] for _, own in below if len(own) > at and own[at]]
        dated = kind_of(column) == "date" and not re.search(r"\d", cell)
        if cell and column and (dated or all(_shape(column))):
            return True
    return folded(cells[0]) in _USUAL_NAMES or any(folded(cell) in expected for cell in cells)
