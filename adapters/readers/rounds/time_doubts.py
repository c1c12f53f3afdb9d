"""Times that can be read, but may not mean what they seem to; and advice on those that can't."""

import re
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells.columns import Codes
from online_robust.adapters.readers.cells.dates import DAY, Instants
from online_robust.adapters.readers.cells.delimited import SPACES
from online_robust.adapters.readers.cells.kinds import kind_of
from online_robust.adapters.readers.cells.numerals import BadValue
from online_robust.adapters.readers.cells.sheets import TOP_ROWS, Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.rounds import numeric_times as numeric
from online_robust.adapters.readers.rounds.spans import HOUR, Span
from online_robust.adapters.readers.rounds.unused import words_of
from online_robust.notices import notice

_FAR = 15 * 365 * DAY
_IN_A_YEAR = {"week": 53, "wk": 53, "w": 53, "month": 12}
_ISO = "2024-03-31"


def doubt_serial_days(numbers: NDArray[Any], taken_as: str) -> bool:
    if doubtful := numeric.are_serial_days(numbers):
        day = np.datetime64(int(numeric.as_micros(numbers[:1], numeric.EXCEL)[0]) // DAY, "D")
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
        if not year_first and numbers.max() < numeric.EPOCH_SECONDS:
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
