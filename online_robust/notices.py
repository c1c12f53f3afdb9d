"""Warnings about input that is used all the same, gathered by whoever is reading it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic, TypeVar

T = TypeVar("T")


class Gatherer(Generic[T]):
    """Hands each distinct thing to the innermost `gathering` block, if there is one."""

    def __init__(self) -> None:
        self._open: ContextVar[list[T] | None] = ContextVar("gathered", default=None)

    def add(self, thing: T) -> None:
        if (gathered := self._open.get()) is not None and thing not in gathered:
            gathered.append(thing)

    @contextmanager
    def gathering(self) -> Iterator[list[T]]:
        gathered: list[T] = []
        token = self._open.set(gathered)
        try:
            yield gathered
        finally:
            self._open.reset(token)


_notices = Gatherer[str]()
notice, gathering_notices = _notices.add, _notices.gathering


def some_of(names: list[str], most: int = 3) -> str:
    """A few names for a sentence.

    >>> some_of(["a", "b", "c", "d", "e"])
    "'a', 'b', 'c' and 2 more"
    """
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
