"""Warnings about input that is used all the same, gathered by whoever is reading it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_gathered: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(sentence: str) -> None:
    if (gathered := _gathered.get()) is not None and sentence not in gathered:
        gathered.append(sentence)


@contextmanager
def gathering_notices() -> Iterator[list[str]]:
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


def some_of(names: list[str], most: int = 3) -> str:
    """A few names for a sentence.

    >>> some_of(["a", "b", "c", "d", "e"])
    "'a', 'b', 'c' and 2 more"
    """
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
