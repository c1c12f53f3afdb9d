"""The rounds of a table, each built when it is asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from online_robust.adapters.readers.rounds.base import Log
from online_robust.adapters.readers.rounds.events import Events
from online_robust.adapters.readers.rounds.links import Links
from online_robust.errors import InputError
from online_robust.notices import notice, some_of
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import with_sizes
from online_robust.validation import located

Builder: TypeAlias = Callable[[int, Links], Round]
"""Makes a round from its place in the log and its links."""


class EventLog(Log):
    def __init__(self, events: Events, build: Builder) -> None:
        self.reading, self.items, self.idle = events.reading, events.items, events.idle
        self.name, self.notes = events.reading.name, events.reading.notes
        self._events, self._build = events, build

    def take_sizes(self, sizes: Mapping[str, float]) -> None:
        groups = self._events.group_names
        if unknown := sorted(set(groups).difference(sizes)):
            raise InputError(
                f"{self.name}: unknown group {unknown[0]!r}: --sizes has"
                f" {some_of(sorted(sizes)) or 'no group'}; add it there, or correct the rows"
            )
        counting = {group for group, size in sizes.items() if size}
        if unreached := sorted(counting.difference(groups)):
            notice(
                f"--sizes lists {some_of(unreached)}, which no row of {self.name} reaches, so the"
                " worst group scores 0 in every round. To leave one out, delete its row there, or"
                " give it the size 0."
            )
        self.sizes, self.reading.groups = sizes, sorted(counting)

    def __len__(self) -> int:
        return len(self._events.labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._events.labels):
            with located(f"{self.name}, round {label}"):
                revealed = self._build(at, self._events.links_of(at))
                revealed.label, revealed.items = label, self.items
                if self.sizes is not None:
                    revealed = with_sizes(revealed, self.sizes)
            yield revealed
