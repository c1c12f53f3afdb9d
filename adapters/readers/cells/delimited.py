"""What one line of delimited text means. Python's `csv` module defines it."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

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
