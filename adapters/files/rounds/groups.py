"""Which groups each target is in: none, one or several."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.columns import Codes, Column, positions_in
from online_robust.adapters.files.cells.formats import open_sheet
from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.layout import Layout
from online_robust.adapters.files.rounds.links import distinct_rows
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.rounds.events import EVERYONE


class Membership(NamedTuple):
    """Key `k` is in the groups `groups[starts[k]:starts[k + 1]]`, which index the sorted `names`.

    A key in no group has the one entry `len(names)`.
    """

    names: list[str]
    starts: IntArray
    groups: Codes

    @classmethod
    def of(cls, size: int, keys: Codes | IntArray, groups: Column) -> Self:
        """From pairs of a key below `size` and a group's name, which may be empty."""
        named = ~groups.holds("")
        groups, none = groups.kept(named), np.ones(size, bool)
        none[keys[named]] = False
        base = len(groups.values) + 1
        listed = keys[named].astype(np.int64) * base + groups.codes
        pairs = np.unique(np.append(listed, np.flatnonzero(none) * base + base - 1))
        starts = np.searchsorted(pairs, np.arange(size + 1) * base)
        return cls(groups.values.to_list(), starts, (pairs % base).astype(np.int32))

    @property
    def one_each(self) -> bool:
        return len(self.groups) == len(self.starts) - 1

    def passed_on(self, keys: Codes, owners: Codes, size: int) -> Self:
        """Each of `size` owners in all the groups of the keys that stand beside it."""
        (owners, keys), _ = distinct_rows([owners, keys])
        places, groups = self.spread(keys)
        return self.of(size, owners[places], Column(pl.Series([*self.names, ""]), groups))

    def spread(self, keys: Codes) -> tuple[IntArray | slice, Codes]:
        """One entry for each key and group of its: the key's place in `keys`, and the group."""
        if self.one_each:
            return slice(None), self.groups[keys]
        counts = np.diff(self.starts)[keys]
        places = np.repeat(np.arange(len(keys)), counts)
        offsets = np.repeat(self.starts[keys] - (np.cumsum(counts) - counts), counts)
        return places, self.groups[offsets + np.arange(len(places))]


def from_cells(columns: Mapping[str, Column], split: str | None) -> tuple[Codes, Membership]:
    """A key for each row, and the groups that the row's cells name.

    With several columns, a group is named as in `gender=female`.
    """
    keys, *others = (column.codes for column in columns.values())
    for codes in others:
        joint = keys.astype(np.int64) * (int(codes.max()) + 1) + codes
        keys = np.unique(joint, return_inverse=True)[1].astype(np.int32)
    example = np.zeros(int(keys.max()) + 1, np.int32)
    example[keys] = np.arange(len(keys), dtype=np.int32)
    owners, names = [], []
    for title, column in columns.items():
        for key, cell in enumerate(column.values.gather(column.codes[example])):
            for name in filter(None, map(str.strip, cell.split(split) if split else [cell])):
                owners.append(key)
                names.append(f"{title}={name}" if others else name)
    groups = Column.of(names)
    return keys, Membership.of(len(example), np.array(owners, np.int64), groups)


def of_names(layout: Layout, targets: pl.Series, notes: Counter[str]) -> Membership:
    """The groups of `targets`, from the layout's file of groups; with none, one group for all."""
    if layout.groups is None:
        layout.refuse("split", "needs groups: name them with --group or --groups")
        return Membership([EVERYONE], np.arange(len(targets) + 1), np.zeros(len(targets), np.int32))
    own = [name for name in ("target", layout.target) if isinstance(name, str)]
    sheet = open_sheet(layout.groups, layout.side_spelling, [*own, "group", layout.group])
    columns = _group_columns(sheet, layout)
    target = sheet.named(*own)
    if target is None:
        target = next((at for at in range(sheet.width) if at not in columns), 0)
    table = Table(sheet, {"target": target} | {str(at): at for at in columns}).complete(["target"])
    keys, by_row = from_cells({sheet.title(at): table[str(at)] for at in columns}, layout.split)
    index = positions_in(table["target"].values, targets)
    if index.max() < 0:
        raise InputError(
            f"{sheet.name}: none of the log's targets, such as {targets[0]!r}, is in"
            f" {sheet.title(target)}"
        )
    notes["listed_targets_not_in_the_log"] = int(np.count_nonzero(index < 0))
    notes.update({f"{note}_in_the_groups_file": count for note, count in table.notes.items()})
    owners = index[table["target"].codes]
    return by_row.passed_on(keys[owners >= 0], owners[owners >= 0], len(targets))


def _group_columns(sheet: Sheet, layout: Layout) -> list[int]:
    if layout.group is not None:
        return sheet.positions(layout.group, "--group")
    if (named := sheet.named("group")) is not None:
        return [named]
    if sheet.width != 2:
        raise InputError(
            f"{sheet.name}: name the column of groups with --group; {sheet.described()}"
        )
    return [0 if sheet.named("target") == 1 else 1]


def count_members(targets: Codes, groups: Codes, names: list[str]) -> Counter[str]:
    """What is worth a line in the summary, from the distinct pairs of a target and a group."""
    grouped = groups < len(names)
    return +Counter(
        targets_with_no_group=int(np.count_nonzero(~grouped)),
        targets_in_several_groups=int(np.count_nonzero(np.bincount(targets[grouped]) > 1)),
        groups_of_one_member=int(np.count_nonzero(np.bincount(groups[grouped]) == 1)),
    )
