"""The rows of a log that count: those that meet the conditions, are complete and are sound."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import polars as pl

from online_robust.adapters.readers.cells.columns import Column, positions_in
from online_robust.adapters.readers.cells.numerals import BadValue
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.conditions import parse_conditions
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.rounds import positional, several_columns
from online_robust.adapters.readers.rounds.filtering import condition_positions, keep_matching
from online_robust.adapters.readers.rounds.first_row import check_first_row
from online_robust.adapters.readers.rounds.grouping import group_positions
from online_robust.adapters.readers.rounds.groups_file import GroupsFile
from online_robust.adapters.readers.rounds.times import Timeline, read_timeline
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import notice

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
        several_columns.number_rows(table)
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
    several_columns.join_times(table)
    for role in ("item", "target"):
        several_columns.stack(table, role)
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
        positional.check_times(table)
    try:
        numbers = {key: table.numbers(key, *ends) for key, ends in numeric.items()}
        timeline = read_timeline(table, layout)
    except InputError as error:
        if table.sheet.could_have_header and str(error).startswith(str(table.error(0, ""))):
            error.args = (f"{error}. That row could be a header. {_HEADER_ADVICE}",)
        raise
    if guessed and layout.every is None:
        positional.check_rounds(table, len(timeline.labels))
    # Rows that a later column had skipped leave the earlier ones too long.
    for key, ends in numeric.items():
        if len(numbers[key]) > len(table):
            numbers[key] = table.numbers(key, *ends)
    table.release("time", *numeric)
    return Rows(table, timeline, numbers)


def _require_listed(names: pl.Series, column: Column) -> None:
    if (unknown := positions_in(column.values, names) < 0).any():
        raise BadValue(unknown, "is an unknown item: it is not among those listed")
