"""From a column of times to rounds in order, each with its label."""

import re
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.dates import (
    DAY,
    EPOCH_SECONDS,
    EXCEL,
    HOUR,
    SECOND,
    Instants,
    Span,
    are_serial_days,
    as_micros,
    as_numbers,
    check_one_unit,
    compact_dates,
    counters,
    every_of,
    local_times,
    offset_text,
    offsets,
    parse_dates,
    parse_span,
    windows,
)
from online_robust.adapters.readers.cells.heading import SPACES
from online_robust.adapters.readers.cells.numerals import BadValue, kind_of
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.events.roles import as_options, candidates, words_of
from online_robust.adapters.readers.layout import Layout, NoTimesError
from online_robust.errors import InputError
from online_robust.notices import notice

_FAR = 15 * 365 * DAY
_IN_A_YEAR = {"week": 53, "wk": 53, "w": 53, "month": 12}
_ISO = "2024-03-31"


def doubt_serial_days(numbers: NDArray[Any], taken_as: str) -> bool:
    if doubtful := are_serial_days(numbers):
        day = np.datetime64(int(as_micros(numbers[:1], EXCEL)[0]) // DAY, "D")
        notice(
            f"Times such as {numbers[0]} were read as {taken_as}, but in a spreadsheet that is the"
            f" date {day}. If they are dates, give --time-unit excel."
        )
    return doubtful


def doubt_plain_numbers(values: pl.Series, numbers: NDArray[Any], title: str) -> None:
    """Rounds go in the order of their numbers, which is not that of 31.01 and 5.02, say."""
    if doubt_serial_days(numbers, "plain numbers"):
        return
    decimal = numbers.dtype.kind == "f"
    if decimal and values.str.contains(r"^[0-9]+\.[1-9][0-9]?$").all():
        tens, single = values.str.ends_with("0"), values.str.contains(r"\.[0-9]$")
        if tens.any() and single.any():
            ten = values.filter(tens)[0]
            notice(
                f"Times were read as decimal numbers, so {ten} is the same as {ten[:-1]}. If the"
                " part after the point counts months or weeks, write it with two digits throughout."
            )
            return
    if "date" in words_of(title) and (decimal or numbers.max() > 10_000):
        year_first = values.str.contains(r"^(19|20)[0-9][0-9]").all()
        if not year_first and numbers.max() < EPOCH_SECONDS:
            notice(
                f"The times in {title!r}, such as {values[0]}, were read as plain numbers and put"
                f" in that order. If they are dates, write them as in {_ISO}."
            )


def doubt_new_year(numbers: NDArray[Any], rows: Codes, called: str) -> None:
    """Weeks and months count from 1 again each year. `called` may say which the numbers are."""
    lengths = (_IN_A_YEAR[word] for word in words_of(called) if word in _IN_A_YEAR)
    if not (last := next(lengths, 0)) or not 0.75 * last <= numbers.max() <= last:
        return
    steps = np.diff(numbers[rows])
    # A file that is sorted by something else goes back often, and one in reverse does so at once.
    turns = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    restarts = 0 < turns <= 3 and np.abs(steps).max() >= last - 3
    if restarts or np.diff(np.unique(numbers)).max(initial=0) > last / 2:
        unit = "month" if last == 12 else "week"
        notice(
            f"The rounds go by their numbers, so {unit} {numbers.min()} comes before {unit}"
            f" {numbers.max()}. If a new year begins in between, add the year, as in --time"
            f" year,{unit}."
        )


def doubt_shortened(values: pl.Series) -> None:
    if re.fullmatch(r"[1-9][.,][0-9]{1,5}E\+[0-9]{2}", values[0]):
        notice(
            f"Times such as {values[0]} have lost their last digits, as when a spreadsheet saves"
            " long numbers, so rows may be in the wrong round. Export them again as dates."
        )


def doubt_far_dates(values: pl.Series, instants: Instants) -> None:
    """Exports write 1900-01-01 or 9999-12-31 for an unknown date, and people mistype years."""
    micros = instants.micros
    if len(micros) < 3 or np.ptp(micros) < _FAR:
        return
    usual = np.argpartition(micros, len(micros) // 2)[len(micros) // 2]
    away = np.abs(micros - micros[usual])
    if away.max() > max(_FAR, 50 * np.quantile(away, 0.5, method="lower")):
        notice(
            f"Most times are like {values[int(usual)]}, but one is {values[int(away.argmax())]},"
            " which makes a round of its own. If that is a mistake or stands for an unknown time,"
            " leave it out with --where."
        )


def doubt_zones(instants: Instants, every: Span | None, zone: str | None, table: Table) -> None:
    plain = int(np.count_nonzero(~instants.zoned))
    if zone is not None:
        if plain == len(instants.zoned):
            notice(f"The times have no zone, so they were taken to be those of {zone} already.")
        return
    if 0 < plain < len(instants.zoned):
        table.notes["times_with_no_zone_taken_as_utc"] = plain
        notice("Some times have a zone and some have none; these were taken as UTC. See --zone.")
    if instants.shifted and every is not None and every.exceeds(HOUR):
        notice(
            "The times have offsets from UTC, but days and weeks begin at midnight UTC. To begin"
            " them at local midnight, give --zone, as in --zone Europe/London."
        )


def check_one_spelling(values: pl.Series, bad: BadValue) -> None:
    """For times that could not be read. Skipping either kind would lose sound rows."""
    serial = values.str.contains(r"^[345][0-9]{4}([.,][0-9]+)?$")
    if serial.any() and kind_of(values.filter(~serial).head(TOP_ROWS).to_list()) == "date":
        reason = (
            "is a spreadsheet's number for a date, and other rows have dates as text; format the"
            f" whole column as in {_ISO}, and check that no day and month were swapped"
        )
        raise BadValue(serial.to_numpy(), reason, of_the_column=True) from bad


def advice_on_unread(sheet: Sheet) -> str:
    """For a column in which no time can be read."""
    advice = (
        "; write the dates in that way, name the column of times with --time, or two as in --time"
        " date,time, or give --time none"
    )
    if sheet.separator == SPACES and sheet.names is None:
        return advice + (
            ". Spaces separate the cells here: put quotes around a name that has a space in it, or"
            " give the right --separator"
        )
    return advice


_FIRST_MONDAY = 4 * DAY
_USUAL_SPANS = ("1min", "15min", "1h", "4h", "1d", "1w")
_HANDY_ROUNDS = 400


class Timeline(NamedTuple):
    rounds: Codes
    """Each row's round, counted from 0."""
    labels: list[Any]
    empty: int
    """How many rounds between the first and the last have no rows."""
    about: str = ""
    better_every: str | None = None
    """A length for the rounds, where nearly every row is one of its own."""
    better_unit: str | None = None


def read_timeline(table: Table, layout: Layout) -> Timeline:
    """Bad rows may be dropped from the table on the way."""
    if "time" not in table:
        if any((layout.every, layout.time_unit, layout.date_order, layout.zone)):
            layout.refuse("every time_unit date_order zone", _needs_times(table), NoTimesError)
        if table.sheet.says(layout.time, "file"):
            return _by_file(table)
        return Timeline(np.zeros(len(table), np.int32), [1], 0, "there is no column of times")
    every = every_of(layout)
    if (every is None or not every.unit) and layout.time_unit != EXCEL:
        layout.refuse("time_unit", "needs --every with a unit, such as --every 15min")
    timeline = table.parsed("time", lambda column: _timeline(table, column, every, layout))
    if timeline.better_every:
        notice(
            f"Each distinct time is a round, which makes {len(timeline.labels):,} rounds of"
            f" {len(table):,} rows. --every {timeline.better_every} would gather them, and"
            " --time none would make one round."
        )
    about = timeline.about + (f", gathered by {layout.every}" if every else "")
    return timeline._replace(rounds=timeline.rounds[table["time"].codes], about=about)


def _needs_times(table: Table) -> str:
    found = candidates(table.sheet, "time", set(table.positions.values()))
    return f"needs a column of times: name it with {as_options(table.sheet, 'time', found)}"


def _by_file(table: Table) -> Timeline:
    files = table.sheet.files or [table.name]
    timeline = _numbered(table.sheet.file_numbers(table.lines.astype(np.int64)), step=1)
    labels = [files[at] for at in timeline.labels]
    if len({PurePath(label).name for label in labels}) == len(labels):
        labels = [PurePath(label).name for label in labels]
    return timeline._replace(labels=labels, about="one for each file")


def _timeline(table: Table, column: Column, every: Span | None, layout: Layout) -> Timeline:
    try:
        return _of_column(table, column, every, layout)
    except BadValue as bad:
        check_one_spelling(column.values, bad)
        raise


def _of_column(table: Table, column: Column, every: Span | None, layout: Layout) -> Timeline:
    values, timed = column.values, every is not None and bool(every.unit)
    spelled = None
    if every and timed and layout.time_unit is None:
        spelled = compact_dates(values, long_rounds=every.exceeds(DAY - 1))
    if spelled is None:
        if (numbers := as_numbers(values, table.sheet.separator)) is not None:
            layout.refuse("date_order", f"is for dates, and the times in {table.name} are numbers")
            doubt_shortened(values)
            if not timed and layout.time_unit is None:
                doubt_plain_numbers(values, numbers, table.title("time"))
                doubt_new_year(numbers, column.codes, table.title("time"))
            return _of_numbers(table, numbers, every, layout)
        if not timed and (counts := counters(values)) is not None:
            layout.refuse("date_order zone time_unit", f"is for times, and {values[0]!r} is none")
            doubt_new_year(counts, column.codes, values[0])
            timeline = _counted(counts, every)
            names = values.gather(np.unique(timeline.rounds, return_index=True)[1]).to_list()
            return timeline if every else timeline._replace(labels=names)
    # A campaign keeps its options, and a spreadsheet writes the same dates in either way.
    if layout.time_unit != EXCEL:
        layout.refuse("time_unit", f"is for numbers, and the times in {table.name} are dates")
    try:
        instants = parse_dates(
            values if spelled is None else spelled, layout.date_order, column.codes
        )
    except BadValue as bad:
        if bad.which.all() and not bad.of_the_column:
            bad.reason += advice_on_unread(table.sheet)
        raise
    doubt_far_dates(values, instants)
    return _dated(instants, every, layout, table, "dates")


def _counted(numbers: NDArray[Any], every: Span | None) -> Timeline:
    if every is None:
        return _numbered(numbers, step=None)._replace(about="numbers")
    return _numbered(windows(numbers, every.amount), step=1)._replace(about="numbers")


def _of_numbers(
    table: Table, numbers: NDArray[Any], every: Span | None, layout: Layout
) -> Timeline:
    timed, unit = every is not None and bool(every.unit), layout.time_unit
    if unit is None:
        check_one_unit(numbers, timed=timed)
    if not timed and unit is None:
        layout.refuse("zone", "needs dates, or --every with a unit, such as --every 1d")
        timeline = _counted(numbers, every)
        if every is None and are_serial_days(numbers):
            return timeline._replace(better_unit=EXCEL)
        if every is None and _is_too_fine(timeline, table):
            ends = np.array([numbers.min(), numbers.max()])
            if kind_of(list(map(str, ends.tolist()))) == "epoch":
                span = float(np.ptp(as_micros(ends, None)))
                return timeline._replace(better_every=_handy_span(span, len(table)))
            if len(timeline.labels) == len(table):
                return timeline._replace(better_every=str(int(np.ptp(ends) / _HANDY_ROUNDS) + 2))
        return timeline
    micros = as_micros(numbers, unit)
    from_epoch = micros.max() >= EPOCH_SECONDS * SECOND
    if every is None or unit == EXCEL:
        instants = Instants(micros, np.zeros(len(micros), bool))
        return _dated(instants, every, layout, table, "Excel's days")
    if unit is not None and parse_span("--time-unit", unit).amount == DAY:
        doubt_serial_days(numbers, "days since 1970")
    if every.unit == "months" or from_epoch:
        instants = Instants(micros, np.ones(len(micros), bool))
        timeline = _dated(instants, every, layout, table, "times since 1970")
    else:
        layout.refuse("zone", f"is for dates, and the times in {table.name} count from a start")
        timeline = _numbered(windows(micros, every.amount), step=1)
        timeline = timeline._replace(about=f"counts of {unit or 'seconds'}")
    if unit is None and not from_epoch:
        _doubt_seconds(numbers, timeline, every, layout)
    return timeline


def _doubt_seconds(numbers: NDArray[Any], timeline: Timeline, every: Span, layout: Layout) -> None:
    """Small numbers were taken as seconds from a start, but may be dates, days or ids."""
    advice = (
        "say what they count with --time-unit (s, 1d, or excel for a spreadsheet's dates), or name"
        " a column of dates with --time"
    )
    if are_serial_days(numbers):
        advice = "if they are a spreadsheet's dates, give --time-unit excel, or else --time-unit s"
    if len(timeline.labels) == 1 and (numbers.min() < numbers.max() or every.exceeds(DAY - 1)):
        raise BadValue(
            np.ones(len(numbers), bool),
            f"and the other times, as seconds, all fall in one round of {layout.every} in 1970;"
            f" {advice}",
        )
    notice(f"Times such as {numbers[0]} were taken as seconds from a start; {advice}.")


def _is_too_fine(timeline: Timeline, table: Table) -> bool:
    return len(timeline.labels) >= max(100, len(table) / 5)


def _handy_span(micros: float, rows: int) -> str:
    most = min(_HANDY_ROUNDS, rows)
    fitting = (span for span in _USUAL_SPANS if micros <= most * parse_span("", span).amount)
    return next(fitting, "1mo")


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


def _dated(
    instants: Instants, every: Span | None, layout: Layout, table: Table, about: str
) -> Timeline:
    if every is not None and (not every.unit or every.amount.denominator > 1):
        raise InputError("--every needs a unit for dates, and whole months: 15min, 1d or 3mo, say")
    zone, zoned = layout.zone, bool(instants.zoned.any())
    wall = local_times(instants, zone)
    doubt_zones(instants, every, zone, table)
    about += f" in {zone or 'UTC'}" * zoned
    if zone is not None and zoned and not (every and every.exceeds(HOUR)):
        return _within_hours(instants, wall, every, zone)._replace(about=about)
    moments = wall.view("M8[us]")
    width, step = (1, None) if every is None else (int(every.amount), 1)
    if every.unit == "months" if every else (moments.astype("M8[M]") == moments).all():
        timeline = _numbered(moments.astype("M8[M]").view(np.int64) // width, step)
        starts = (np.array(timeline.labels) * width).astype("M8[M]").astype("M8[us]")
    else:
        origin = 0 if width % (7 * DAY) else _FIRST_MONDAY
        timeline = _numbered((wall - origin) // width, step)
        starts = (np.array(timeline.labels) * width + origin).astype("M8[us]")
    one_a_row = len(timeline.labels) >= max(10, 0.9 * len(table))
    if every is None and (one_a_row or _is_too_fine(timeline, table)) and (wall % HOUR).any():
        timeline = timeline._replace(better_every=_handy_span(float(np.ptp(wall)), len(table)))
    return timeline._replace(labels=_iso(starts, zoned and zone is None), about=about)


def _within_hours(
    instants: Instants, wall: NDArray[Any], every: Span | None, zone: str
) -> Timeline:
    """Short rounds, so that the hour that comes twice when the clocks go back is two hours."""
    ahead, width = offsets(instants, zone), 1 if every is None else int(every.amount)
    starts = wall - wall % width
    timeline = _numbered(starts - ahead, width if every else None)
    first = np.unique(timeline.rounds, return_index=True)[1]
    times = _iso(starts[first].view("M8[us]"), zoned=False, units=("s", "ms", "us"))
    suffixes = map(offset_text, ahead[first].tolist())
    labels = [time + offset for time, offset in zip(times, suffixes, strict=True)]
    return timeline._replace(labels=labels, empty=max(timeline.empty, 0))


def _iso(
    starts: NDArray[np.datetime64], zoned: bool, units: tuple[str, ...] = ("D", "s", "ms", "us")
) -> list[str]:
    unit: Any = next(u for u in units if (starts.astype(f"M8[{u}]") == starts).all())
    zone = "Z" if zoned and unit != "D" else ""
    return [text + zone for text in np.datetime_as_string(starts, unit).tolist()]
