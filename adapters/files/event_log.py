"""The rounds of an event table, each built when it is asked for."""

from collections.abc import Iterator

import numpy as np

from online_robust.adapters.files.base import Log
from online_robust.adapters.files.events import Events
from online_robust.adapters.files.links import Links
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.round import Label, Round


class EventLog(Log):
    """Each group's function is the share of its targets that the chosen items reach."""

    def __init__(self, name: str, events: Events) -> None:
        self.name, self.items, self.group_names = name, events.items, events.group_names
        links = events.links
        counted = links.groups < len(self.group_names)
        if links.values is not None:
            counted &= links.values > 0
        self._links = links if counted.all() else links.rows(counted)
        self._labels = events.labels
        rounds = np.arange(len(events.labels) + 1, dtype=np.int32)
        self._starts = np.searchsorted(self._links.rounds, rounds)
        self.notes = dict(+events.notes)

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._labels):
            links = self._links.rows(slice(self._starts[at], self._starts[at + 1]))
            yield self._round(links, label) if len(links.items) else Round({}, label=label)

    def _round(self, links: Links, label: Label) -> Round:
        # A target that is in two groups is a column of each.
        pairs = links.groups.astype(np.int64) << 32 | links.targets
        members, columns = np.unique(pairs, return_inverse=True)
        present, starts = np.unique(members >> 32, return_index=True)
        chances = CERTAIN if links.values is None else links.values
        weights = np.ones(len(members))
        items = links.items.astype(np.int64)
        coverage = Coverage.from_entries(len(self.items), items, columns, chances, weights)
        names = [self.group_names[group] for group in present.tolist()]
        return Round.from_coverage(names, coverage, np.append(starts, len(members)), label)
