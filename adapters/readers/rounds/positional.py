"""The roles of the columns of a table with no header: a guess, and its test against the rows."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.kinds import as_floats, kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.rounds.spans import needs_a_clock
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.notices import notice

_ROWS_TESTED = 200_000
_ADVICE = (
    "Say which column is which, as in --item 1 --target 2 --time 3, or with --time none for a"
    " table of one round"
)


def fill_in_order(sheet: Sheet, layout: Layout, roles: dict[str, int], value: str) -> None:
    """The order is round, item, target, group, value, unless the cells speak against it.

    Two columns lack a round. Published edge lists have the time or the value after the nodes.
    """
    taken, given = set(roles.values()), set(roles)
    for columns in filter(None, [layout.item_group, layout.groups is None and layout.group]):
        taken.update([] if sheet.says(columns, "none") else sheet.positions(columns, "--group"))
    if layout.weight is not None and not sheet.says(layout.weight, "none"):
        taken.update(sheet.positions(layout.weight, "--weight") if layout.groups is None else [])
    free = [at for at in range(sheet.width) if at not in taken]
    order = ["time", "item", "target"] + ([] if taken else ["group", value])
    if len(free) < 3 or layout.time is not None or layout.item or layout.target:
        order.remove("time")
    order = [role for role in order if role not in roles]
    if sheet.says(layout.target, "row"):
        order.remove("target")
    if "time" in order and (late := _late_time(sheet, layout, free)) is not None:
        roles["time"], order = late, ["item", "target"]
        free.remove(late)
    elif not taken and len(free) in (3, 4) and _ends_in_values(sheet, free):
        last = free.pop()
        if value == "similarity" or kind_of(sheet.sample(last)) == "fraction":
            roles[value] = last
        order = [role for role in order if role != value and (role != "time" or len(free) > 2)]
    roles.update(zip(order, free, strict=False))
    for role in ("group", value):
        if sheet.says(getattr(layout, role), "none"):
            roles.pop(role, None)
    guessed = {role: at + 1 for role, at in roles.items() if role not in given}
    if layout.groups is not None or layout.edge_probability is not None:
        guessed.pop("group" if layout.groups is not None else value, None)
    if guessed and sheet.width > 2:
        in_order = sorted(guessed, key=guessed.__getitem__)
        options = " ".join(f"--{role} {guessed[role]}" for role in in_order)
        notice(
            f"{sheet.name} has no header, so its columns were taken as if by {options}. Give these"
            " options to confirm it, or others to change it."
        )


def _late_time(sheet: Sheet, layout: Layout, free: list[int]) -> int | None:
    """A column after the two nodes that holds times, where the first does not."""
    first = sheet.sample(free[0])
    if (leading := kind_of(first)) in ("date", "epoch") or layout.time_unit is not None:
        return None
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d+", cell) for cell in first):
        return None
    for at in free[2:6]:
        cells = sheet.sample(at)
        if (kind := kind_of(cells)) not in ("date", "epoch"):
            continue
        if leading == "text" and not any(map(str.isdigit, "".join(first))):
            return at
        if kind == "epoch" and kind_of(sheet.sample(free[1])) == "epoch":
            continue
        # Ids can be as long as times are, so there must be a second sign.
        in_turn = (
            kind == "epoch" and _ascends(cells) and not (leading == "whole" and _ascends(first))
        )
        if needs_a_clock(layout) or in_turn or leading == "text":
            return at
    return None


def _ascends(cells: list[str]) -> bool:
    return all(first <= second for first, second in pairwise(as_floats(cells)))


def _ends_in_values(sheet: Sheet, free: list[int]) -> bool:
    """Whether the last column holds amounts, and so neither a target nor a group."""
    if len(free) == 3 and kind_of(sheet.sample(free[0])) == "date":
        return False
    return kind_of(sheet.sample(free[-1])) in ("fraction", "decimal")


def check_times(table: Table) -> None:
    """Refuse a first column that was taken for the rounds, and holds the ids of an edge list."""
    times, items, targets = (_whole(table, key) for key in ("time", "item", "target"))
    if times is None or items is None or len(np.unique(times)) < 10:
        return
    shared = _overlap(times, items)
    if shared < 0.5 or (targets is not None and _overlap(items, targets) >= shared):
        return
    # Rounds and items may both count from 0, but then the rounds are in order, and now and then a
    # round has the number of one of its items. A graph has next to no loops.
    ids, codes = np.unique(np.append(times, items), return_inverse=True)
    counts = [np.bincount(half, minlength=len(ids)) for half in np.split(codes, 2)]
    expected = float(counts[0] @ counts[1]) / len(times)
    back = np.count_nonzero(np.diff(times) < 0), np.count_nonzero(np.diff(times) > 0)
    loops = np.count_nonzero(times == items)
    if (expected >= 7 and not loops) or (min(back) > len(times) / 10 and loops <= expected / 4):
        raise InputError(
            f"{table.name}: {table.title('time')} would be the round, but it holds the same ids as"
            f" {table.title('item')}, as in an edge list. {_ADVICE}"
        )


def check_rounds(table: Table, rounds: int) -> None:
    if (
        rounds == len(table) >= 1000
        and kind_of(table.sheet.sample(table.positions["time"])) == "whole"
    ):
        raise InputError(
            f"{table.name}: {table.title('time')} would be the round, but no two of its"
            f" {rounds:,} rows are alike, as in a column of ids. {_ADVICE}"
        )


def _whole(table: Table, key: str) -> IntArray | None:
    if key not in table:
        return None
    values, codes = table[key]
    numbers = values.gather(codes[:_ROWS_TESTED]).cast(pl.Int64, strict=False)
    return None if numbers.has_nulls() else numbers.to_numpy()


def _overlap(first: IntArray, second: IntArray) -> float:
    return len(np.intersect1d(first, second)) / len(np.union1d(first, second))
