"""Roles that take several columns or none: a time in parts, two ends of a trip, a row itself."""

import re
from functools import reduce

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Column, Figures
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.kinds import kind_of
from online_robust.adapters.readers.cells.table import Table

_DATE_PARTS = ("year", "month", "day")


def keys_of(table: Table, role: str) -> list[str]:
    return [key for key in table.columns if re.fullmatch(rf"{role}(\+\d+)?", key)]


def number_rows(table: Table) -> None:
    """Each row becomes a target. The # marks a name as made up, so that it is no item's."""
    values, codes = Column.of(pl.int_range(len(table), eager=True).cast(pl.String))
    table.columns["target"] = Column("#" + values, codes)


def stack(table: Table, role: str) -> None:
    """Give each of the role's columns a row. An empty cell gets none, unless all are empty."""
    if len(keys := keys_of(table, role)) < 2:
        return
    values, codes = reduce(Column.followed_by, (table[key] for key in keys))
    cells = codes.reshape(len(keys), -1).T
    kept = ~(values == "").to_numpy()[cells]
    for later in range(1, len(keys)):
        kept[:, later] &= (cells[:, :later] != cells[:, later : later + 1]).all(axis=1)
    kept[:, 0] |= ~kept.any(axis=1)
    table.release(*keys)
    table.take(np.nonzero(kept)[0])
    table.columns[role] = Column(values, cells.ravel()).kept(kept.ravel())


def join_times(table: Table) -> None:
    """One column from a date and a time of day, or from a year, month, day, hour and so on."""
    if len(keys := keys_of(table, "time")) < 2:
        return
    parts = {key: table[key].values.gather(table[key].codes) for key in keys}
    empty = reduce(np.logical_or, (table[key].holds("") for key in keys))
    titles = {folded(table.title(key)): key for key in keys}
    if len(keys) == 2 and kind_of(table.sheet.sample(table.positions[keys[0]])) == "clock":
        keys.reverse()
    # A workbook writes a midnight after a date, and a day in 1899 before a time of day.
    day, clock = parts[keys[0]].str.replace(r"[ T]00:00:00(\.0+)?$", ""), keys[1:]
    if {"year", "week"} <= titles.keys():
        day = parts[titles["year"]] + "-W" + parts[titles["week"]].str.zfill(2)
        clock = [key for key in keys if key not in (titles["year"], titles["week"])]
    elif 2 * (day.filter(~empty).str.len_chars() <= 4).sum() > (~empty).sum() or "month" in titles:
        named = [titles[part] for part in _DATE_PARTS if part in titles]
        own = named if len(named) > 1 and "year" in titles else keys[:3]
        day, clock = _joined([parts[key] for key in own], "-"), [k for k in keys if k not in own]
    joined = _joined([day, _time_of_day([parts[key] for key in clock])], " ") if clock else day
    figures = Figures()
    figures.add(joined.scatter(np.flatnonzero(empty), ""))
    table.release(*keys)
    table.columns["time"] = figures.column()


def _time_of_day(parts: list[pl.Series]) -> pl.Series:
    first = parts[0].str.replace(r"^1899-12-3\d ", "")
    if not first.str.contains(r"^\d+$").any():
        return _joined([first, *parts[1:]], " ")
    if len(parts) > 1:
        return _joined([part.str.zfill(2) for part in [first, *parts[1:]]], ":")
    # Hours, or else hours and minutes as in 517 or 0930, and perhaps seconds.
    digits = max(first.str.len_bytes().filter(first.str.contains(r"^\d+$")))
    if digits <= 2:
        return first + ":00"
    if digits <= 4:
        return first.str.zfill(4).str.replace(r"^(\d\d)(\d\d)$", "${1}:${2}")
    return first.str.zfill(6).str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}:${2}:${3}")


def _joined(parts: list[pl.Series], mark: str) -> pl.Series:
    return reduce(lambda left, right: left + mark + right, parts)
