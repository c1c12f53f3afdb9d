"""Set-cover problems in the form of Beasley's OR-Library.

The numbers are: rows, columns, each column's cost, and then for each row a count and its columns.
A column is an item, and a row is a target.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from online_robust.adapters.readers.cells.frames import frame_sheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.text_sheet import TextSheet
from online_robust.errors import InputError
from online_robust.items import Items

# Two numbers on a line, and then at least four, which is no edge list with one stray cell.
_OPENING = re.compile(rb"\s*\d+ +\d+ *\n *\d+( +\d+){3,} *\n")


class SetCover(NamedTuple):
    links: Sheet
    costs: Sheet
    items: Items


def read_set_cover(sheet: Sheet) -> SetCover | None:
    """The problem as two tables, or None if the file does not begin as one."""
    if not isinstance(sheet, TextSheet) or not _OPENING.match(sheet.text.opening()):
        return None
    words = ((line, word) for line, text in sheet.text.lines() for word in text.split())
    numbers = _Numbers(sheet.name, words)
    rows, columns = numbers.next(1), numbers.next(1)
    costs = [(item, numbers.next(0)) for item in range(1, columns + 1)]
    links = [
        (numbers.next(1, columns), target)
        for target in range(1, rows + 1)
        for _ in range(numbers.next(1, columns))
    ]
    for line, _ in words:
        raise InputError(f"{sheet.name}, line {line}: more than the {rows} rows that it declares")
    problem = SetCover(
        frame_sheet(pl.DataFrame(links, ["item", "target"], orient="row")),
        frame_sheet(pl.DataFrame(costs, ["item", "cost"], orient="row")),
        Items(sorted(str(item) for item, _ in costs)),
    )
    problem.links.name = problem.costs.name = sheet.name
    problem.links.format = problem.costs.format = "a set-cover problem"
    return problem


class _Numbers(NamedTuple):
    name: str
    words: Iterator[tuple[int, bytes]]

    def next(self, low: int, high: int = 10**15) -> int:
        for line, word in self.words:
            if word.isdigit() and len(word) < 17 and low <= int(word) <= high:
                return int(word)
            raise InputError(
                f"{self.name}, line {line}: a set-cover file needs a whole number from {low} to"
                f" {high} here; got {word.decode()[:40]!r}"
            )
        raise InputError(f"{self.name}: it begins as a set-cover file, and ends too soon")
