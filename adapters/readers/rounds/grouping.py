"""Gives links their targets' groups: from the same row where it has them, or else by name."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.rounds import groups
from online_robust.adapters.readers.rounds.groups import Membership
from online_robust.adapters.readers.rounds.groups_file import GroupsFile
from online_robust.adapters.readers.rounds.links import Links
from online_robust.errors import InputError


def group_positions(sheet: Sheet, layout: Layout, roles: Mapping[str, int]) -> dict[str, int]:
    """The log's own columns of groups, under the keys that `Grouping` looks for."""
    own = []
    if layout.groups is None and layout.group is not None:
        own = [] if sheet.says(layout.group, "none") else sheet.positions(layout.group, "--group")
    elif layout.groups is None and (at := roles.get("group", sheet.named("group"))) is not None:
        own = [at] if "group" in roles or at not in roles.values() else []
    positions = {f"group {number}": at for number, at in enumerate(own)}
    if layout.item_group is not None:
        theirs = sheet.positions(layout.item_group, "--item-group")
        if len(theirs) != len(own):
            raise InputError("--item-group needs one column of the log for each of --group")
        positions |= {f"item group {number}": at for number, at in enumerate(theirs)}
    return positions


class Grouping:
    """`given` has a link for each row of the table, and `names` are those of its targets."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        given: Links,
        names: pl.Series,
        listing: GroupsFile | None,
    ) -> None:
        self.of_items: tuple[Membership, Codes]
        if own := [key for key in table.columns if key.startswith("group ")]:
            ends = [""] if layout.item_group is None else ["", "item "]
            cells = {
                table.title(key): reduce(Column.followed_by, (table[end + key] for end in ends))
                for key in own
            }
            keys, by_cells = groups.from_cells(cells, layout.split)
            self.of_targets = by_cells, keys[: len(table)]
            self.of_items = by_cells, keys[len(table) :]
            owners = np.append(given.targets, given.items) if len(ends) > 1 else given.targets
            self.by_name = by_cells.passed_on(keys, owners, len(names))
        else:
            if listing is None:
                layout.refuse("split", "needs groups: name them with --group or --groups")
                self.by_name = Membership.of_everyone(len(names))
            else:
                self.by_name = listing.membership(names, table.notes)
            self.of_targets = self.by_name, given.targets
        if layout.item_group is None:
            self.of_items = self.by_name, given.items

    def forward(self, given: Links) -> Links:
        return _in_groups(given, *self.of_targets)

    def backward(self, given: Links) -> Links:
        return _in_groups(given._replace(items=given.targets, targets=given.items), *self.of_items)

    def looked_up(self, links: Links) -> Links:
        """For links that come from no row."""
        return _in_groups(links, self.by_name, links.targets)


def _in_groups(links: Links, membership: Membership, keys: Codes) -> Links:
    places, found = membership.spread(keys)
    return links.rows(places)._replace(groups=found)
