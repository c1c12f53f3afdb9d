"""Which groups each target is in, by the log's own cells or by a table of groups."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, Column, positions_in
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table, keyed
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.links import Links, distinct_rows
from online_robust.adapters.readers.events.where import keep_matching, parse_conditions
from online_robust.adapters.readers.files import is_in_memory
from online_robust.adapters.readers.layout import Layout, Spelling, listed
from online_robust.arrays import FloatArray, IntArray
from online_robust.notices import some_of
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import as_name

LARGEST_WEIGHT = 1e15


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

    def placed(self, links: Links, keys: Codes) -> Links:
        """Each link once for each group of the key that stands beside it."""
        places, groups = self.spread(keys)
        return links.rows(places)._replace(groups=groups)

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
    return keys, Membership.of(len(example), np.array(owners, np.int64), Column.of(names))


class GroupsFile:
    """The table of `groups`, or a graph's nodes. It may also serve `weight` and `where`."""

    def __init__(self, layout: Layout, log: Sheet | None = None) -> None:
        own = [name for name in ("target", *listed(layout.target)) if isinstance(name, str)]
        conditions = parse_conditions(layout.where)
        expected = [*own, "group", layout.group, layout.weight, *(c.column for c in conditions)]
        source: Any = layout.groups
        if isinstance(source, Mapping) or (hasattr(source, "iloc") and not is_in_memory(source)):
            sheet = open_sheet(_frame_of(source))
        elif source is None and log is not None:
            sheet = log
        else:
            spelling = Spelling() if is_in_memory(source) else layout.side_spelling
            sheet = open_sheet(source, spelling, expected)
        sheet = sheet.nodes or sheet

        def is_own(column: object) -> bool:
            return not (str(column).isdigit() or (log and log.has(column))) and sheet.has(column)

        self.conditions = [each for each in conditions if is_own(each.column)]
        for column in (each.column for each in conditions if each.column not in own):
            if log and log.has(column) and sheet.has(column):
                Doubt.IN_BOTH_FILES.warn(column=column, log=log.name, other=sheet.name)
        weight = [sheet.position(str(layout.weight))] if is_own(layout.weight) else []
        self.roles = ["group", "weight"][: 1 + len(weight)]
        filters = [sheet.position(each.column) for each in self.conditions]
        columns = _group_columns(sheet, layout, weight)
        if (target := sheet.named(*own)) is None:
            target = min({*range(sheet.width)} - {*columns, *filters, *weight}, default=0)
        roles = {"target": [target], "group": columns, "where": filters, "weight": weight}
        table = keep_matching(Table(sheet, keyed(roles)), self.conditions, layout)
        self._table = table.complete(["target", *table.keys("weight")])
        self._weights = table.numbers("weight", 0, LARGEST_WEIGHT) if weight else None
        cells = {table.title(key): table[key] for key in table.keys("group")}
        (keys, by_cells), (self._people, codes) = from_cells(cells, layout.split), table["target"]
        self._listed = by_cells.passed_on(keys, codes, len(self._people))
        self._grouped = self._listed.groups[self._listed.starts[:-1]] < len(self._listed.names)
        table.reported()

    def check_against(self, targets: pl.Series) -> None:
        """`targets` are all that the log names as such."""
        table, known = self._table, positions_in(self._people, targets) >= 0
        if not known.any():
            raise table.sheet.error(
                f"none of the log's targets, such as {targets[0]!r}, is in {table.title('target')},"
                f" which has names such as {self._people[-1]!r}. Write them alike, or name the"
                " right column target"
            )
        if not known[table["target"].codes[0]]:
            advice = "If it is one, name its columns target and group"
            table.check_first_row(table.keys("group"), advice)

    def members(self) -> pl.Series:
        """The targets that have a group."""
        return self._people.filter(self._grouped)

    def by_person(self, *, everyone: bool = False) -> dict[str, list[str]]:
        """Each listed person's groups. One with none is warned of, and kept if `everyone`."""
        (names, starts, groups), people = self._listed, self._table["target"]
        if (rows := ~self._grouped[people.codes]).any():
            strays = people.cells().filter(rows).unique(maintain_order=True).to_list()
            where = self._table.sheet.where(int(self._table.lines[rows.argmax()]))
            Doubt.NO_GROUP.warn(where=where, names=some_of(strays))
        named = np.array([*names, ""], object)[groups].tolist()
        spans = zip(self._people, pairwise(starts.tolist()), strict=True)
        found = {person: list(filter(None, named[first:end])) for person, (first, end) in spans}
        return {person: own for person, own in found.items() if own or everyone}

    def membership(self, targets: pl.Series, notes: Counter[str]) -> Membership:
        table, index = self._table, positions_in(self._people, targets)
        known = np.flatnonzero(index >= 0).astype(np.int32)
        notes["listed_targets_not_in_the_log"] = len(index) - len(known)
        notes.update({f"{note}_in_the_groups_file": count for note, count in table.notes.items()})
        found = self._listed.passed_on(known, index[known], len(targets))
        if lost := sorted(set(self._listed.names).difference(found.names)):
            Doubt.ABSENT_GROUPS.warn(groups=some_of(lost), file=table.name)
        return found

    def weights(self, targets: pl.Series) -> FloatArray | None:
        """A target that is listed twice has the larger of its weights."""
        if self._weights is None:
            return None
        owners = self._table["target"].coded_as(targets)
        weights = np.zeros(len(targets))
        np.maximum.at(weights, owners[owners >= 0], self._weights[owners >= 0])
        return weights


