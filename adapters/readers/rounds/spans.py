"""Lengths of time as the options write them, such as 15min."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.dates import DAY, SECOND
from online_robust.adapters.readers.layout import Layout
from online_robust.arrays import IntArray
from online_robust.errors import InputError

HOUR = 3600 * SECOND
LAST_MICRO = 253_402_300_800 * SECOND
_MICROS: dict[str, Fraction | int] = {
    "ns|nanoseconds?": Fraction(1, 1000),
    "us|µs|microseconds?": 1,
    "ms|milliseconds?": 1000,
    "s|secs?|seconds?": SECOND,
    "m|mins?|minutes?": 60 * SECOND,
    "h|hrs?|hours?": 3600 * SECOND,
    "d|days?": DAY,
    "w|weeks?": 7 * DAY,
}
_MONTHS: dict[str, Fraction | int] = {"mo|months?": 1, "y|years?": 12}


class Span(NamedTuple):
    amount: Fraction
    unit: str
    """"micros", "months", or "" for the column's own unit."""

    def exceeds(self, micros: int) -> bool:
        return self.unit == "months" or (self.unit == "micros" and self.amount > micros)


def parse_span(option: str, text: str) -> Span:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,9})?)? *([^\d .]*)", text.strip())
    # pandas reads M as months and others as minutes, so it is neither here.
    if found and found[0] and found[2] != "M" and (amount := Fraction(found[1] or 1)):
        if not found[2]:
            return Span(amount, "")
        for unit, table in (("micros", _MICROS), ("months", _MONTHS)):
            for spelled, size in table.items():
                if re.fullmatch(spelled, found[2].lower()) and amount * size < LAST_MICRO:
                    return Span(amount * size, unit)
    raise InputError(f"{option} must be a span such as 20s, 15min, 6h, 1d, 1w or 1mo; got {text!r}")


def every_of(layout: Layout) -> Span | None:
    return None if layout.every is None else parse_span("--every", str(layout.every))


def needs_a_clock(layout: Layout) -> bool:
    """Whether rounds have a length in time, and nothing says what plain numbers count."""
    every = every_of(layout)
    return every is not None and bool(every.unit) and layout.time_unit is None


def windows(numbers: NDArray[Any], width: Fraction) -> IntArray:
    """Each number divided by `width` and rounded down, exactly for integers."""
    largest = max(abs(numbers.min().item()), abs(numbers.max().item()), 1)
    if largest / width >= 2**62:
        raise InputError("--every is too short for these times")
    if numbers.dtype.kind == "i" and max(largest * width.denominator, width.numerator) < 2**63:
        return np.asarray(numbers * width.denominator // width.numerator)
    # 0.3 / 0.1 falls just short of 3.
    quotients = numbers / float(width)
    return np.asarray(np.floor(quotients + 2 * np.abs(np.spacing(quotients))), np.int64)
