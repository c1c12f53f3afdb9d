"""The account of how a table was read, with the checks that need all its items and groups."""

from collections import Counter

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.reading import Reading, counted
from online_robust.adapters.readers.rounds import lookalikes
from online_robust.adapters.readers.rounds.groups import count_members
from online_robust.adapters.readers.rounds.links import Links, distinct_rows
from online_robust.adapters.readers.rounds.rows import Rows
from online_robust.adapters.readers.rounds.unused import offer_unused
from online_robust.errors import InputError
from online_robust.notices import notice
from online_robust.rounds.events import EVERYONE

_TOO_MANY_GROUPS = 1000


def account_of(
    rows: Rows,
    layout: Layout,
    items: pl.Series,
    targets: pl.Series,
    groups: list[str],
    parts: list[Links],
) -> Reading:
    table, timeline, _ = rows
    pairs = (distinct_rows([part.targets, part.groups])[0] for part in parts)
    (members, theirs), _ = distinct_rows(list(map(np.concatenate, zip(*pairs, strict=True))))
    if theirs.min() == len(groups):
        raise InputError(
            f"{table.name}: no target has a group; give them one, or give --group none"
        )
    table.notes += table.column_notes() + Counter(empty_rounds_skipped=timeline.empty)
    if groups != [EVERYONE]:
        table.notes += count_members(members, theirs, groups)
        _check_group_count(table, layout, len(groups))
        if (ungrouped := members[theirs == len(groups)]).size:
            filtered = " that meets --where" * bool(layout.where and layout.groups is not None)
            notice(
                f"{counted(len(ungrouped), 'target')} with no group{filtered}, such as"
                f" {targets[int(ungrouped[0])]!r}, left out of the rewards. To have them count,"
                " give them a group."
            )
    _check_names(table, items, targets, pl.Series(groups, dtype=pl.String))
    offered = offer_unused(table, layout)
    reading = table.reading()
    if table.sheet.says(layout.target, "row"):
        reading.columns["target"] = ["row"]
    reading.times, reading.rounds = timeline.about, len(timeline.labels)
    reading.first, reading.last = timeline.labels[0], timeline.labels[-1]
    reading.items, reading.groups = len(items), groups
    reading.targets = 1 + int(np.count_nonzero(np.diff(members)))
    better = {"time_unit": timeline.better_unit, "every": timeline.better_every}
    reading.suggested = offered | {name: value for name, value in better.items() if value}
    return reading


def _check_names(table: Table, items: pl.Series, targets: pl.Series, groups: pl.Series) -> None:
    for what, names in (("items", items), ("groups", groups)):
        table.notes["names_that_differ_only_in_case"] += lookalikes.differing_in_case(names)
        lookalikes.check_names(names, what)
    if targets is not items and "target" in table.positions:
        lookalikes.check_names(targets, "targets")


def _check_group_count(table: Table, layout: Layout, count: int) -> None:
    if count < _TOO_MANY_GROUPS:
        return
    if layout.group is None and "group 0" in table.positions:
        by_place = table.sheet.names is None
        if by_place or 2 * table.notes["groups_of_one_member"] > count:
            called = table.sheet.called(table.positions["group 0"])
            raise InputError(
                f"{table.name}: {table.title('group 0')} would make {count:,} groups, so it looks"
                f" like ids or amounts. Give --group none for one group, or --group {called} to"
                " confirm it"
            )
    notice(
        f"There are {count:,} groups, and the worst of so many is nearly always at 0. Check that"
        " --group names the right column."
    )
