"""Numbers as people write them, and what a column seems to hold."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from online_robust.arrays import BoolArray, FloatArray


class BadValue(Exception):
    """Some of a column's values can't be used. The table adds the file and line.

    With `of_the_column` it is the column's meaning that is in doubt, so no row may be skipped.
    """

    def __init__(self, which: BoolArray, reason: str, *, of_the_column: bool = False) -> None:
        super().__init__(reason)
        self.which, self.reason, self.of_the_column = which, reason, of_the_column

    def spread(self, which: BoolArray) -> "BadValue":
        """The same fault, marked among other values."""
        return BadValue(which, self.reason, of_the_column=self.of_the_column)


def parse_numbers(values: pl.Series, separator: str) -> FloatArray:
    """Finite numbers. A whole column has one decimal mark: the one under which it can be read."""
    plain = values.cast(pl.Float64, strict=False).to_numpy()
    if separator != ";" and np.isfinite(plain).all():
        return plain
    point, comma = _read(values, ".", ","), _read(values, ",", ".")
    unread = [~np.isfinite(reading) for reading in (point, comma)]
    if (neither := unread[0] & unread[1]).any():
        raise BadValue(neither, "is not a finite number, such as 0.5 or 1250")
    if unread[0].any() and unread[1].any():
        reason = "has another decimal mark than the other rows"
        raise BadValue(min(unread, key=np.sum), reason, of_the_column=True)
    if unread[0].any() or unread[1].any():
        return comma if unread[0].any() else point
    # Each mark here has three digits after it. Only the usual mark of the file's kind is trusted.
    usual, other = (comma, ".") if separator == ";" else (point, ",")
    if (unsure := values.str.contains(other, literal=True).to_numpy()).any():
        raise BadValue(
            unsure,
            "could have a decimal mark or a thousands mark; leave out the thousands marks,"
            " or add a 0 after the decimals",
            of_the_column=True,
        )
    return usual


def like_thousands(values: pl.Series, separator: str) -> str | None:
    """A number such as 1.200 where the others are whole and large, or tabs give no clue."""
    whole, marked = r"^[0-9]+$", r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"
    if not all(some.str.contains(f"{whole}|{marked}").all() for some in (values[:100], values)):
        return None
    plain = values.str.contains(whole)
    large = (values.filter(plain).str.len_bytes() >= 3).any()
    return values.filter(~plain)[0] if not plain.all() and (large or separator == "\t") else None


def _read(values: pl.Series, decimal: str, thousands: str) -> FloatArray:
    text = values.str.replace("−", "-", literal=True).str.replace_all(r"^[$€£¥]\s*|\s*[$€£¥]$", "")
    marks = f"[{thousands}'’ \u00a0\u202f]"
    whole = rf"([0-9]*|[1-9][0-9]{{0,2}}({marks}[0-9]{{3}})+)"
    fits = text.str.contains(rf"^[-+]?{whole}([{decimal}][0-9]*)?([eE][-+]?[0-9]+|\s?%)?$")
    # Moving the exponent, unlike dividing, gives 7% the very bits of 0.07.
    text = text.str.replace(r"\s?%", "e-2").str.replace_all(marks, "")
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return np.where(fits.to_numpy(), numbers.to_numpy(), np.nan)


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
