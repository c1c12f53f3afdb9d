"""Dates, zones and spans of time, read without the machine's zone or language."""

import re
from contextlib import suppress
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.numerals import BadValue, parse_numbers
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.layout import DateOrder, Layout
from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.errors import InputError

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
EXCEL = "excel"
# Times from March 1973 on count from the epoch, and smaller ones from the start of a study.
EPOCH_SECONDS = 10**8

_ISO_FORMATS = {
    r"^\d{4}-\d\d-\d\d$": "%Y-%m-%d",
    r"^\d{4}-\d\d-\d\dT[\d:.]+$": "%Y-%m-%dT%H:%M:%S%.f",
    r"^\d{4}-\d\d-\d\d [\d:.]+$": "%Y-%m-%d %H:%M:%S%.f",
    r"^\d{4}-\d\d-\d\dT[\d:.]+Z$": "%Y-%m-%dT%H:%M:%S%.fZ",
    r"^\d{8}T\d{6}$": "%Y%m%dT%H%M%S",
    r"^\d{8}T\d{6}Z$": "%Y%m%dT%H%M%SZ",
}
_CLOCK = r"""(?xi) ^(?P<day>.*?) (?:T|[\s,:_]+(?:at\s+)?)
    (?P<hour>[01]?[0-9]|2[0-4]) :(?P<minute>[0-5][0-9]) (?::(?P<second>[0-5][0-9]|60)
    (?:[.,](?P<fraction>[0-9]+))?)? \s* (?:(?P<half>[ap])\.?m\.?)? \s* (?P<utc>Z|UTC|GMT)?
    (?:(?P<sign>[-+]) (?P<zone_hour>[01]?[0-9]) (?::?(?P<zone_minute>[0-5][0-9]))?)?
    \s* (?P<zone>[a-z]{2,5})? (?P<year>\s+[0-9]{4})? \s* (?:[(\[].*)?$"""
# Hours ahead of UTC. CST, IST, BST and others stand for several zones.
_ZONES = {"UTC": 0, "Z": 0, "GMT": 0}
_ZONES |= {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "HST": -10}
_ZONES |= {"SGT": 8, "HKT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])([01]?[0-9])(?::?([0-5][0-9]))?")
_DECADE, _YEAR_10000 = 3653, 253_402_300_800 * SECOND
_EPOCH = date(1970, 1, 1).toordinal()
UNREAD = "is not a number or a date, such as 17, 2024-03-31 or 2024-03-31T09:30:00+02:00"


class Instants(NamedTuple):
    micros: IntArray
    """Microseconds since 1970, in UTC where a zone was given."""
    zoned: BoolArray | bool
    """Which had a zone."""
    shifted: bool = False
    """Whether any zone was other than UTC."""
    order: str | None = None
    """Whether the day or the month comes first, if the dates prove it."""

    def offsets(self, zone: str) -> IntArray:
        """How far the zone is ahead of UTC at each instant, in microseconds."""
        if fixed := _OFFSET.fullmatch(str(zone)):
            minutes = int(f"{fixed[1]}1") * (60 * int(fixed[2]) + int(fixed[3] or 0))
            return np.full(len(self.micros), minutes * 60 * SECOND)
        with suppress(pl.exceptions.PolarsError):
            if re.fullmatch(r"[A-Za-z][\w/+-]*", str(zone)):
                utc = pl.Series(self.micros).cast(pl.Datetime("us", "UTC"))
                wall = utc.dt.convert_time_zone(str(zone)).dt.replace_time_zone(None)
                return np.asarray(wall.to_physical().to_numpy() - self.micros)
        raise InputError(
            f"`zone=` must be a name such as Europe/London, or an offset as in +02:00; got {zone!r}"
        )

    def local(self, zone: str | None) -> IntArray:
        """A time with no zone of its own stays as it was written."""
        return self.micros if zone is None else self.micros + self.offsets(zone) * self.zoned


def _months(word: str) -> list[int]:
    """The numbers of those whose names begin with a word of three letters or more."""
    return [at for at, name in enumerate(_MONTH_NAMES, 1) if name.startswith(word.ljust(3))]


