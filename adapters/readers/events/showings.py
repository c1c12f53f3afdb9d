"""A log of what was shown: each row is one showing of an item, with its outcome."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.groups import Grouping, groups_file
from online_robust.adapters.readers.events.links import Links
from online_robust.adapters.readers.events.rows import read_rows
from online_robust.adapters.readers.events.table_log import account_of, idle_items
from online_robust.adapters.readers.layout import Layout
from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.rounds.showings import Showings


class ShowingsLog(Log):
    """A row needs a target only to be looked up in a table of groups."""

    def __init__(self, sheet: Sheet, layout: Layout, listed: Items | None) -> None:
        listing = groups_file(layout, sheet)
        target = layout.target if listing else "row"
        layout = replace(layout, target=target, probability="none", weight="none")
        table, _, timeline, self._numbers, _ = rows = read_rows(sheet, layout, listed, listing)
        named, targets = table["item"].values, table["target"].values
        items = named if listed is None else pl.Series(listed.names)
        if listing:
            listing.check_against(targets)
        ends = table["item"].coded_as(items), np.zeros(len(table), np.int32), table["target"].codes
        given = Links(timeline.rounds, *ends, np.arange(len(table), dtype=np.float64))
        grouping = Grouping(table, layout, given, targets, listing)
        links, self._groups = grouping.forward(given), grouping.by_name.names
        self.reading = account_of(rows, layout, items, targets, self._groups, [links])
        links = links.rows(links.groups < len(self._groups))
        self._links = links.rows(np.argsort(links.rounds, kind="stable"))
        self._labels, self.name, self.notes = timeline.labels, table.name, self.reading.notes
        self.items = listed or Items(items.to_list())
        self.idle = idle_items(listed, named)
        if "propensity" not in self._numbers:
            Doubt.NO_PROPENSITY.warn()

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._labels):
            links = self._links.of_round(at)
            assert links.values is not None
            numbers = {
                role: own[links.values.astype(np.int64)] for role, own in self._numbers.items()
            }
            places, group = np.unique(links.groups, return_inverse=True)
            groups = tuple(self._groups[place] for place in places.tolist())
            item = links.items.astype(np.int64)
            rows = Showings(groups, item, group, numbers["outcome"], numbers.get("propensity"))
            yield Round.from_showings(rows, len(self.items)).replaced(label=label, items=self.items)
