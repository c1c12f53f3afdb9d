"""The rounds of a table, each built when it is asked for."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.files.rounds.events import Events
from online_robust.adapters.files.rounds.links import Links
from online_robust.rounds.round import Round
from online_robust.validation import located

Builder: TypeAlias = Callable[[int, Links], Round]
"""Makes a round from its place in the log and its links."""


class EventLog(Log):
    def __init__(self, name: str, events: Events, build: Builder) -> None:
        self.name, self.items, self.notes = name, events.items, dict(+events.notes)
        self._events, self._build = events, build

    def __len__(self) -> int:
        return len(self._events.labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._events.labels):
            with located(f"{self.name}, round {label}"):
                revealed = self._build(at, self._events.links_of(at))
            revealed.label, revealed.items = label, self.items
            yield revealed
