"""What every log offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.reading import Reading
from online_robust.items import Items
from online_robust.rounds.round import Round


class Log(ABC):
    """Rounds in order, which can be gone through any number of times."""

    name: str
    items: Items
    """Sorted by name."""
    notes: dict[str, int]
    """Counts of whatever was left out, merged or assumed. Counts of 0 are not listed."""
    sizes: Mapping[str, float] | None = None
    """The sizes that the layout gave the groups."""
    layout: Layout = Layout()
    """How it was read."""
    idle: Collection[str] = ()
    """The listed items that no row names."""
    ungrouped_rows = 0
    """How many rows count for no group."""

    @cached_property
    def reading(self) -> Reading:
        """Which column became what, the span of the rounds, the groups, and what was left out."""
        return Reading(self.name, rounds=len(self), items=len(self.items), notes=self.notes)

    @property
    def warnings(self) -> list[str]:
        """Guesses that could change the answer. Rounds as JSON may add some as they are built."""
        return self.reading.warnings

    @property
    def groups(self) -> list[str] | None:
        """The sorted names of the groups, before any blend, if they are known."""
        return self.reading.groups

    def __len__(self) -> int:
        return self.reading.rounds or 0

    @abstractmethod
    def __iter__(self) -> Iterator[Round]: ...
