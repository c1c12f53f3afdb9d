"""Dates and times of day in their usual spellings, read without the machine's zone or language."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.numerals import BadValue
from online_robust.adapters.readers.layout import DateOrder
from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.notices import notice

SECOND = 10**6
DAY = 86_400 * SECOND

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
    (?P<year>\s+[0-9]{4})?$"""
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_DECADE = 3653
_EPOCH = date(1970, 1, 1).toordinal()
_UNREAD = "is not a number or a date, such as 17, 2024-03-31 or 2024-03-31T09:30:00+02:00"


class Instants(NamedTuple):
    micros: IntArray
    """Microseconds since 1970, in UTC where a zone was given."""
    zoned: BoolArray
    """Which had a zone."""
    shifted: bool = False
    """Whether any zone was other than UTC."""


def is_month(word: str) -> bool:
    return len(word) >= 3 and any(name.startswith(word.lower()) for name in _MONTHS)


def parse_dates(values: pl.Series, order: DateOrder | None, rows: Codes | None = None) -> Instants:
    """`rows` lists the values in the order of the file, which is a clue to how they are meant."""
    for pattern, spelled in _ISO_FORMATS.items():
        if re.match(pattern, values[0]) and values.str.contains(pattern).all():
            times = values.str.to_datetime(spelled, time_unit="us", strict=False, cache=False)
            if not times.has_nulls():
                return Instants(
                    times.to_physical().to_numpy(), np.full(len(values), "Z" in spelled)
                )
    # Web servers write their times in brackets.
    values = values.str.strip_chars("[]")
    parts = values.str.extract_groups(_CLOCK).struct.unnest()
    written = (parts["day"] + parts["year"].fill_null("")).fill_null(values)
    days = Column.of(written)
    try:
        numbered = _days(
            days.values.to_list(), order, days.codes if rows is None else days.codes[rows]
        )
    except BadValue as bad:
        raise bad.spread(bad.which[days.codes]) from None
    zoned = parts["utc"].is_not_null() | parts["sign"].is_not_null()
    shifted = (parts["zone_hour"] + parts["zone_minute"].fill_null("")).str.contains("[1-9]").any()
    return Instants(numbered[days.codes] * DAY + _since_midnight(parts), zoned.to_numpy(), shifted)


def _since_midnight(parts: pl.DataFrame) -> IntArray:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    half = pl.col("half").str.to_lowercase()
    hour = (number("hour") % 12 + 12 * (half == "p").cast(pl.Int64)).fill_null(number("hour"))
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    minutes = 60 * hour + number("minute")
    minutes -= sign * (60 * number("zone_hour") + number("zone_minute"))
    fraction = pl.col("fraction").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    return (
        parts.select((60 * minutes + number("second")) * SECOND + fraction).to_series().to_numpy()
    )


def _days(texts: list[str], order: DateOrder | None, rows: Codes) -> IntArray:
    """Days since 1970, under the one order of day, month and year that fits the whole column."""
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = [np.array([_day(text, each, bool(order)) for text in texts]) for each in orders]
    fitting = [at for at, days in enumerate(readings) if not np.isnan(days).any()]
    if not fitting:
        if (never := np.logical_and.reduce(np.isnan(readings))).any():
            raise BadValue(never, f"is not a date in the order {order}" if order else _UNREAD)
        unread = min(map(np.isnan, readings), key=np.sum)
        reason = "has its day and month in another order than the other dates"
        raise BadValue(unread, reason, of_the_column=True)
    chosen: FloatArray = readings[fitting[0]]
    for at in fitting[1:]:
        other = readings[at]
        if not (differs := other != chosen).any():
            continue
        options = " or ".join(f"--date-order {orders[each]}" for each in (fitting[0], at))
        # 15/03/24 and 16/03/24 are days in a row, not the same day in 2015 and 2016.
        far_fetched = orders[at] == "ymd" and np.ptp(other) > np.ptp(chosen)
        if not far_fetched or (_in_order(other[rows]) and not _in_order(chosen[rows])):
            reason = f"can be read in two ways; settle it with {options}"
            raise BadValue(differs, reason, of_the_column=True)
        if np.ptp(other) < _DECADE:
            first = int(differs.argmax())
            read = date.fromordinal(int(chosen[first]) + _EPOCH)
            notice(
                f"The date {texts[first]!r} was read as {read}, though its year could come first;"
                f" settle it with {options}."
            )
    return chosen.astype(np.int64)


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
        word = words[0].ljust(3)
        (month,) = (at for at, name in enumerate(_MONTHS, 1) if name.startswith(word))
        figures.insert(1, str(month))
        order = "ymd" if stated and order == "ymd" else "dmy"
    if len(figures) == 2:
        month_of, year = sorted(figures, key=len)
        if len(year) != 4:
            raise ValueError(text)
        figures = [year, month_of, "1"]
    if figures and len(figures[0]) == 4:
        order = "ymd"
    fields = dict(zip(order, figures, strict=True))
    if len(fields["y"]) not in (2, 4):
        raise ValueError(text)
    year_number = int(fields["y"])
    if len(fields["y"]) == 2:
        year_number += 2000 if year_number < 69 else 1900
    return date(year_number, int(fields["m"]), int(fields["d"]))
