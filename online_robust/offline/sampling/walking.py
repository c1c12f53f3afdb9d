"""Draws reverse-reachable sets on all cores, with the same result on any number of them."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.influence.cascade import Cascade, Walks
from online_robust.progress import Progress
from online_robust.validation import require_memory

_PIECE_STEPS, _PIECE_SAMPLES, _BATCHES, _THREADS = 300_000, 1 << 17, 200, 8
# A stored member is copied once, and searched on in several forms.
_MEMBER_BYTES = 16


class Piece(NamedTuple):
    component: int
    cascade: Cascade
    span: tuple[int, int, int]
    seed: int
    chosen: IntArray | None


def apportioned(count: int, shares: FloatArray, rng: np.random.Generator) -> list[int]:
    """Whole numbers that add up to `count`, each with its share of that as its expected value."""
    if len(shares) == 1:
        return [count]
    ends = np.minimum(np.floor(shares.cumsum() / shares.sum() * count + rng.random()), count)
    return [int(part) for part in np.diff(ends[:-1], prepend=0, append=count)]


def pieces(
    component: int,
    cascade: Cascade,
    count: int,
    steps_each: float,
    chosen: IntArray | None,
    rng: np.random.Generator,
) -> Iterator[Piece]:
    size = int(min(max(_PIECE_STEPS / steps_each, 1), _PIECE_SAMPLES))
    for first in range(0, count, size):
        span = first, min(first + size, count), count
        yield Piece(component, cascade, span, int(rng.integers(2**63)), chosen)


def walked(
    work: Sequence[Piece], stage: str, progress: Progress, deadline: float = math.inf
) -> list[Walks] | None:
    """Each piece's walks, or None if time ran out: a part of them would be a biased sample."""

    def run(batch: Sequence[Piece]) -> list[Walks]:
        if time.monotonic() > deadline:
            return []
        return [piece.cascade.walks(piece.span, piece.seed, piece.chosen) for piece in batch]

    size = len(work) // _BATCHES + 1
    batches = [work[at : at + size] for at in range(0, len(work), size)]
    found: list[Walks] = []
    pool, stored, checked = ThreadPoolExecutor(min(_cores(), _THREADS)), 0, 0
    try:
        for done, walks in enumerate(pool.map(run, batches), 1):
            progress(stage, done, len(batches))
            found += walks
            if (stored := stored + sum(len(each.members) for each in walks)) > 1.2 * checked:
                checked = stored
                require_memory(_MEMBER_BYTES * stored, "the samples", "ask for fewer samples")
    finally:
        pool.shutdown(cancel_futures=True)
    return found if len(found) == len(work) else None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
