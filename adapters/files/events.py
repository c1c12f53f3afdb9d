"""An event table as links between numbered items and targets, round by round."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.files import roles
from online_robust.adapters.files.columns import Codes, positions_in
from online_robust.adapters.files.grouping import Grouping, group_positions
from online_robust.adapters.files.groups import EVERYONE, count_members
from online_robust.adapters.files.layout import CASCADES, Layout
from online_robust.adapters.files.links import Links, distinct_rows
from online_robust.adapters.files.sheets import Sheet
from online_robust.adapters.files.table import Table
from online_robust.adapters.files.times import Timeline, read_timeline
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.round import Label

_LARGEST = {"probability": 1.0, "similarity": np.inf}


class Events(NamedTuple):
    """`links` are sorted. The group `len(group_names)` stands for none."""

    items: Items
    group_names: list[str]
    labels: list[Label]
    links: Links
    notes: Counter[str]


def read_events(sheet: Sheet, layout: Layout, listed: Items | None) -> Events:
    value = "similarity" if layout.model == "facility-location" else "probability"
    found = roles.event_roles(sheet, layout, value)
    needed = {role: at for role, at in found.items() if role != "group"}
    table = Table(sheet, needed | group_positions(sheet, layout, found), ["time", value])
    table.complete(needed)
    timeline = read_timeline(table, layout)
    mutual = layout.undirected or layout.model in CASCADES
    reflexive = layout.include_self or layout.model in CASCADES
    items = item_names(table, ["item", "target"] if mutual else ["item"], listed)
    sources, targets = items, table["target"].values
    if mutual or reflexive:
        # An item may stand where a target does, so both are numbered alike.
        sources = targets = pl.concat([targets, items]).unique().sort()
    given = Links(
        rounds=timeline.rounds,
        items=table["item"].coded_as(sources),
        groups=np.zeros(len(table), np.int32),
        targets=table["target"].coded_as(targets),
        values=table.numbers(value, 0, _LARGEST[value]) if value in table else None,
    )
    grouping = Grouping(table, layout, given, targets)
    parts = [grouping.forward(given).distinct()]
    counted = parts[0] if grouping.of_targets[0].one_each else given.distinct()
    table.notes["repeated_rows"] = len(table) - len(counted.rounds)
    if layout.undirected:
        parts.append(grouping.backward(given))
    if reflexive:
        parts += [_selves(grouping.backward(given)), *([_selves(parts[0])] if mutual else [])]
        if "time" not in table:
            parts.append(grouping.looked_up(_loners(positions_in(items, targets), parts)))
    links = parts[0]
    if len(parts) > 1:
        links = Links.joining(parts).distinct()
        links = links._replace(items=positions_in(sources, items)[links.items])
    return events_of(table, items, timeline, grouping, links)


def events_of(
    table: Table, items: pl.Series, timeline: Timeline, grouping: Grouping, links: Links
) -> Events:
    names = grouping.by_name.names
    (members, theirs), _ = distinct_rows([links.targets, links.groups])
    if theirs.min() == len(names):
        raise InputError(f"{table.name}: no target has a group")
    notes = table.notes.copy()
    if names != [EVERYONE]:
        notes += count_members(members, theirs, names)
    notes["empty_rounds_skipped"] = timeline.empty
    for spelled in (items, pl.Series(names, dtype=pl.String)):
        alike = len(spelled) - spelled.str.to_lowercase().n_unique()
        notes["names_that_differ_only_in_case"] += alike
    sheet = table.sheet
    used = set(table.positions.values())
    if sheet.names is None:
        notes["columns_taken_by_position"] = len(used)
    titles = sheet.names or ["unnamed"] * sheet.width
    notes["columns_not_used"] = sum(
        bool(title) for at, title in enumerate(titles) if at not in used
    )
    return Events(Items(items.to_list()), names, timeline.labels, links, notes)


def item_names(table: Table, keys: Sequence[str], listed: Items | None) -> pl.Series:
    """The sorted names in some columns, or those listed, which must include them all."""
    if listed is None:
        return pl.concat([table[key].values for key in keys]).unique().sort()
    names = pl.Series(listed.names)
    for key in keys:
        if (unknown := positions_in(table[key].values, names) < 0).any():
            raise table.value_error(
                key, unknown, "is an unknown item: it is not among those listed"
            )
    return names


def _selves(links: Links) -> Links:
    """Each of the links' targets reaching itself for certain."""
    (rounds, groups, targets), _ = distinct_rows([links.rounds, links.groups, links.targets])
    values = None if links.values is None else np.ones(len(rounds))
    return Links(rounds, targets, groups, targets, values)


def _loners(items: Codes, parts: Sequence[Links]) -> Links:
    """In a table of one round, listed items that have no row still reach themselves."""
    alone = np.setdiff1d(items, np.concatenate([part.items for part in parts]))
    zeros = np.zeros(len(alone), np.int32)
    values = None if parts[0].values is None else np.ones(len(alone))
    return Links(zeros, alone, zeros, alone, values)
