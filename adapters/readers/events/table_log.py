"""Reads an event table: numbers its items and targets, and sorts its links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, positions_in, sorted_union
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import Doubt, check_names
from online_robust.adapters.readers.events.groups import Grouping, GroupsFile, groups_file
from online_robust.adapters.readers.events.links import Links, distinct_rows
from online_robust.adapters.readers.events.roles import offer_unused, offers
from online_robust.adapters.readers.events.rounds import EventLog
from online_robust.adapters.readers.events.rows import Rows, names_in, read_rows
from online_robust.adapters.readers.layout import CASCADES, Layout
from online_robust.adapters.readers.reading import Reading
from online_robust.adapters.readers.side_files import read_set_cover
from online_robust.arrays import FloatArray
from online_robust.items import Items
from online_robust.notices import counted, some_of
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import located

_TOO_MANY_GROUPS = 1000


def table_log(sheet: Sheet, layout: Layout, listed: Items | None, seed: int) -> EventLog:
    if layout.features is not None:
        as_targets = replace(layout, target=layout.item or "item")
        listing = None if layout.groups is None else GroupsFile(as_targets, sheet)
        return _event_log(sheet, layout, listed, listing, seed)
    if layout.item is None and (problem := read_set_cover(sheet)):
        sheet, listed = problem[0], listed or Items(Table(problem[1], {"item": 0})["item"].values)
    if "adjacency list" in sheet.format and not layout.undirected:
        Doubt.DIRECTED.warn(file=sheet.name)
    listing = groups_file(layout, sheet)
    if layout.of_showings:
        # A row needs a target only to be looked up in a table of groups.
        target = layout.target if listing else "row"
        layout = replace(layout, target=target, probability="none", weight="none")
    return _event_log(sheet, layout, listed, listing, seed)


def _event_log(
    sheet: Sheet, layout: Layout, listed: Items | None, listing: GroupsFile | None, seed: int
) -> EventLog:
    cascade, points = layout.model in CASCADES, layout.features is not None
    mutual, reflexive = layout.undirected or cascade, layout.include_self or cascade
    table, roles, timeline, numbers, filtered = rows = read_rows(sheet, layout, listed, listing)
    timeless = not roles.get("time") and not sheet.says(layout.time, "file")
    named = names_in(table, ["item", "target"] if mutual else ["item"])
    present = named if listed is None else pl.Series(listed.names)
    if listing and cascade and timeless:
        present = _with_members(present, listing.members(), table, closed=listed is not None)
    items = present if listed is not None else sorted_union([present, filtered])
    # An item may stand where a target does, so both are numbered alike.
    sources, targets = items, items if mutual or points else table["target"].values
    if reflexive and not mutual:
        sources = targets = sorted_union([targets, items])
    if listing:
        listing.check_against(named if cascade and listed is None else targets)
    tails = table["item"].coded_as(sources)
    heads = tails if points else table["target"].coded_as(targets)
    table.release("item", "target")
    values = numbers.get("similarity", numbers.get("probability"))
    if by_row := points or layout.of_showings:
        values = np.arange(len(table), dtype=np.float64)
    if points:
        _check_points(table, timeline.rounds, tails, numbers)
    given = Links(timeline.rounds, tails, np.zeros(len(table), np.int32), heads, values)
    grouping = Grouping(table, layout, given, targets, listing)
    parts, groups = [grouping.forward(given)], grouping.by_name.names
    ungrouped_rows = int(np.count_nonzero(parts[0].groups == len(groups)))
    if layout.of_showings:
        parts = [parts[0].rows(np.argsort(parts[0].rounds, kind="stable"))]
    else:
        parts = [parts[0].distinct()]
        kept = len((parts[0] if grouping.of_targets[0].one_each else given.distinct()).rounds)
        table.notes["repeated_rows"] = len(table) - kept
    if layout.undirected:
        parts.append(grouping.backward(given).distinct())
    elif reflexive:
        parts.append(grouping.backward(given).selves())
    if reflexive and timeless:
        # In a table of one round, listed items that have no row are there all the same.
        alone = np.zeros(len(targets), bool)
        alone[slice(None) if present is targets else positions_in(present, targets)] = True
        alone[tails] = alone[heads if mutual else tails] = False
        lone = np.flatnonzero(alone).astype(np.int32)
        zeros, certain = np.zeros_like(lone), None if values is None else np.ones(len(lone))
        parts.append(grouping.by_name.placed(Links(zeros, lone, zeros, lone, certain), lone))
    if len(sources) > len(items):
        renumbered = positions_in(sources, items)
        parts = [part._replace(items=renumbered[part.items]) for part in parts]
    weights: Links | FloatArray | None = listing.weights(targets) if listing else None
    if "weight" in numbers:
        weights = _weights(grouping, given, numbers["weight"], targets)
    reading = _account_of(rows, layout, items, targets, groups, parts, heads)
    if layout.of_showings and "propensity" not in numbers:
        Doubt.NO_PROPENSITY.warn()
    log = EventLog(layout, reading, timeline.labels, parts, seed)
    log.target_names = cast(Sequence[str], targets[:0] if by_row else targets)
    log.ungrouped_rows = ungrouped_rows
    log.weights, log.numbers = weights, numbers if by_row else {}
    if listed and len(named := sorted_union([named, filtered])) < len(listed):
        log.idle = set(listed).difference(named)
    # A million names take much memory, so the rows go first.
    del rows, table, timeline, numbers, values, given, tails, heads, grouping
    log.items = listed or Items(items.to_list())
    return log


def _with_members(nodes: pl.Series, members: pl.Series, table: Table, *, closed: bool) -> pl.Series:
    """A graph's nodes include its groups' members that have no edge, unless it is `closed`."""
    strays = members.filter(positions_in(members, nodes) < 0)
    if closed and len(strays):
        Doubt.UNLISTED_MEMBERS.warn(names=some_of(strays.to_list()))
    table.notes["members_with_no_edge"] = 0 if closed else len(strays)
    return nodes if closed else sorted_union([nodes, strays])


def _check_points(
    table: Table, rounds: Codes, items: Codes, numbers: Mapping[str, FloatArray]
) -> None:
    """An item has one place in a round."""
    from online_robust.objectives.points import coordinates

    with located(table.name):
        places = coordinates("features", np.column_stack(list(numbers.values())))
    if clash := table.first_clash(rounds.astype(np.int64) << 32 | items, places):
        raise table.error(
            clash[0], f"this item has other features on {clash[1]}, in the same round"
        )


def _weights(grouping: Grouping, given: Links, weights: FloatArray, targets: pl.Series) -> Links:
    """Each target's largest weight in each round."""
    given = given._replace(items=np.zeros_like(given.items))
    both = (grouping.forward(given._replace(values=own)).distinct() for own in (weights, -weights))
    largest, least = both
    assert largest.values is not None and least.values is not None
    if (differs := largest.values != -least.values).any():
        Doubt.SEVERAL_WEIGHTS.warn(name=targets[int(largest.targets[differs.argmax()])])
    return largest


