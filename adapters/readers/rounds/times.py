"""From a column of times to rounds in order, each with its label."""

from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.dates import DAY, SECOND, Instants, parse_dates
from online_robust.adapters.readers.cells.kinds import kind_of
from online_robust.adapters.readers.cells.numerals import BadValue
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import Layout, NoTimesError
from online_robust.adapters.readers.rounds import numeric_times as numeric
from online_robust.adapters.readers.rounds import time_doubts as doubts
from online_robust.adapters.readers.rounds import zones
from online_robust.adapters.readers.rounds.spans import HOUR, Span, every_of, parse_span, windows
from online_robust.adapters.readers.rounds.unused import as_options, candidates
from online_robust.errors import InputError
from online_robust.notices import notice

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
    if (every is None or not every.unit) and layout.time_unit != numeric.EXCEL:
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
        doubts.check_one_spelling(column.values, bad)
        raise


def _of_column(table: Table, column: Column, every: Span | None, layout: Layout) -> Timeline:
    values, timed = column.values, every is not None and bool(every.unit)
    spelled = None
    if every and timed and layout.time_unit is None:
        spelled = numeric.compact_dates(values, long_rounds=every.exceeds(DAY - 1))
    if spelled is None:
        if (numbers := numeric.as_numbers(values, table.sheet.separator)) is not None:
            layout.refuse("date_order", f"is for dates, and the times in {table.name} are numbers")
            doubts.doubt_shortened(values)
            if not timed and layout.time_unit is None:
                doubts.doubt_plain_numbers(values, numbers, table.title("time"))
                doubts.doubt_new_year(numbers, column.codes, table.title("time"))
            return _of_numbers(table, numbers, every, layout)
        if not timed and (counts := numeric.counters(values)) is not None:
            layout.refuse("date_order zone time_unit", f"is for times, and {values[0]!r} is none")
            doubts.doubt_new_year(counts, column.codes, values[0])
            timeline = _counted(counts, every)
            names = values.gather(np.unique(timeline.rounds, return_index=True)[1]).to_list()
            return timeline if every else timeline._replace(labels=names)
    # A campaign keeps its options, and a spreadsheet writes the same dates in either way.
    if layout.time_unit != numeric.EXCEL:
        layout.refuse("time_unit", f"is for numbers, and the times in {table.name} are dates")
    try:
        instants = parse_dates(
            values if spelled is None else spelled, layout.date_order, column.codes
        )
    except BadValue as bad:
        if bad.which.all() and not bad.of_the_column:
            bad.reason += doubts.advice_on_unread(table.sheet)
        raise
    doubts.doubt_far_dates(values, instants)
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
        numeric.check_one_unit(numbers, timed=timed)
    if not timed and unit is None:
        layout.refuse("zone", "needs dates, or --every with a unit, such as --every 1d")
        timeline = _counted(numbers, every)
        if every is None and numeric.are_serial_days(numbers):
            return timeline._replace(better_unit=numeric.EXCEL)
        if every is None and _is_too_fine(timeline, table):
            ends = np.array([numbers.min(), numbers.max()])
            if kind_of(list(map(str, ends.tolist()))) == "epoch":
                span = float(np.ptp(numeric.as_micros(ends, None)))
                return timeline._replace(better_every=_handy_span(span, len(table)))
            if len(timeline.labels) == len(table):
                return timeline._replace(better_every=str(int(np.ptp(ends) / _HANDY_ROUNDS) + 2))
        return timeline
    micros = numeric.as_micros(numbers, unit)
    from_epoch = micros.max() >= numeric.EPOCH_SECONDS * SECOND
    if every is None or unit == numeric.EXCEL:
        instants = Instants(micros, np.zeros(len(micros), bool))
        return _dated(instants, every, layout, table, "Excel's days")
    if unit is not None and parse_span("--time-unit", unit).amount == DAY:
        doubts.doubt_serial_days(numbers, "days since 1970")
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
    if numeric.are_serial_days(numbers):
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
    wall = zones.local_times(instants, zone)
    doubts.doubt_zones(instants, every, zone, table)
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
    ahead, width = zones.offsets(instants, zone), 1 if every is None else int(every.amount)
    starts = wall - wall % width
    timeline = _numbered(starts - ahead, width if every else None)
    first = np.unique(timeline.rounds, return_index=True)[1]
    times = _iso(starts[first].view("M8[us]"), zoned=False, units=("s", "ms", "us"))
    offsets = map(zones.offset_text, ahead[first].tolist())
    labels = [time + offset for time, offset in zip(times, offsets, strict=True)]
    return timeline._replace(labels=labels, empty=max(timeline.empty, 0))


def _iso(
    starts: NDArray[np.datetime64], zoned: bool, units: tuple[str, ...] = ("D", "s", "ms", "us")
) -> list[str]:
    unit: Any = next(u for u in units if (starts.astype(f"M8[{u}]") == starts).all())
    zone = "Z" if zoned and unit != "D" else ""
    return [text + zone for text in np.datetime_as_string(starts, unit).tolist()]
