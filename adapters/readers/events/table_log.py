"""Reads an event table: numbers its items and targets, and sorts its links."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, positions_in, sorted_union
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import check_names, differing_in_case
from online_robust.adapters.readers.events import roles
from online_robust.adapters.readers.events.groups import (
    LARGEST_WEIGHT,
    Grouping,
    GroupsFile,
    count_members,
)
from online_robust.adapters.readers.events.links import Events, Links, distinct_rows
from online_robust.adapters.readers.events.roles import offer_unused
from online_robust.adapters.readers.events.rounds import EventLog, round_of
from online_robust.adapters.readers.events.rows import Rows, open_table, sound_rows
from online_robust.adapters.readers.layout import CASCADES, Layout
from online_robust.adapters.readers.reading import Reading, counted
from online_robust.adapters.readers.side_files import read_set_cover
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import notice, some_of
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
        table.notes["names_that_differ_only_in_case"] += differing_in_case(names)
        check_names(names, what)
    if targets is not items and "target" in table.positions:
        check_names(targets, "targets")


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


_RANGES = {"probability": (0, 1.0), "similarity": (0, np.inf), "weight": (0, LARGEST_WEIGHT)}


def event_log(sheet: Sheet, layout: Layout, listed: Items | None, seed: int) -> EventLog:
    if layout.item is None and (problem := read_set_cover(sheet)):
        sheet, listed = problem.links, listed or problem.items
    events = read_events(sheet, layout, listed)
    return EventLog(events, partial(round_of, events, layout, seed))


def read_events(sheet: Sheet, layout: Layout, listed: Items | None) -> Events:
    mutual = layout.undirected or layout.model in CASCADES
    reflexive = layout.include_self or layout.model in CASCADES
    value = "similarity" if layout.model == "facility-location" else "probability"
    item_keys = ["item", "target"] if mutual else ["item"]
    listing = None if layout.groups is None else GroupsFile(layout, sheet)
    table, timeline, numbers = rows = _read_rows(sheet, layout, value, listing, listed, item_keys)
    timeless = "time" not in table.positions and not sheet.says(layout.time, "file")
    named = item_names(table, item_keys)
    items = named if listed is None else pl.Series(listed.names)
    # An item may stand where a target does, so both are numbered alike.
    sources = targets = items
    if not mutual:
        targets = table["target"].values
        if reflexive:
            sources = targets = sorted_union([targets, items])
    if listing:
        listing.check_against(targets)
        if layout.model in CASCADES and timeless:
            sources = targets = items = _with_members(items, listing, listed, table.notes)
    tails, heads = table["item"].coded_as(sources), table["target"].coded_as(targets)
    table.release("item", "target")
    given = Links(timeline.rounds, tails, np.zeros(len(table), np.int32), heads, numbers.get(value))
    grouping = Grouping(table, layout, given, targets, listing)
    parts = [grouping.forward(given).distinct()]
    counted = parts[0] if grouping.of_targets[0].one_each else given.distinct()
    table.notes["repeated_rows"] = len(table) - len(counted.rounds)
    if layout.undirected:
        parts.append(grouping.backward(given).distinct())
    elif reflexive:
        parts.append(grouping.backward(given).selves())
    if reflexive and timeless:
        # In a table of one round, listed items that have no row are there all the same.
        alone = np.zeros(len(targets), bool)
        alone[slice(None) if mutual else positions_in(items, targets)] = True
        alone[tails] = False
        if mutual:
            alone[heads] = False
        lone = np.flatnonzero(alone).astype(np.int32)
        parts.append(grouping.looked_up(_to_themselves(lone, value in numbers)))
    if len(sources) > len(items):
        renumbered = positions_in(sources, items)
        parts = [part._replace(items=renumbered[part.items]) for part in parts]
    weights: Links | FloatArray | None = None
    if listing and listing.has_weights:
        weights = listing.weights(targets)
    elif "weight" in numbers:
        weights = _weights(grouping, given._replace(values=numbers["weight"]), targets)
    groups = grouping.by_name.names
    reading = account_of(rows, layout, items, targets, groups, parts)
    labels = timeline.labels
    # A million names take much memory, so the rows go first.
    del rows, table, timeline, numbers, given, tails, heads, grouping, counted
    return Events(
        listed or Items(items.to_list()),
        groups,
        labels,
        parts,
        reading,
        target_names=cast(Sequence[str], targets),
        targets_reach_themselves=mutual and reflexive,
        weights=weights,
        in_order=layout.model not in CASCADES,
        idle=() if listed is None else idle_items(listed, named),
    )


def _read_rows(
    sheet: Sheet,
    layout: Layout,
    value: str,
    listing: GroupsFile | None,
    listed: Items | None,
    item_keys: list[str],
) -> Rows:
    found = roles.event_roles(sheet, layout, value)
    weighted = not (sheet.says(layout.weight, "none") or (listing and listing.has_weights))
    if layout.weight is not None and weighted:
        found["weight"] = sheet.position(layout.weight, "--weight")
        if layout.undirected or layout.include_self:
            raise InputError(
                "a row's --weight is that of its target, and items are targets too under"
                " --undirected or --include-self; put the column of weights in the --groups file"
            )
    numeric = {key: _RANGES[key] for key in (value, "weight") if key in found}
    table = open_table(sheet, layout, found, numeric, listing)
    return sound_rows(table, layout, numeric, listed, item_keys)


def item_names(table: Table, keys: Sequence[str]) -> pl.Series:
    """The sorted names in some columns."""
    names = [table[key].values for key in keys]
    return sorted_union(names) if len(names) > 1 else names[0]


def idle_items(listed: Items, named: pl.Series) -> set[str]:
    return set(listed.names).difference(named.to_list()) if len(named) < len(listed) else set()


def _with_members(
    nodes: pl.Series, listing: GroupsFile, listed: Items | None, notes: Counter[str]
) -> pl.Series:
    """A graph's nodes include the members of its groups that have no edge."""
    members = listing.members()
    strays = members.filter(positions_in(members, nodes) < 0)
    if not len(strays):
        return nodes
    if listed is None:
        notes["members_with_no_edge"] = len(strays)
        return sorted_union([nodes, strays])
    notice(
        f"--groups lists {some_of(strays.to_list())}, and --items does not, so they count in no"
        " group. Add them to --items if they are nodes."
    )
    return nodes


def _weights(grouping: Grouping, given: Links, targets: pl.Series) -> Links:
    """Each target's largest weight in each round."""
    assert given.values is not None
    rows = grouping.forward(given._replace(items=np.zeros_like(given.items)))
    largest = rows.distinct()
    assert rows.values is not None and largest.values is not None
    least = rows._replace(values=-rows.values).distinct().values
    assert least is not None
    if (differs := largest.values != -least).any():
        notice(
            f"The target {targets[int(largest.targets[differs.argmax()])]!r} has different weights"
            " in one round, and counts with the largest. With --target row each row would count"
            " for itself."
        )
    return largest


def _to_themselves(items: Codes, with_values: bool) -> Links:
    zeros = np.zeros(len(items), np.int32)
    return Links(zeros, items, zeros, items, np.ones(len(items)) if with_values else None)
