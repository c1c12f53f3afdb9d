"""Limits on what a short description may cost, since JSON can come from a network."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from online_robust.errors import TooLargeError
from online_robust.validation import require_memory

MAX_DEPTH = 32
MAX_STEPS = 2_000_000_000


@dataclass
class _Tally:
    step_limit: float = math.inf
    memory: float = 0
    steps: float = 0


_tally: ContextVar[_Tally | None] = ContextVar("tally", default=None)
_depth: ContextVar[int] = ContextVar("depth", default=0)


@contextmanager
def tallied(step_limit: float = math.inf) -> Iterator[None]:
    """Add up the costs inside, so that many small functions can't pass where a large one fails.

    Inside another tally, that one goes on counting.
    """
    token = _tally.set(_tally.get() or _Tally(step_limit))
    try:
        yield
    finally:
        _tally.reset(token)


def reserve(needed: float, what: str, advice: str = "") -> None:
    """Refuse an allocation of `needed` bytes, counting those before it in the same tally."""
    tally = _tally.get() or _Tally()
    if tally.memory > needed / 10:
        what = f"{what.rstrip(',')}, with what was built before,"
    tally.memory += needed
    require_memory(tally.memory, what, advice)


def spend(steps: float, what: str) -> None:
    """Count arithmetic steps against the tally, if there is one."""
    if (tally := _tally.get()) is not None:
        tally.steps += steps
        if tally.steps > tally.step_limit:
            raise TooLargeError(
                f"{what} takes more than the {tally.step_limit:,} steps that a JSON round may cost"
            )


def checked_depth(depth: int) -> int:
    if depth > MAX_DEPTH:
        raise TooLargeError(f"functions may be nested at most {MAX_DEPTH} deep")
    return depth


@contextmanager
def one_deeper() -> Iterator[None]:
    token = _depth.set(checked_depth(_depth.get() + 1))
    try:
        yield
    finally:
        _depth.reset(token)
