"""The rounds of a table, each built when it is asked for."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from online_robust.adapters.files.base import Log
from online_robust.adapters.files.events import Events
from online_robust.adapters.files.links import Links
from online_robust.objectives.round import Round
from online_robust.validation import located

Builder: TypeAlias = Callable[[int, Links], Round]
"""Makes a round from its place in the log and its links."""


class EventLog(Log):
    def __init__(self, name: str, events: Events, build: Builder) -> None:
        self.name, self.items, self.notes = name, events.items, dict(+events.notes)
        self._links, self._labels, self._build = events.links, events.labels, build
        rounds = np.arange(len(events.labels) + 1, dtype=np.int32)
        self._starts = np.searchsorted(events.links.rounds, rounds).tolist()

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._labels):
            with located(f"{self.name}, round {label}"):
                revealed = self._build(at, self._links.rows(slice(*self._starts[at : at + 2])))
            revealed.label = label
            yield revealed
