"""From a column of times to rounds in order, each with its label."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.files.cells.columns import Codes
from online_robust.adapters.files.cells.dates import DAY, SECOND, parse_dates
from online_robust.adapters.files.cells.numerals import BadValue, parse_numbers
from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.layout import Layout
from online_robust.arrays import IntArray
from online_robust.errors import InputError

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
_FIRST_MONDAY = 4 * DAY
# Times from March 1973 on count from the epoch, and smaller ones from the start of a study.
_EPOCH_TIMES = 10**8 * SECOND
_LAST_MICRO = 253_402_300_800 * SECOND


class Span(NamedTuple):
    amount: Fraction
    unit: str
    """"micros", "months", or "" for the column's own unit."""


class Timeline(NamedTuple):
    rounds: Codes
    """Each row's round, counted from 0."""
    labels: list[Any]
    empty: int
    """How many rounds between the first and the last have no rows."""


def parse_span(option: str, text: str) -> Span:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,9})?)? *([^\d .]*)", text.strip())
    # pandas reads M as months and others as minutes, so it is neither here.
    if found and found[0] and found[2] != "M" and (amount := Fraction(found[1] or 1)):
        if not found[2]:
            return Span(amount, "")
        for unit, table in (("micros", _MICROS), ("months", _MONTHS)):
            for spelled, size in table.items():
                if re.fullmatch(spelled, found[2].lower()) and amount * size < _LAST_MICRO:
                    return Span(amount * size, unit)
    raise InputError(f"{option} must be a span such as 20s, 15min, 6h, 1d, 1w or 1mo; got {text!r}")


def read_timeline(table: Table, layout: Layout) -> Timeline:
    if "time" not in table:
        layout.refuse("every time_unit date_order", "needs a column of times: name it with --time")
        return Timeline(np.zeros(len(table), np.int32), [1], 0)
    every = None if layout.every is None else parse_span("--every", str(layout.every))
    if every is None or not every.unit:
        layout.refuse("time_unit", "needs --every with a unit, such as --every 15min")
    try:
        timeline = _timeline(table, table["time"].values, every, layout)
    except BadValue as bad:
        raise table.value_error("time", bad.which, bad.reason) from None
    return timeline._replace(rounds=timeline.rounds[table["time"].codes])


def _timeline(table: Table, values: pl.Series, every: Span | None, layout: Layout) -> Timeline:
    timed = every is not None and every.unit
    numbers = None if timed and _are_compact_dates(values, layout) else _numbers(table, values)
    if numbers is None:
        layout.refuse("time_unit", f"is for numbers, and the times in {table.name} are dates")
        micros, zoned = parse_dates(values, layout.date_order)
        if 0 < zoned < len(values):
            table.notes["times_with_no_zone_taken_as_utc"] = len(values) - zoned
        return _dated(micros, every, zoned=zoned > 0)
    layout.refuse("date_order", f"is for dates, and the times in {table.name} are numbers")
    if every is None:
        return _numbered(numbers, step=None)
    if not every.unit:
        return _numbered(_windows(numbers, every.amount), step=1)
    micros = _as_micros(numbers, layout.time_unit)
    if every.unit == "months" or micros.max() >= _EPOCH_TIMES:
        return _dated(micros, every, zoned=True)
    return _numbered(_windows(micros, every.amount), step=1)


def _are_compact_dates(values: pl.Series, layout: Layout) -> bool:
    pattern = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"
    return layout.time_unit is None and values.str.contains(pattern).all()


def _numbers(table: Table, values: pl.Series) -> NDArray[Any] | None:
    """Integers where all are whole; None for a column of dates."""
    whole = values.cast(pl.Int64, strict=False)
    if not whole.has_nulls():
        numbers = whole.to_numpy()
        if (huge := (numbers >= 2**62) | (numbers <= -(2**62))).any():
            raise BadValue(huge, "is too large for a time")
        return numbers
    if 2 * values.str.contains(r"^[-+]?[\d\s]*([.,]\d+|([.,]\d{3})+)?([eE].*)?$").sum() < len(
        values
    ):
        return None
    numbers = parse_numbers(values, table.sheet.separator)
    if (huge := np.abs(numbers) > 2**53).any():
        raise BadValue(huge, "is too large for a time")
    return numbers if (numbers % 1).any() else numbers.astype(np.int64)


def _as_micros(numbers: NDArray[Any], time_unit: str | None) -> IntArray:
    if time_unit is None:
        # Epoch seconds stay below 10^11 until the year 5138; finer units have passed it.
        largest = float(np.abs(numbers).max())
        unit = Fraction(SECOND, 1000 ** sum(largest >= limit for limit in (1e11, 1e14, 1e17)))
    else:
        unit, kind = parse_span("--time-unit", time_unit)
        if kind != "micros":
            raise InputError(f"--time-unit must be a span such as ms or 20s; got {time_unit!r}")
    if (far := np.abs(numbers * float(unit)) >= _LAST_MICRO).any():
        raise BadValue(far, "is past the year 9999; say what it counts with --time-unit")
    return _windows(numbers, 1 / unit)


def _windows(numbers: NDArray[Any], width: Fraction) -> IntArray:
    """Each number divided by `width` and rounded down, exactly for integers."""
    largest = max(abs(numbers.min().item()), abs(numbers.max().item()), 1)
    if largest / width >= 2**62:
        raise InputError("--every is too short for these times")
    if numbers.dtype.kind == "i" and max(largest * width.denominator, width.numerator) < 2**63:
        return np.asarray(numbers * width.denominator // width.numerator)
    # 0.3 / 0.1 falls just short of 3.
    quotients = numbers / float(width)
    return np.asarray(np.floor(quotients + 2 * np.abs(np.spacing(quotients))), np.int64)


def _numbered(numbers: NDArray[Any], step: int | None) -> Timeline:
    """A round for each distinct number. With no `step`, it is the largest that fits them all."""
    # The inverse from np.unique takes five times the memory.
    distinct = np.unique(numbers)
    rounds = distinct.searchsorted(numbers)
    empty = 0
    if len(distinct) > 1 and distinct.dtype.kind == "i":
        step = step or int(np.gcd.reduce(np.diff(distinct)))
        empty = int(distinct[-1] - distinct[0]) // step + 1 - len(distinct)
    return Timeline(rounds.astype(np.int32), distinct.tolist(), empty)


def _dated(micros: IntArray, every: Span | None, *, zoned: bool) -> Timeline:
    if every is not None and (not every.unit or every.amount.denominator > 1):
        raise InputError("--every needs a unit for dates, and whole months: 15min, 1d or 3mo, say")
    moments = micros.view("M8[us]")
    width, step = (1, None) if every is None else (int(every.amount), 1)
    if every.unit == "months" if every else (moments.astype("M8[M]") == moments).all():
        timeline = _numbered(moments.astype("M8[M]").view(np.int64) // width, step)
        starts = (np.array(timeline.labels) * width).astype("M8[M]").astype("M8[us]")
    else:
        origin = 0 if width % (7 * DAY) else _FIRST_MONDAY
        timeline = _numbered((micros - origin) // width, step)
        starts = (np.array(timeline.labels) * width + origin).astype("M8[us]")
    return timeline._replace(labels=_iso(starts, zoned))


def _iso(starts: NDArray[np.datetime64], zoned: bool) -> list[str]:
    unit: Any = next(
        u for u in ("D", "s", "ms", "us") if (starts.astype(f"M8[{u}]") == starts).all()
    )
    zone = "Z" if zoned and unit != "D" else ""
    return [text + zone for text in np.datetime_as_string(starts, unit).tolist()]
