"""What a column seems to hold, from a few of its cells."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["empty", "epoch", "whole", "fraction", "decimal", "clock", "date", "text"]

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"""(?xi) \[? ([a-z]{{3,9}},?\s)? (
        \d{{4}} [-/.年] \d\d? ([-/.月] \d\d?)? | \d\d? [-/.] \d\d? [-/.] (\d\d){{1,2}}
      | \d{{4}} [-\s]? [wq] \d\d? (-\d)? | \d{{8}} (?=T\d)
      | \d\d? (st|nd|rd|th)? [-/.\s] {_MONTH} [-/.,\s]+ \d{{2,4}}
      | {_MONTH} \.? [-\s] \d{{1,4}} (st|nd|rd|th)?
    ) ($|[T\s,:_日])"""
)
_CLOCK = re.compile(r"(?i)(1899-12-3\d )?\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")
# From 1990 to 2040, in seconds.
_RECENT = 6.3e8, 2.2e9


def kind_of(cells: Sequence[str]) -> Kind:
    """`fraction` is from 0 to 1, and `epoch` is a recent time in seconds or a finer unit.

    >>> [kind_of(cells) for cells in (["0.9", "1"], ["1082040961"], ["3 May 2024"], ["7", "x"])]
    ['fraction', 'epoch', 'date', 'text']
    """
    cells = [cell[:80] for cell in cells if cell]
    if not cells:
        return "empty"
    if all(cell.endswith("%") and _NUMBER.fullmatch(cell[:-1].strip()) for cell in cells):
        return "fraction"
    if all(map(_NUMBER.fullmatch, cells)):
        return _kind_of_numbers(cells)
    if all(map(_CLOCK.fullmatch, cells)):
        return "clock"
    return "date" if 2 * sum(bool(_DATE.match(cell)) for cell in cells) > len(cells) else "text"


def as_floats(cells: Sequence[str]) -> list[float]:
    """Cells of one of the numeric kinds, without a percent."""
    return [float(cell[:80].replace(",", ".")) for cell in cells if cell]


def _kind_of_numbers(cells: Sequence[str]) -> Kind:
    numbers = as_floats(cells)
    low, high = min(numbers), max(numbers)
    if any(_RECENT[0] < low / unit and high / unit < _RECENT[1] for unit in (1, 1e3, 1e6, 1e9)):
        return "epoch"
    if low >= 0 and high <= 1 and not all(cell.isdigit() for cell in cells):
        return "fraction"
    return "decimal" if any(number % 1 for number in numbers) else "whole"
