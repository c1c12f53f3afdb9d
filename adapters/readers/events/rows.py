"""The rows of a log that count: those that meet the conditions, are complete and are sound."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Column, positions_in, sorted_union
from online_robust.adapters.readers.cells.numerals import BadValue
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table, keyed
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.groups import LARGEST_WEIGHT, GroupsFile
from online_robust.adapters.readers.events.roles import Roles, candidates, infer_roles
from online_robust.adapters.readers.events.times import Timeline, join_times, read_timeline
from online_robust.adapters.readers.events.where import Condition, keep_matching, parse_conditions
from online_robust.adapters.readers.layout import CASCADES, Layout, NoRowsError, ReferralLayout
from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices
from online_robust.rounds.showings import LEAST_PROPENSITY
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import require_memory

_RANGES = {
    "probability": (0, 1.0),
    "similarity": (0, np.inf),
    "weight": (0, LARGEST_WEIGHT),
    "outcome": (0, 1.0),
    "propensity": (LEAST_PROPENSITY, 1.0),
    "features": (-np.inf, np.inf),
}
_ROWS_TESTED, _BYTES_PER_NODE = 200_000, 200
_HEADER_ADVICE = (
    "If it is one, give `header=True` and name its columns with `item=` and `target=`;"
    " `header=False` says that it is not"
)


class Rows(NamedTuple):
    table: Table
    roles: Roles
    timeline: Timeline
    numbers: dict[str, FloatArray]
    filtered: pl.Series
    """The items that are there though a condition may have left them no row."""


def read_rows(
    sheet: Sheet, layout: Layout, listed: Items | None, groups: GroupsFile | None
) -> Rows:
    """The table has one column for each of the item and the target."""
    roles = infer_roles(sheet, layout, groups.roles if groups else ())
    elsewhere = groups.conditions if groups else []
    conditions = [each for each in parse_conditions(layout.where) if each not in elsewhere]
    filters = [sheet.position(condition.column, "where") for condition in conditions]
    positions = keyed(roles | {"where": filters})
    figures = keyed({role: roles.get(role, []) for role in ("time", *_RANGES)} | {"where": filters})
    table = Table(sheet, positions, figures)
    table.check_first_row([key for key in positions if key not in figures], _HEADER_ADVICE)
    numeric = {key: ends for role, ends in _RANGES.items() for key in table.keys(role)}
    if sheet.says(layout.target, "row"):
        # The # marks a name as made up, so that it is no item's.
        values, codes = _counting(0, len(table))
        table.columns["target"] = Column("#" + values, codes)
    elif "item" not in table:
        table.columns["item"] = _counting(1, len(table))
    join_times(table)
    wider = _filter(table, layout, roles, conditions)
    if layout.items is not None and set(roles.get("item", ())) & set(filters):
        Doubt.STILL_LISTED.warn()
    ends = ["item", "target"] if layout.undirected or layout.model in CASCADES else ["item"]
    # An item with no showing left has no rate, where one with no other row left scores 0.
    scoring = [] if layout.of_showings else ends
    filtered = [wider[key].values for end in scoring for key in wider.keys(end)] if wider else []
    for role in ("item", "target"):
        _stack(table, role)
    if isinstance(layout, ReferralLayout):
        people, both = table["item"].followed_by(table["target"])
        tellers = np.where(table["item"].holds(""), both[len(table) :], both[: len(table)])
        table.columns["item"] = Column(people, tellers).kept()
        for key in table.keys("group"):
            table.columns[key] = Column.of(table[key].cells().replace("", EVERYONE))
    mirror_undirected(table)
    table.complete(key for key in positions if key in table and "group" not in key)
    for key in ends:
        table.parsed(key, partial(_require_listed, listed))
    guessed = sheet.names is None and "time" in table and layout.time is None
    if guessed and _looks_like_edges(table):
        reason = f"it holds the same ids as {table.title('item')}, as in an edge list"
        raise _no_rounds(table, reason)
    numbers = {key: table.numbers(key, *limits) for key, limits in numeric.items()}
    timeline = read_timeline(table, layout, wider)
    unique = len(timeline.labels) == len(table) >= 1000 and layout.every is None
    if guessed and unique and sheet.kind(positions["time"]) == "whole":
        raise _no_rounds(table, "no two of its rows are alike, as in a column of ids")
    # Rows that a later column had skipped leave the earlier ones too long.
    for key in (key for key in numeric if len(numbers[key]) > len(table)):
        numbers[key] = table.numbers(key, *numeric[key])
    table.release("time", *numeric)
    names = sorted_union(filtered)
    return Rows(table, roles, timeline, numbers, names.filter(names != ""))


def _filter(table: Table, layout: Layout, roles: Roles, tests: list[Condition]) -> Table | None:
    """Keep the rows that match. Return those that show which items and rounds there are, if more.

    A condition on a time, an item, a target or a group chooses among them. One on any other column
    says which rows reached their target, so an item or a round with no such row scores 0.
    """
    chosen = [at for role in ("time", "item", "target", "group") for at in roles.get(role, ())]
    chosen += candidates(table.sheet, "time", ()) if tests else []
    choosing = [each if table.sheet.position(each.column) in chosen else None for each in tests]
    wider = None
    if None in choosing and layout.features is None:
        with suppress(InputError), gathering_notices():
            wider = keep_matching(table.lenient_copy(), choosing, layout)
    try:
        keep_matching(table, tests, layout)
    except NoRowsError as error:
        with suppress(InputError):
            if wider and "time" in wider.complete(wider.keys("time")):
                error.labels = read_timeline(wider, layout).labels
        raise
    return wider


def _counting(first: int, count: int) -> Column:
    return Column.of(pl.int_range(first, first + count, eager=True).cast(pl.String))


def _stack(table: Table, role: str) -> None:
    """Give each of the role's columns a row. An empty cell gets none, unless all are empty."""
    if len(keys := table.keys(role)) < 2:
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
        table.columns[key] = Column(names, own).kept()


