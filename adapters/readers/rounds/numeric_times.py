"""Times that are written as numbers: counts, epoch times, dates with no marks, Excel's days."""

import re
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.dates import SECOND, is_month
from online_robust.adapters.readers.cells.numerals import BadValue, parse_numbers
from online_robust.adapters.readers.rounds.spans import LAST_MICRO, parse_span, windows
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.notices import notice

EXCEL = "excel"
# Times from March 1973 on count from the epoch, and smaller ones from the start of a study.
EPOCH_SECONDS = 10**8

# Epoch seconds stay below 10^11 until the year 5138; finer units have passed it.
_UNITS = np.array([EPOCH_SECONDS, 1e11, 1e14, 1e17])
_EXCEL_EPOCH = 25_569
# From 2000 to 2040.
_SERIAL_DAYS = 36_526, 51_136
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"([01]\d|2[0-3])", r"([0-5]\d)"
_COMPACT = {
    4: (_YEAR, "${1}-01-01"),
    6: (_YEAR + _MONTH, "${1}-${2}-01"),
    8: (_YEAR + _MONTH + _DAY, "${1}-${2}-${3}"),
    10: (_YEAR + _MONTH + _DAY + _HOUR, "${1}-${2}-${3}T${4}:00:00"),
    12: (_YEAR + _MONTH + _DAY + _HOUR + _SIXTY, "${1}-${2}-${3}T${4}:${5}:00"),
    14: (_YEAR + _MONTH + _DAY + _HOUR + 2 * _SIXTY, "${1}-${2}-${3}T${4}:${5}:${6}"),
}
_COUNTER = r"^(\D*\p{L})[\s_#.-]*([0-9]{1,9})$"


def compact_dates(values: pl.Series, *, long_rounds: bool) -> pl.Series | None:
    """202401310930 and its like as ISO dates. 2021 and 202311 count only for `long_rounds`."""
    digits = len(values[len(values) // 2])
    if digits not in _COMPACT or (digits < 8 and not long_rounds):
        return None
    pattern, spelled = f"^{_COMPACT[digits][0]}$", _COMPACT[digits][1]
    if not values.head(100).str.contains(pattern).any():
        return None
    fits = values.str.contains(pattern).to_numpy()
    # These lengths are also those of plain seconds, so all must fit, and it is still a guess.
    doubtful = digits in (4, 6, 10)
    if not fits.all():
        if doubtful or fits.mean() <= 0.5:
            return None
        raise BadValue(~fits, f"is not a date as {values[int(fits.argmax())]!r} is")
    dates = values.str.replace(pattern, spelled)
    if doubtful:
        notice(
            f"Times such as {values[0]} were read as dates, that one as {dates[0]}. If they count"
            " seconds or another unit, say so with --time-unit."
        )
    return dates


def are_serial_days(numbers: NDArray[Any]) -> bool:
    """Whether they could all be a spreadsheet's numbers for recent dates."""
    return bool(_SERIAL_DAYS[0] <= numbers.min() and numbers.max() < _SERIAL_DAYS[1])


def counters(values: pl.Series) -> IntArray | None:
    """The numbers of rounds that are called "week 1", "week 2" and so on."""
    if not re.fullmatch(r"\D+\d+", values[len(values) // 2]):
        return None
    words, numbers = values.str.extract_groups(_COUNTER).struct.unnest()
    words = words.str.to_lowercase()
    usual = words[len(values) // 2]
    if usual is None or is_month(usual):
        return None
    alike = (words == usual).fill_null(False).to_numpy()
    if not alike.all():
        if alike.mean() <= 0.5:
            return None
        raise BadValue(~alike, f"is not numbered as {values[int(alike.argmax())]!r} is")
    return numbers.cast(pl.Int64).to_numpy()


def as_numbers(values: pl.Series, separator: str) -> NDArray[Any] | None:
    """Integers where all are whole; None for a column of dates."""
    whole = values.cast(pl.Int64, strict=False)
    if not whole.has_nulls():
        numbers = whole.to_numpy()
        if (huge := (numbers >= 2**62) | (numbers <= -(2**62))).any():
            raise BadValue(huge, "is too large for a time")
        return numbers
    numeric = values.str.contains(r"^[-+]?[\d\s]*([.,]\d+|([.,]\d{3})+)?([eE][-+]?\d+)?$")
    if 2 * numeric.sum() < len(values):
        return None
    numbers = parse_numbers(values, separator)
    if (huge := np.abs(numbers) > 2**53).any():
        raise BadValue(huge, "is too large for a time")
    return numbers if (numbers % 1).any() else numbers.astype(np.int64)


def check_one_unit(numbers: NDArray[Any], *, timed: bool) -> None:
    """Refuse milliseconds among seconds, and warn of a 0 among epoch times."""
    if numbers.max() < EPOCH_SECONDS or numbers.max() / 100 < numbers.min():
        return
    usual = float(np.quantile(numbers, 0.5, method="lower"))
    if usual < EPOCH_SECONDS and not timed:
        return
    units = np.searchsorted(_UNITS, numbers, side="right")
    far = (numbers / 100 > usual) | (numbers < usual / 100)
    odd = far & (units != np.searchsorted(_UNITS, usual, side="right"))
    if (mixed := odd & (units > 0)).any():
        raise BadValue(mixed, f"is in another unit than times such as {usual:.0f}")
    if odd.any():
        notice(
            f"Most times are like {usual:.0f}, but one is {numbers[odd.argmax()]}, which puts a"
            " round in 1970. If that stands for an unknown time, leave it out with --where."
        )


def as_micros(numbers: NDArray[Any], time_unit: str | None) -> IntArray:
    if time_unit is None:
        largest = float(np.abs(numbers).max())
        unit = Fraction(SECOND, 1000 ** int(np.count_nonzero(largest >= _UNITS[1:])))
    elif time_unit == EXCEL:
        # A day's fraction is stored to about ten digits, so 09:30 can fall a hair short.
        numbers, unit = np.rint((numbers - float(_EXCEL_EPOCH)) * 86_400), Fraction(SECOND)
    else:
        unit, kind = parse_span("--time-unit", time_unit)
        if kind != "micros":
            raise InputError(f"--time-unit must be a span such as ms or 20s; got {time_unit!r}")
    if (far := np.abs(numbers * float(unit)) >= LAST_MICRO).any():
        raise BadValue(far, "is past the year 9999; say what it counts with --time-unit")
    return windows(numbers.astype(np.int64) if time_unit == EXCEL else numbers, 1 / unit)