def groups_file(layout: Layout, log: Sheet) -> GroupsFile | None:
    """A graph's own nodes give the groups if they have the attribute that `group` names."""
    first = str([*listed(layout.group), "group"][0]).split(",")[0]
    on_nodes = log.nodes is not None and log.nodes.has(first)
    return GroupsFile(layout, log) if on_nodes or layout.groups is not None else None


def _frame_of(groups: Any) -> pl.DataFrame:
    """From a mapping of each target to its group, or to a list of them."""
    pairs = [
        (as_name(target), None if group is None or group != group else as_name(group))
        for target, own in groups.items()
        for group in (own if isinstance(own, list | tuple | set) else [own])
    ]
    return pl.DataFrame(pairs, dict.fromkeys(["target", "group"], pl.String), orient="row")


def _group_columns(sheet: Sheet, layout: Layout, weight: list[int]) -> list[int]:
    if layout.group is not None:
        return sheet.positions(layout.group, "group")
    if (named := sheet.named("group")) is not None:
        return [named]
    if len(free := [at for at in range(sheet.width) if at not in weight]) != 2:
        raise sheet.lacking("name the column of groups with `group=`")
    return [free[0] if sheet.named("target") == free[1] else free[1]]


class Grouping:
    """`given` has a link for each row of the table, and `names` are those of its targets."""

    def __init__(
        self, table: Table, layout: Layout, given: Links, names: pl.Series, file: GroupsFile | None
    ) -> None:
        self.of_items: tuple[Membership, Codes]
        if own := table.keys("group"):
            ends = [""] if layout.item_group is None else ["", "item "]
            cells = {
                table.title(key): reduce(Column.followed_by, (table[end + key] for end in ends))
                for key in own
            }
            keys, by_cells = from_cells(cells, layout.split)
            self.of_targets = by_cells, keys[: len(table)]
            self.of_items = by_cells, keys[len(table) :]
            owners = np.append(given.targets, given.items) if len(ends) > 1 else given.targets
            self.by_name = by_cells.passed_on(keys, owners, len(names))
        else:
            if file is None:
                layout.refuse("split", "needs groups: name them with `group=` or `groups=`")
                starts = np.arange(len(names) + 1)
                self.by_name = Membership([EVERYONE], starts, np.zeros(len(names), np.int32))
            else:
                self.by_name = file.membership(names, table.notes)
            self.of_targets = self.by_name, given.targets
        if layout.item_group is None:
            self.of_items = self.by_name, given.items

    def forward(self, given: Links) -> Links:
        return self.of_targets[0].placed(given, self.of_targets[1])

    def backward(self, given: Links) -> Links:
        turned = given._replace(items=given.targets, targets=given.items)
        return self.of_items[0].placed(turned, self.of_items[1])