def names_in(table: Table, keys: Sequence[str]) -> pl.Series:
    """The sorted names in some columns, with all the nodes that a graph's file lists or counts."""
    names, sheet = [table[key].values for key in keys], table.sheet
    if sheet.nodes is not None:
        names.append(Table(sheet.nodes, {"target": 0})["target"].values)
    elif sheet.node_count:
        what = f"{sheet.name}: its {sheet.node_count:,} nodes"
        require_memory(sheet.node_count * _BYTES_PER_NODE, what)
        from_zero = any("0" in table[end].values for end in ("item", "target"))
        names.append(_counting(int(not from_zero), sheet.node_count).values)
    return sorted_union(names)


def _require_listed(listed: Items | None, column: Column) -> None:
    if listed and (unknown := positions_in(column.values, pl.Series(listed.names)) < 0).any():
        raise BadValue(unknown, "is an unknown item: it is not among those listed")


def _no_rounds(table: Table, reason: str) -> InputError:
    return InputError(
        f"{table.name}: {table.title('time')} would be the round, but {reason}. Say which column is"
        " which, as in `item=1` `target=2` `time=3`, or with `time='none'` for a table of one round"
    )


def _looks_like_edges(table: Table) -> bool:
    """Whether the column that was taken for the rounds holds the ids of the items."""

    def whole(key: str) -> IntArray:
        values, codes = table[key]
        numbers = values.gather(codes[:_ROWS_TESTED]).cast(pl.Int64, strict=False)
        return (numbers.clear() if numbers.has_nulls() else numbers).to_numpy()

    def overlap(first: IntArray, second: IntArray) -> float:
        return len(np.intersect1d(first, second)) / len(np.union1d(first, second))

    times, items, targets = map(whole, ("time", "item", "target"))
    if len(np.unique(times)) < 10 or (shared := overlap(times, items)) < 0.5:
        return False
    # Rounds and items may both count from 0, but then the rounds are in order, and now and then a
    # round has the number of one of its items. A graph has next to no loops.
    ids, codes = np.unique(np.append(times, items), return_inverse=True)
    counts = [np.bincount(half, minlength=len(ids)) for half in np.split(codes, 2)]
    expected, loops = float(counts[0] @ counts[1]) / len(times), np.count_nonzero(times == items)
    back = min(np.count_nonzero(np.diff(times) < 0), np.count_nonzero(np.diff(times) > 0))
    loopless = (expected >= 7 and not loops) or (back > len(times) / 10 and loops <= expected / 4)
    return bool(loopless and overlap(items, targets) < shared)