def parse_dates(values: pl.Series, layout: Layout, rows: Codes | None = None) -> Instants:
    """`rows` lists the values in the order of the file, which is a clue to how they are meant."""
    for pattern, spelled in _ISO_FORMATS.items():
        if re.match(pattern, values[0]) and values.str.contains(pattern).all():
            times = values.str.to_datetime(spelled, time_unit="us", strict=False, cache=False)
            if not times.has_nulls():
                return Instants(times.to_physical().to_numpy(), "Z" in spelled)
    # Web servers write their times in brackets.
    values = values.str.strip_chars("[]")
    parts = values.str.extract_groups(_CLOCK).struct.unnest()
    days = Column.of((parts["day"] + parts["year"].fill_null("")).fill_null(values))
    try:
        in_turn = days.codes if rows is None else days.codes[rows]
        numbered, order = _days(days.values.to_list(), layout.date_order, in_turn)
    except BadValue as bad:
        raise bad.spread(bad.which[days.codes]) from None
    figures = parts.select("hour", "minute", "second", "zone_hour", "zone_minute")
    hour, minute, second, zone_hour, zone_minute = figures.cast(pl.Int64).fill_null(0)
    afternoon = (parts["half"].str.to_lowercase() == "p").cast(pl.Int64)
    hour = (hour % 12 + 12 * afternoon).fill_null(hour)
    fraction = parts["fraction"].str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    zones = parts["zone"].fill_null(parts["utc"]).str.to_uppercase()
    ahead = (parts["sign"] + "1").cast(pl.Int64) * (60 * zone_hour + zone_minute)
    ahead = ahead.fill_null(60 * zones.replace_strict(_ZONES, default=None, return_dtype=pl.Int64))
    if layout.zone is None and (unknown := parts["zone"].is_not_null() & ahead.is_null()).any():
        reason = (
            f"has the zone {parts['zone'].filter(unknown)[0]}, which is unknown or stands for"
            " several; say where such times are local, as in `zone='America/Chicago'`"
        )
        raise BadValue(unknown.to_numpy(), reason, of_the_column=True)
    minutes = 60 * hour + minute - ahead.fill_null(0)
    clock = ((60 * minutes + second) * SECOND + fraction).to_numpy()
    zoned, shifted = ahead.is_not_null().to_numpy(), bool((ahead != 0).any())
    return Instants(numbered[days.codes] * DAY + clock, zoned, shifted, order)


def _days(texts: list[str], order: DateOrder | None, rows: Codes) -> tuple[IntArray, str | None]:
    """Days since 1970, under the one order of day, month and year that fits the whole column."""
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = [np.array([_day(text, each, bool(order)) for text in texts]) for each in orders]
    fitting = [at for at, days in enumerate(readings) if not np.isnan(days).any()]
    if not fitting:
        if (never := np.logical_and.reduce(np.isnan(readings))).any():
            raise BadValue(never, f"is not a date in the order {order}" if order else UNREAD)
        unread = min(map(np.isnan, readings), key=np.sum)
        reason = "has its day and month in another order than the other dates"
        raise BadValue(unread, reason, of_the_column=True)
    chosen: FloatArray = readings[fitting[0]]
    for at in fitting[1:]:
        other = readings[at]
        if not (differs := other != chosen).any():
            continue
        options = " or ".join(f"`date_order='{orders[each]}'`" for each in (fitting[0], at))
        # 15/03/24 and 16/03/24 are days in a row, not the same day in 2015 and 2016.
        far_fetched = orders[at] == "ymd" and np.ptp(other) > np.ptp(chosen)
        if not far_fetched or (_in_order(other[rows]) and not _in_order(chosen[rows])):
            reason = f"can be read in two ways; settle it with {options}"
            raise BadValue(differs, reason, of_the_column=True)
        if np.ptp(other) < _DECADE:
            first = int(differs.argmax())
            read = date.fromordinal(int(chosen[first]) + _EPOCH)
            Doubt.YEAR_FIRST.warn(text=texts[first], read=read, options=options)
    proven = order is None and (0 in fitting) != (1 in fitting)
    return chosen.astype(np.int64), orders[fitting[0]] if proven else None


def _in_order(days: FloatArray) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _day(text: str, order: str, stated: bool) -> float:
    try:
        return _date(text.lower(), order, stated).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return np.nan


def _date(text: str, order: str, stated: bool) -> date:
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)(?:-?(\d))?", text):
        return date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
    if quarter := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return date(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text)
    text = _FILLER.sub(" ", text)
    figures, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if re.search(r"[^\da-z\s,./年月日-]", text) or len(words) > 1:
        raise ValueError(text)
    if words:
        (month,) = _months(words[0])
        figures.insert(1, str(month))
        order = "ymd" if stated and order == "ymd" else "dmy"
    if len(figures) == 2 and len(year := max(figures, key=len)) == 4:
        figures = [year, min(figures[::-1], key=len), "1"]
    fields = dict(zip("ymd" if figures and len(figures[0]) == 4 else order, figures, strict=True))
    if len(fields["y"]) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(fields["y"]) == 4 else 2000 if int(fields["y"]) < 69 else 1900
    return date(century + int(fields["y"]), int(fields["m"]), int(fields["d"]))


