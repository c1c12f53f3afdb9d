"""From a column of times to rounds in order, each with its label."""

import re
from dataclasses import dataclass, field
from functools import reduce
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells import dates
from online_robust.adapters.readers.cells.columns import Codes, Column, Figures
from online_robust.adapters.readers.cells.dates import DAY, EXCEL, HOUR, SECOND, Instants
from online_robust.adapters.readers.cells.delimited import SPACED
from online_robust.adapters.readers.cells.heading import SPACES, folded
from online_robust.adapters.readers.cells.numerals import BadValue, kind_of
from online_robust.adapters.readers.cells.sheets import TOP_ROWS
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.roles import candidates, offers, words_of
from online_robust.adapters.readers.layout import Layout, NoColumnError
from online_robust.errors import InputError
from online_robust.notices import counted

_FIRST_MONDAY, _FAR = 4 * DAY, 15 * 365 * DAY
_IN_A_YEAR = {"week": 53, "wk": 53, "w": 53, "month": 12}
_USUAL_SPANS, _HANDY_ROUNDS = ("1min", "15min", "1h", "4h", "1d", "1w"), 400
_SERIAL_ADVICE = "if they are a spreadsheet's dates, give `time_unit='excel'`, else `time_unit='s'`"
_UNIT_ADVICE = (
    "say what they count with `time_unit=` (s, 1d, or excel for a spreadsheet's dates), or name a"
    " column of dates with `time=`"
)


@dataclass
class Timeline:
    rounds: Codes
    """Each row's round, counted from 0."""
    labels: list[Any]
    empty: int
    """How many rounds between the first and the last have no rows."""
    about: str = ""
    suggested: dict[str, str] = field(default_factory=dict)
    settled: dict[str, str] = field(default_factory=dict)

    def firsts(self) -> NDArray[Any]:
        """Each round's first row."""
        return np.unique(self.rounds, return_index=True)[1]


def read_timeline(table: Table, layout: Layout, wider: Table | None = None) -> Timeline:
    """The times of a `wider` table make rounds too. Bad rows may be dropped on the way."""
    sheet = table.sheet
    if "time" in table:
        reader = _TimeReader(table, layout, wider)
        timeline = table.parsed("time", reader.timeline)
        timeline.rounds = timeline.rounds[table["time"].codes]
        timeline.about += f", gathered by {layout.every}" * bool(reader.every)
        if span := timeline.suggested.get("every"):
            Doubt.FINE_ROUNDS.warn(rounds=len(timeline.labels), rows=reader.rows, span=span)
    else:
        if any((layout.every, layout.time_unit, layout.date_order, layout.zone)):
            options = offers(sheet, "time", candidates(sheet, "time", table.positions.values()))
            reason = f"needs a column of times: name it with {options}"
            layout.refuse("every time_unit date_order zone", reason, NoColumnError)
        if not sheet.says(layout.time, "file"):
            return Timeline(np.zeros(len(table), np.int32), [1], 0, "there is no column of times")
        lines = np.append(table.lines, wider.lines if wider else []).astype(np.int64)
        timeline = _numbered(sheet.file_numbers(lines), 1, "one for each file")
        paths = [(sheet.files or [sheet.name])[at] for at in timeline.labels]
        names = [PurePath(path).name for path in paths]
        timeline.labels = names if len(set(names)) == len(names) else paths
        timeline.rounds = timeline.rounds[: len(table)]
    if wider and len(emptied := np.setdiff1d(range(len(timeline.labels)), timeline.rounds)):
        label = timeline.labels[emptied[0]]
        Doubt.EMPTIED_ROUNDS.warn(rounds=counted(len(emptied), "round"), label=label)
    return timeline


