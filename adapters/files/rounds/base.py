"""What every log offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from online_robust.items import Items
from online_robust.rounds.round import Round


class Log(ABC):
    """Rounds in order, which can be gone through any number of times."""

    name: str
    items: Items
    """Sorted by name."""
    notes: dict[str, int]
    """Counts of whatever was left out, merged or assumed. Counts of 0 are not listed."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __iter__(self) -> Iterator[Round]: ...
