"""An event table as links between numbered items and targets, round by round."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.columns import Codes, positions_in
from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.layout import CASCADES, Layout
from online_robust.adapters.files.rounds import roles
from online_robust.adapters.files.rounds.grouping import Grouping, group_positions
from online_robust.adapters.files.rounds.groups import count_members
from online_robust.adapters.files.rounds.links import Links, distinct_rows
from online_robust.adapters.files.rounds.times import Timeline, read_timeline
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.events import EVERYONE
from online_robust.rounds.round import Label

_LARGEST = {"probability": 1.0, "similarity": np.inf}


class Events(NamedTuple):
    """A round's links are its share of each of `parts`, which are sorted.

    The group `len(group_names)` stands for none.
    """

    items: Items
    group_names: list[str]
    labels: list[Label]
    parts: list[Links]
    notes: Counter[str]
    target_names: Sequence[str] | None = None
    targets_reach_themselves: bool = False
    """Such links would double the memory of a long log, so they are added round by round."""

    def links_of(self, at: int) -> Links:
        span = np.array([at, at + 1], np.int32)
        own = [part.rows(slice(*part.rounds.searchsorted(span))) for part in self.parts]
        if self.targets_reach_themselves:
            own += [part.selves() for part in own]
        return own[0] if len(own) == 1 else Links.joining(own).distinct()


def read_events(sheet: Sheet, layout: Layout, listed: Items | None) -> Events:
    table, timeline, values = _read_columns(sheet, layout)
    mutual = layout.undirected or layout.model in CASCADES
    reflexive = layout.include_self or layout.model in CASCADES
    items = item_names(table, ["item", "target"] if mutual else ["item"], listed)
    sources, targets = items, table["target"].values
    if mutual or reflexive:
        # An item may stand where a target does, so both are numbered alike.
        sources = targets = pl.concat([targets, items]).unique().sort()
    tails, heads = table["item"].coded_as(sources), table["target"].coded_as(targets)
    table.release("item", "target")
    given = Links(timeline.rounds, tails, np.zeros(len(table), np.int32), heads, values)
    grouping = Grouping(table, layout, given, targets)
    parts = [grouping.forward(given).distinct()]
    counted = parts[0] if grouping.of_targets[0].one_each else given.distinct()
    table.notes["repeated_rows"] = len(table) - len(counted.rounds)
    if layout.undirected:
        parts.append(grouping.backward(given).distinct())
    elif reflexive:
        parts.append(grouping.backward(given).selves())
    if reflexive and "time" not in table.positions:
        # In a table of one round, listed items that have no row are there all the same.
        alone = np.setdiff1d(positions_in(items, targets), [tails, heads] if mutual else tails)
        parts.append(grouping.looked_up(_to_themselves(alone, values is not None)))
    if len(sources) > len(items):
        renumbered = positions_in(sources, items)
        parts = [part._replace(items=renumbered[part.items]) for part in parts]
    events = events_of(table, items, timeline, grouping, parts)
    return events._replace(
        target_names=cast(Sequence[str], targets), targets_reach_themselves=mutual and reflexive
    )


def _read_columns(sheet: Sheet, layout: Layout) -> tuple[Table, Timeline, FloatArray | None]:
    """The complete rows, their rounds, and their probabilities or similarities."""
    value = "similarity" if layout.model == "facility-location" else "probability"
    found = roles.event_roles(sheet, layout, value)
    needed = {role: at for role, at in found.items() if role != "group"}
    table = Table(sheet, needed | group_positions(sheet, layout, found), ["time", value])
    table.complete(needed)
    values = table.numbers(value, 0, _LARGEST[value]) if value in table else None
    table.release(value)
    timeline = read_timeline(table, layout)
    table.release("time")
    return table, timeline, values


def events_of(
    table: Table, items: pl.Series, timeline: Timeline, grouping: Grouping, parts: list[Links]
) -> Events:
    names = grouping.by_name.names
    pairs = (distinct_rows([part.targets, part.groups])[0] for part in parts)
    (members, theirs), _ = distinct_rows(list(map(np.concatenate, zip(*pairs, strict=True))))
    if theirs.min() == len(names):
        raise InputError(f"{table.name}: no target has a group")
    notes = table.notes + table.column_notes() + Counter(empty_rounds_skipped=timeline.empty)
    if names != [EVERYONE]:
        notes += count_members(members, theirs, names)
    for spelled in (items, pl.Series(names, dtype=pl.String)):
        alike = len(spelled) - spelled.str.to_lowercase().n_unique()
        notes["names_that_differ_only_in_case"] += alike
    return Events(Items(items.to_list()), names, timeline.labels, parts, notes)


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


def _to_themselves(items: Codes, with_values: bool) -> Links:
    zeros = np.zeros(len(items), np.int32)
    return Links(zeros, items, zeros, items, np.ones(len(items)) if with_values else None)
