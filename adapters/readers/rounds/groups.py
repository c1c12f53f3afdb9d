"""Which groups each target is in: none, one or several."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.rounds.links import distinct_rows
from online_robust.arrays import IntArray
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

    @classmethod
    def of_everyone(cls, size: int) -> Self:
        return cls([EVERYONE], np.arange(size + 1), np.zeros(size, np.int32))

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
        if self.one_each and not self.groups.any():
            return slice(None), np.zeros(len(keys), np.int32)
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


def count_members(targets: Codes, groups: Codes, names: list[str]) -> Counter[str]:
    """What is worth a line in the summary, from the distinct pairs of a target and a group."""
    grouped = groups < len(names)
    return +Counter(
        targets_with_no_group=int(np.count_nonzero(~grouped)),
        targets_in_several_groups=int(np.count_nonzero(np.bincount(targets[grouped]) > 1)),
        groups_of_one_member=int(np.count_nonzero(np.bincount(groups[grouped]) == 1)),
    )