_MICROS: dict[str, Fraction | int] = {
    "ns|nanoseconds?": Fraction(1, 1000),
    "us|µs|microseconds?": 1,
    "ms|milliseconds?": 1000,
    "s|secs?|seconds?": SECOND,
    "m|mins?|minutes?": 60 * SECOND,
    "h|hrs?|hours?": HOUR,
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
                if re.fullmatch(spelled, found[2].lower()) and amount * size < _YEAR_10000:
                    return Span(amount * size, unit)
    examples = "20s, 15min, 6h, 1d, 1w or 1mo"
    raise InputError(f"`{option}=` must be a span such as {examples}; got {text!r}")


def every_of(layout: Layout) -> Span | None:
    return None if layout.every is None else parse_span("every", str(layout.every))


def needs_a_clock(layout: Layout) -> bool:
    """Whether rounds have a length in time, and nothing says what plain numbers count."""
    return bool((every := every_of(layout)) and every.unit) and layout.time_unit is None


def windows(numbers: NDArray[Any], width: Fraction) -> IntArray:
    """Each number divided by `width` and rounded down, exactly for integers."""
    largest = max(abs(numbers.min().item()), abs(numbers.max().item()), 1)
    if largest / width >= 2**62:
        raise InputError("`every=` is too short for these times")
    if numbers.dtype.kind == "i" and max(largest * width.denominator, width.numerator) < 2**63:
        return np.asarray(numbers * width.denominator // width.numerator)
    # 0.3 / 0.1 falls just short of 3.
    quotients = numbers / float(width)
    return np.asarray(np.floor(quotients + 2 * np.abs(np.spacing(quotients))), np.int64)


# Epoch seconds stay below 10^11 until the year 5138; finer units have passed it.
_UNITS = np.array([EPOCH_SECONDS, 1e11, 1e14, 1e17])
_EXCEL_EPOCH = 25_569
# From 2000 to 2040.
_SERIAL_DAYS = 36_526, 51_136
# The parts of 20240131093000, which may end after any of them.
_COMPACT_DAY = r"((19|20)\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_COMPACT = *_COMPACT_DAY, r"([01]\d|2[0-3])", r"([0-5]\d)", r"([0-5]\d)"
_NUMERIC = r"^[-+]?[\d\s]*([.,]\d+|([.,]\d{3})+)?([eE][-+]?\d+)?$"
_COUNTER = r"^(\D*\p{L})[\s_#.-]*([0-9]{1,9})$"


def compact_dates(values: pl.Series, *, long_rounds: bool) -> pl.Series | None:
    """202401310930 and its like as ISO dates. 2021 and 202311 count only for `long_rounds`."""
    digits = len(values[len(values) // 2])
    if digits not in range(4 if long_rounds else 8, 15, 2):
        return None
    pattern = f"^{''.join(_COMPACT[: digits // 2 - 1])}$"
    if not values.head(100).str.contains(pattern).any():
        return None
    # These lengths are also those of plain seconds, so all must fit, and it is still a guess.
    doubtful, fits = digits in (4, 6, 10), values.str.contains(pattern).to_numpy()
    if (doubtful and not fits.all()) or not _is_the_rule(fits, values, "a date"):
        return None
    whole = values + "0101000000"[digits - 4 :]
    dates = whole.str.replace(r"(.{4})(..)(..)(..)(..)(..)", "${1}-${2}-${3}T${4}:${5}:${6}")
    if doubtful:
        Doubt.COMPACT_DATES.warn(text=values[0], read=dates[0][: 10 if digits < 10 else None])
    return dates


def _is_the_rule(fits: BoolArray, values: pl.Series, what: str) -> bool:
    """Whether most of the values fit. If so, any others are bad."""
    if 0.5 < fits.mean() < 1:
        raise BadValue(~fits, f"is not {what} as {values[int(fits.argmax())]!r} is")
    return bool(fits.all())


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
    if usual is None or _months(usual):
        return None
    alike = (words == usual).fill_null(False).to_numpy()
    return numbers.cast(pl.Int64).to_numpy() if _is_the_rule(alike, values, "numbered") else None


def as_numbers(values: pl.Series, separator: str) -> NDArray[Any] | None:
    """Integers where all are whole; None for a column of dates."""
    if not (whole := values.cast(pl.Int64, strict=False)).has_nulls():
        numbers, largest = whole.to_numpy(), 2**62 - 1
    elif 2 * values.str.contains(_NUMERIC).sum() >= len(values):
        numbers, largest = parse_numbers(values, separator), 2**53
    else:
        return None
    if (huge := (numbers > largest) | (numbers < -largest)).any():
        raise BadValue(huge, "is too large for a time")
    parted = numbers.dtype.kind == "f" and (numbers % 1).any()
    return numbers if parted else numbers.astype(np.int64, copy=False)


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
        Doubt.FAR_TIME.warn(usual=f"{usual:.0f}", text=numbers[odd.argmax()])


def as_micros(numbers: NDArray[Any], time_unit: str | None) -> IntArray:
    if time_unit is None:
        largest = float(np.abs(numbers).max())
        unit = Fraction(SECOND, 1000 ** int(np.count_nonzero(largest >= _UNITS[1:])))
    elif time_unit == EXCEL:
        # A day's fraction is stored to about ten digits, so 09:30 can fall a hair short.
        numbers, unit = np.rint((numbers - float(_EXCEL_EPOCH)) * 86_400), Fraction(SECOND)
    else:
        unit, kind = parse_span("time_unit", time_unit)
        if kind != "micros":
            raise InputError(f"`time_unit=` must be a span such as ms or 20s; got {time_unit!r}")
    if (far := np.abs(numbers * float(unit)) >= _YEAR_10000).any():
        raise BadValue(far, "is past the year 9999; say what it counts with `time_unit=`")
    return windows(numbers.astype(np.int64) if time_unit == EXCEL else numbers, 1 / unit)
