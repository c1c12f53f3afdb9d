"""An event table as links between numbered items and targets, round by round."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.files import groups, roles
from online_robust.adapters.files.columns import Codes, Column, positions_in
from online_robust.adapters.files.groups import Membership
from online_robust.adapters.files.layout import Layout
from online_robust.adapters.files.links import Links, distinct_rows
from online_robust.adapters.files.sheets import Sheet
from online_robust.adapters.files.table import Table
from online_robust.adapters.files.times import read_timeline
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.round import Label

CASCADES = ("ic", "lt")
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
    table, titles = _read_columns(sheet, layout, value)
    timeline = read_timeline(table, "time", layout)
    table.notes["empty_rounds"] = timeline.empty
    cascade = layout.model in CASCADES
    mutual, reflexive = layout.undirected or cascade, layout.include_self or cascade
    items = item_names(table, ["item", "target"] if mutual else ["item"], listed)
    # Where either end of a link may take the other's place, both are numbered alike.
    targets = table["target"].values
    if mutual or reflexive:
        targets = pl.concat([targets, items]).unique().sort()
    sources = targets if mutual or reflexive else items
    given = Links(
        rounds=timeline.rounds,
        items=table["item"].coded_as(sources),
        groups=np.zeros(len(table), np.int32),
        targets=table["target"].coded_as(targets),
        values=table.numbers(value, 0, _LARGEST[value]) if value in table else None,
    )
    grouping = _Grouping(table, titles, layout, given, targets)
    links = grouping.forward(given).distinct()
    counted = links if grouping.one_each else given.distinct()
    table.notes["repeated_rows"] = len(table) - len(counted.rounds)
    parts = [grouping.backward(given)] if layout.undirected else []
    if reflexive:
        parts += [_selves(grouping.backward(given)), *([_selves(links)] if mutual else [])]
        if "time" not in table:
            parts.append(grouping.loners(positions_in(items, targets), given, mutual))
    if parts:
        links = Links.joining([links, *parts]).distinct()
        links = links._replace(items=positions_in(sources, items)[links.items])
    names = grouping.by_name.names
    (members, theirs), _ = distinct_rows([links.targets, links.groups])
    if theirs.min() == len(names):
        raise InputError(f"{table.name}: no target has a group")
    notes = table.notes + groups.count_members(members, theirs, names)
    return Events(Items(items.to_list()), names, timeline.labels, links, notes)


def item_names(table: Table, keys: Sequence[str], listed: Items | None) -> pl.Series:
    """The sorted names in some columns, or those listed, which must include them all."""
    if listed is None:
        return pl.concat([table[key].values for key in keys]).unique().sort()
    names = pl.Series(listed.names)
    for key in keys:
        if (unknown := positions_in(table[key].values, names) < 0).any():
            raise table.value_error(key, unknown, "is an unknown item: it is not in --items")
    return names


def _read_columns(sheet: Sheet, layout: Layout, value: str) -> tuple[Table, list[str]]:
    """The complete rows, and the titles of the log's own columns of groups."""
    found = roles.event_roles(sheet, layout, value)
    own = roles.group_columns(sheet, layout, found)
    positions = {role: at for role, at in found.items() if role != "group"}
    needed = list(positions)
    positions |= {f"group {number}": at for number, at in enumerate(own)}
    if layout.item_group is not None:
        theirs = sheet.positions(layout.item_group, "--item-group")
        if len(theirs) != len(own):
            raise InputError("--item-group needs one column of the log for each of --group")
        positions |= {f"item group {number}": at for number, at in enumerate(theirs)}
    return Table(sheet, positions).complete(needed), [sheet.title(at) for at in own]


class _Grouping:
    """Gives links their targets' groups: from the same row if it has them, or else by name."""

    def __init__(
        self, table: Table, titles: list[str], layout: Layout, given: Links, names: pl.Series
    ) -> None:
        self.of_items: tuple[Membership, Codes]
        if not titles:
            self.by_name = groups.of_names(layout, names, table.notes)
            self.of_targets = self.by_name, given.targets
        else:
            ends = ["group"] if layout.item_group is None else ["group", "item group"]
            cells = {
                title: Column.joining([table[f"{end} {number}"] for end in ends])
                for number, title in enumerate(titles)
            }
            keys, by_cells = groups.from_cells(cells, layout.split)
            self.of_targets = by_cells, keys[: len(table)]
            self.of_items = by_cells, keys[len(table) :]
            owners = np.append(given.targets, given.items) if len(ends) > 1 else given.targets
            self.by_name = by_cells.passed_on(keys, owners, len(names))
        if layout.item_group is None:
            self.of_items = self.by_name, given.items
        self.one_each = self.of_targets[0].one_each

    def forward(self, given: Links) -> Links:
        return _in_groups(given, *self.of_targets)

    def backward(self, given: Links) -> Links:
        return _in_groups(given._replace(items=given.targets, targets=given.items), *self.of_items)

    def loners(self, items: Codes, given: Links, mutual: bool) -> Links:
        """In a table of one round, the listed items that have no row still reach themselves."""
        alone = np.setdiff1d(
            items, np.append(given.items, given.targets) if mutual else given.items
        )
        zeros = np.zeros(len(alone), np.int32)
        values = None if given.values is None else np.ones(len(alone))
        return _in_groups(Links(zeros, alone, zeros, alone, values), self.by_name, alone)


def _in_groups(links: Links, membership: Membership, keys: Codes) -> Links:
    places, found = membership.spread(keys)
    return links.rows(places)._replace(groups=found)


def _selves(links: Links) -> Links:
    """Each of the links' targets reaching itself for certain."""
    (rounds, theirs, targets), _ = distinct_rows([links.rounds, links.groups, links.targets])
    values = None if links.values is None else np.ones(len(rounds))
    return Links(rounds, targets, theirs, targets, values)