def _account_of(
    rows: Rows,
    layout: Layout,
    items: pl.Series,
    targets: pl.Series,
    groups: list[str],
    parts: list[Links],
    heads: Codes,
) -> Reading:
    """How the table was read, with the checks that need all its items and groups."""
    table, roles, timeline, *_ = rows
    sheet, notes = table.sheet, table.notes
    pairs = (distinct_rows([part.targets, part.groups])[0] for part in parts)
    (members, theirs), _ = distinct_rows(list(map(np.concatenate, zip(*pairs, strict=True))))
    if not (grouped := theirs < len(groups)).any():
        raise sheet.error("no target has a group; give them one, or give `group='none'`")
    notes.update(
        columns_taken_by_position=len(set(table.positions.values())) * (sheet.names is None),
        columns_not_used=len(sheet.others(table.positions.values())),
        empty_rounds_skipped=timeline.empty,
    )
    if groups != [EVERYONE]:
        notes.update(
            targets_with_no_group=len(ungrouped := members[~grouped]),
            targets_in_several_groups=int(np.count_nonzero(np.bincount(members[grouped]) > 1)),
            groups_of_one_member=int(np.count_nonzero(np.bincount(theirs[grouped]) == 1)),
        )
        if len(groups) >= _TOO_MANY_GROUPS:
            like_ids = sheet.names is None or 2 * notes["groups_of_one_member"] > len(groups)
            if layout.group is None and roles.get("group") and like_ids:
                raise sheet.error(
                    f"{table.title('group')} would make {len(groups):,} groups, so it looks like"
                    " ids or amounts. Give `group='none'` for one group, or"
                    f" {offers(sheet, 'group', roles['group'])} to confirm it"
                )
            Doubt.MANY_GROUPS.warn(count=len(groups))
        if len(ungrouped):
            kept = " that meets `where=`" * bool(layout.where and layout.groups is not None)
            name = repr(targets[int(ungrouped[0])])
            for row in np.flatnonzero(heads == ungrouped[0])[:1]:
                name += f" on {table.place(row)}"
            Doubt.UNGROUPED.warn(targets=counted(len(ungrouped), "target"), kept=kept, name=name)
    for names, what in ((items, "items"), (pl.Series(groups), "groups")):
        notes["names_that_differ_only_in_case"] += check_names(names, what)
    if targets is not items and roles.get("target"):
        check_names(targets, "targets")
    offered = offer_unused(sheet, layout, roles)
    reading = table.reading()
    if sheet.says(layout.target, "row"):
        reading.columns["target"] = ["row"]
    reading.times, reading.rounds = timeline.about, len(timeline.labels)
    reading.first, reading.last = timeline.labels[0], timeline.labels[-1]
    reading.items, reading.groups = len(items), groups
    reading.targets = 1 + int(np.count_nonzero(np.diff(members)))
    reading.suggested, reading.settled = offered | timeline.suggested, timeline.settled
    return reading
