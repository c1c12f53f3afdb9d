"""The rows of a log that count: those that meet the conditions, are complete and are sound."""

import re
from collections.abc import Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Column, Figures, positions_in
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import BadValue, kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.events.groups import GroupsFile, group_positions
from online_robust.adapters.readers.events.roles import check_first_row, check_rounds, check_times
from online_robust.adapters.readers.events.times import Timeline, read_timeline
from online_robust.adapters.readers.events.where import (
    condition_positions,
    keep_matching,
    parse_conditions,
)
from online_robust.adapters.readers.layout import Layout
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import notice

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


_HEADER_ADVICE = (
    "If it is one, give --header and name its columns with --item and --target; --no-header says"
    " that it is not"
)


class Rows(NamedTuple):
    table: Table
    timeline: Timeline
    numbers: dict[str, FloatArray]


def open_table(
    sheet: Sheet,
    layout: Layout,
    roles: Mapping[str, int],
    numeric: Mapping[str, object],
    groups: GroupsFile | None,
) -> Table:
    """The rows that meet the conditions, with one column for each of `roles`."""
    elsewhere = groups.conditions if groups else []
    conditions = [each for each in parse_conditions(layout.where) if each not in elsewhere]
    filters = condition_positions(sheet, conditions)
    positions = {role: at for role, at in roles.items() if role != "group"}
    positions |= group_positions(sheet, layout, roles)
    if layout.item_group is not None and any("+" in role for role in roles.keys() - {"time+1"}):
        raise InputError("--item-group needs one column of items and one of targets")
    times = [role for role in roles if role.startswith("time")]
    table = Table(sheet, positions | filters, [*times, *numeric, *filters])
    names = [key for key in positions if key not in times and key not in numeric]
    check_first_row(table, names, _HEADER_ADVICE)
    if sheet.says(layout.target, "row"):
        number_rows(table)
    elif "item" not in table:
        table.columns["item"] = Column.of(
            pl.int_range(1, len(table) + 1, eager=True).cast(pl.String)
        )
    keep_matching(table, conditions, layout)
    if layout.items is not None and roles.get("item") in filters.values():
        notice(
            "--where leaves out rows, and an item in --items can be chosen with none. To rule one"
            " out, take it off that list too."
        )
    join_times(table)
    for role in ("item", "target"):
        stack(table, role)
    return table.complete([role for role in positions if role in roles and role in table])


def sound_rows(
    table: Table,
    layout: Layout,
    numeric: Mapping[str, tuple[float, float]],
    listed: Items | None,
    item_keys: list[str],
) -> Rows:
    """`numeric` gives the range of each column of numbers."""
    if listed is not None:
        for key in item_keys:
            table.parsed(key, partial(_require_listed, pl.Series(listed.names)))
    guessed = table.sheet.names is None and "time" in table and layout.time is None
    if guessed:
        check_times(table)
    try:
        numbers = {key: table.numbers(key, *ends) for key, ends in numeric.items()}
        timeline = read_timeline(table, layout)
    except InputError as error:
        if table.sheet.could_have_header and str(error).startswith(str(table.error(0, ""))):
            error.args = (f"{error}. That row could be a header. {_HEADER_ADVICE}",)
        raise
    if guessed and layout.every is None:
        check_rounds(table, len(timeline.labels))
    # Rows that a later column had skipped leave the earlier ones too long.
    for key, ends in numeric.items():
        if len(numbers[key]) > len(table):
            numbers[key] = table.numbers(key, *ends)
    table.release("time", *numeric)
    return Rows(table, timeline, numbers)


def _require_listed(names: pl.Series, column: Column) -> None:
    if (unknown := positions_in(column.values, names) < 0).any():
        raise BadValue(unknown, "is an unknown item: it is not among those listed")


def mirror_undirected(table: Table) -> None:
    """A row that says that it is undirected gets a second, from its target to its item."""
    if "direction" not in table:
        return
    words, codes = table.columns.pop("direction")
    both = (words.str.to_lowercase() == "undirected").to_numpy()[codes]
    table.notes["undirected_edges"] = int(both.sum())
    table.take(rows := np.repeat(np.arange(len(table)), 1 + both))
    names, ends = table["item"].followed_by(table["target"])
    ends, second = ends.reshape(2, -1), np.diff(rows, prepend=-1) == 0
    ends[:, second] = ends[::-1, second]
    for key, own in zip(("item", "target"), ends, strict=True):
        table.columns[key] = Column(names, own).kept(np.arange(len(own)))


def declared_nodes(table: Table) -> pl.Series:
    """All the nodes that a graph's file lists or counts, those with no edge included."""
    sheet = table.sheet
    if sheet.nodes is not None:
        return Table(sheet.nodes, {"target": 0})["target"].values
    if not sheet.node_count:
        return pl.Series(dtype=pl.String)
    first = int(not any("0" in table[end].values for end in ("item", "target") if end in table))
    return pl.int_range(first, first + sheet.node_count, eager=True).cast(pl.String)