class _TimeReader:
    """Tells what a column's values count, and gives each its round."""

    def __init__(self, table: Table, layout: Layout, wider: Table | None) -> None:
        self.table, self.layout, self.rows = table, layout, len(wider or table)
        self.every, self.unit = dates.every_of(layout), layout.time_unit
        self.timed = bool(self.every and self.every.unit)
        if not self.timed and self.unit != EXCEL:
            layout.refuse("time_unit", "needs `every=` with a unit, such as `every='15min'`")
        further = wider["time"].values if wider else pl.Series(dtype=pl.String)
        self._further = further.filter(further != "").unique(maintain_order=True)

    def timeline(self, column: Column) -> Timeline:
        """A further time that can't be read is passed over, since its row was left out."""
        own = len(values := column.values)
        while True:
            try:
                return self._of_values(pl.concat([values, self._further]), column.codes)
            except BadValue as bad:
                if not bad.which[own:].any():
                    raise _with_advice(bad.spread(bad.which[:own]), values, self.table) from None
                self._further = self._further.filter(~bad.which[own:])

    def _of_values(self, values: pl.Series, rows: Codes) -> Timeline:
        if self.every and self.timed and self.unit is None:
            spelled = dates.compact_dates(values, long_rounds=self.every.exceeds(DAY - 1))
            if spelled is not None:
                return self._of_dates(values, rows, spelled)
        if (numbers := dates.as_numbers(values, self.table.sheet.separator)) is not None:
            self._refuse("date_order", "dates", "are numbers")
            if re.fullmatch(r"[1-9][.,][0-9]{1,5}E\+[0-9]{2}", values[0]):
                Doubt.SHORTENED_TIMES.warn(text=values[0])
            if self.unit is None:
                dates.check_one_unit(numbers, timed=self.timed)
            if self.timed or self.unit is not None:
                return self._of_amounts(numbers)
            return self._of_plain_numbers(values, numbers, rows)
        if self.timed or (counts := dates.counters(values)) is None:
            return self._of_dates(values, rows, values)
        self.layout.refuse("date_order zone time_unit", f"is for times, and {values[0]!r} is none")
        timeline = self._of_counts(counts, rows, values[0])
        if not self.every:
            timeline.labels = values.gather(timeline.firsts()).to_list()
        return timeline

    def _refuse(self, option: str, wanted: str, found: str) -> None:
        self.layout.refuse(option, f"is for {wanted}, and the times in {self.table.name} {found}")

    def _of_dates(self, values: pl.Series, rows: Codes, in_iso: pl.Series) -> Timeline:
        # A campaign keeps its options, and a spreadsheet writes the same dates in either way.
        if self.unit != EXCEL:
            self._refuse("time_unit", "numbers", "are dates")
        instants = dates.parse_dates(in_iso, self.layout, rows)
        # Exports write 1900-01-01 or 9999-12-31 for an unknown date, and people mistype years.
        if len(micros := instants.micros) > 2 and np.ptp(micros) >= _FAR:
            usual = int(np.argpartition(micros, len(micros) // 2)[len(micros) // 2])
            away = np.abs(micros - micros[usual])
            if away.max() > max(_FAR, 50 * np.quantile(away, 0.5, method="lower")):
                Doubt.FAR_TIME.warn(usual=values[usual], text=values[int(away.argmax())])
        timeline = self._of_instants(instants, "dates")
        timeline.settled = {"date_order": instants.order} if instants.order else {}
        return timeline

    def _of_counts(self, numbers: NDArray[Any], rows: Codes, called: str) -> Timeline:
        """Weeks and months count from 1 again each year. `called` may say which the numbers are."""
        last = next((_IN_A_YEAR[word] for word in words_of(called) if word in _IN_A_YEAR), 0)
        if last and 0.75 * last <= numbers.max() <= last:
            steps = np.diff(numbers[rows])
            # A file that is sorted by something else goes back often, and one in reverse at once.
            turns = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
            restarts = 0 < turns <= 3 and np.abs(steps).max() >= last - 3
            if restarts or np.diff(np.unique(numbers)).max(initial=0) > last / 2:
                unit = "month" if last == 12 else "week"
                Doubt.NEW_YEAR.warn(unit=unit, first=numbers.min(), last=numbers.max())
        if self.every is None:
            return _numbered(numbers, None, "numbers")
        return _numbered(dates.windows(numbers, self.every.amount), 1, "numbers")

    def _of_plain_numbers(self, values: pl.Series, numbers: NDArray[Any], rows: Codes) -> Timeline:
        """Rounds go in the order of their numbers, which is not that of 31.01 and 5.02, say."""
        self.layout.refuse("zone", "needs dates, or `every=` with a unit, such as `every='1d'`")
        title, decimal = self.table.title("time"), numbers.dtype.kind == "f"
        serial = _doubt_serial_days(numbers, "plain numbers")
        has = values.str.contains
        parted = decimal and has(r"^[0-9]+\.[1-9][0-9]?$").all() and has(r"\.\d$").any()
        dated = "date" in words_of(title) and not serial and numbers.max() < dates.EPOCH_SECONDS
        if parted and len(tens := values.filter(has("0$"))):
            Doubt.DECIMAL_TIMES.warn(text=tens[0], read=tens[0][:-1])
        elif dated and (decimal or numbers.max() > 10_000) and not has(r"^(19|20)\d\d").all():
            Doubt.DATES_AS_NUMBERS.warn(column=title, text=values[0])
        timeline = self._of_counts(numbers, rows, title)
        if self.every:
            return timeline
        ends = np.array([numbers.min(), numbers.max()])
        if serial:
            timeline.suggested["time_unit"] = EXCEL
        elif kind_of(list(map(str, ends.tolist()))) == "epoch":
            self._as_moments(timeline, float(np.ptp(dates.as_micros(ends, None))), dated=False)
        elif len(timeline.labels) == self.rows >= 100:
            timeline.suggested["every"] = str(int(np.ptp(ends) / _HANDY_ROUNDS) + 2)
        return timeline

    def _as_moments(self, timeline: Timeline, micros: float, *, dated: bool) -> None:
        """Moments are no periods: no round is missing between them, and `every` may be wanted."""
        timeline.empty, count = 0, len(timeline.labels)
        if count >= max(100, self.rows / 5) or (dated and count >= max(10, 0.9 * self.rows)):
            least = micros / min(_HANDY_ROUNDS, self.rows)
            fitting = (span for span in _USUAL_SPANS if least <= dates.parse_span("", span).amount)
            timeline.suggested["every"] = next(fitting, "1mo")

    def _of_amounts(self, numbers: NDArray[Any]) -> Timeline:
        """For numbers that count seconds or another unit, from 1970 or from a start."""
        every, unit, micros = self.every, self.unit, dates.as_micros(numbers, self.unit)
        if every is None or unit == EXCEL:
            return self._of_instants(Instants(micros, zoned=False), "Excel's days")
        if unit is not None and dates.parse_span("time_unit", unit).amount == DAY:
            _doubt_serial_days(numbers, "days since 1970")
        from_epoch = micros.max() >= dates.EPOCH_SECONDS * SECOND
        if every.unit == "months" or from_epoch:
            timeline = self._of_instants(Instants(micros, zoned=True), "times since 1970")
        else:
            self._refuse("zone", "dates", "count from a start")
            about = f"counts of {unit or 'seconds'}"
            timeline = _numbered(dates.windows(micros, every.amount), 1, about)
        if unit is None and not from_epoch:
            advice = _SERIAL_ADVICE if dates.are_serial_days(numbers) else _UNIT_ADVICE
            if len(timeline.labels) == 1 and (np.ptp(numbers) or every.exceeds(DAY - 1)):
                one = f"one round of {self.layout.every} in 1970"
                reason = f"and the other times, as seconds, all fall in {one}; {advice}"
                raise BadValue(np.ones(len(numbers), bool), reason, of_the_column=True)
            Doubt.SECONDS.warn(text=numbers[0], advice=advice)
        return timeline

    def _of_instants(self, instants: Instants, about: str) -> Timeline:
        every, zone, zoned = self.every, self.layout.zone, bool(np.any(instants.zoned))
        if every and (not every.unit or every.amount.denominator > 1):
            examples = "15min, 1d or 3mo, say"
            raise InputError(f"`every=` needs a unit for dates, and whole months: {examples}")
        wall, long = instants.local(zone), bool(every and every.exceeds(HOUR))
        if zone is not None and not zoned:
            Doubt.NO_ZONE.warn(zone=zone)
        if zone is None and zoned and (plain := int(np.sum(np.logical_not(instants.zoned)))):
            self.table.notes["times_with_no_zone_taken_as_utc"] = plain
            Doubt.SOME_ZONES.warn()
        if zone is None and instants.shifted and long:
            Doubt.MIDNIGHT.warn()
        about += f" in {zone or 'UTC'}" * zoned
        width, step = (int(every.amount), 1) if every else (1, None)
        if zone is not None and zoned and not long:
            # The hour that comes twice when the clocks go back is two hours.
            ahead, begins = instants.offsets(zone), wall - wall % width
            timeline = _numbered(begins - ahead, width if every else None, about)
            first, timeline.empty = timeline.firsts(), max(timeline.empty, 0)
            times = _iso(begins[first].view("M8[us]"), "", ("s", "ms", "us"))
            timeline.labels = list(map(_with_offset, times, ahead[first].tolist()))
        else:
            moments, unit = wall.view("M8[us]"), "M8[us]"
            if every.unit == "months" if every else (moments.astype("M8[M]") == moments).all():
                unit = "M8[M]"
            origin = 0 if width % (7 * DAY) else _FIRST_MONDAY
            counts = moments.astype(unit, copy=False).view(np.int64)
            timeline = _numbered((counts - origin) // width, step, about)
            starts = (np.array(timeline.labels) * width + origin).astype(unit)
            timeline.labels = _iso(starts, "Z" * (zoned and zone is None), ("D", "s", "ms", "us"))
        if every is None and (wall % HOUR).any():
            self._as_moments(timeline, float(np.ptp(wall)), dated=True)
        return timeline


def _with_offset(time: str, ahead: int) -> str:
    hours, minutes = divmod(abs(ahead) // (60 * SECOND), 60)
    return f"{time}{'-' if ahead < 0 else '+'}{hours:02}:{minutes:02}"


def _numbered(numbers: NDArray[Any], step: int | None, about: str) -> Timeline:
    """A round for each distinct number. With no `step`, it is the largest that fits them all."""
    # The inverse from np.unique takes five times the memory.
    distinct, empty = np.unique(numbers), 0
    if len(distinct) > 1 and distinct.dtype.kind == "i":
        step = step or int(np.gcd.reduce(np.diff(distinct)))
        empty = int(distinct[-1] - distinct[0]) // step + 1 - len(distinct)
    rounds = distinct.searchsorted(numbers).astype(np.int32)
    return Timeline(rounds, distinct.tolist(), empty, about)


def _iso(starts: NDArray[np.datetime64], zone: str, units: tuple[str, ...]) -> list[str]:
    """In the first of the `units` that loses nothing."""
    unit: Any = next(u for u in units if (starts.astype(f"M8[{u}]") == starts).all())
    return [text + zone * (unit != "D") for text in np.datetime_as_string(starts, unit).tolist()]


def _doubt_serial_days(numbers: NDArray[Any], read: str) -> bool:
    if doubtful := dates.are_serial_days(numbers):
        day = np.datetime64(int(dates.as_micros(numbers[:1], EXCEL)[0]) // DAY, "D")
        Doubt.SERIAL_DAYS.warn(text=numbers[0], read=read, day=day)
    return doubtful


def _with_advice(bad: BadValue, values: pl.Series, table: Table) -> BadValue:
    serial = values.str.contains(r"^[345][0-9]{4}([.,][0-9]+)?$")
    if serial.any() and kind_of(values.filter(~serial).head(TOP_ROWS).to_list()) == "date":
        reason = (
            "is a spreadsheet's number for a date, and other rows have dates as text; format the"
            " whole column as in 2024-03-31, and check that no day and month were swapped"
        )
        # Skipping either kind would lose sound rows.
        return BadValue(serial.to_numpy(), reason, of_the_column=True)
    if bad.which.all() and bad.reason == dates.UNREAD:
        bad.reason += (
            "; write the dates in that way, name the column of times with `time=`, or two as in"
            " `time='date,time'`, or give `time='none'`"
        ) + f". {SPACED}" * (table.sheet.separator == SPACES and table.sheet.names is None)
    return bad


def join_times(table: Table) -> None:
    """One column from a date and a time of day, or from a year, month, day, hour and so on."""
    if len(keys := table.keys("time")) < 2:
        return
    parts = {key: table[key].cells() for key in keys}
    empty = reduce(np.logical_or, (table[key].holds("") for key in keys))
    titles = {folded(table.title(key)): key for key in keys}
    if len(keys) == 2 and table.sheet.kind(table.positions[keys[0]]) == "clock":
        keys.reverse()
    # A workbook writes a midnight after a date, and a day in 1899 before a time of day.
    day, own = parts[keys[0]].str.replace(r"[ T]00:00:00(\.0+)?$", ""), keys[:1]
    if {"year", "week"} <= titles.keys():
        own = [titles["year"], titles["week"]]
        day = parts[own[0]] + "-W" + parts[own[1]].str.zfill(2)
    elif 2 * (day.filter(~empty).str.len_chars() <= 4).sum() > (~empty).sum() or "month" in titles:
        named = [titles[part] for part in ("year", "month", "day") if part in titles]
        own = named if len(named) > 1 and "year" in titles else keys[:3]
        day = _joined("-", [parts[key] for key in own])
    if clock := [parts[key] for key in keys if key not in own]:
        day += " " + _time_of_day(clock)
    figures = Figures()
    figures.add(day.scatter(np.flatnonzero(empty), ""))
    table.release(*keys)
    table.columns["time"] = figures.column()


def _time_of_day(parts: list[pl.Series]) -> pl.Series:
    first = parts[0].str.replace(r"^1899-12-3\d ", "")
    if not (whole := first.str.contains(r"^\d+$")).any():
        return _joined(" ", [first, *parts[1:]])
    if len(parts) > 1:
        return _joined(":", [part.str.zfill(2) for part in [first, *parts[1:]]])
    # Hours, or else hours and minutes as in 517 or 0930, and perhaps seconds.
    pairs = (max(first.str.len_bytes().filter(whole)) + 1) // 2
    padded: pl.Series = first.str.zfill(2 * pairs) + "00" * (pairs == 1)
    return padded.str.replace(r"^(\d\d)(\d\d)(\d\d)?$", "${1}:${2}:${3}").str.strip_suffix(":")


def _joined(mark: str, parts: list[pl.Series]) -> pl.Series:
    return reduce(lambda left, right: left + mark + right, parts)
