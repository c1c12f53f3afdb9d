"""Draws samples of true functions, alike on any number of cores, and keeps track of their cost."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.objectives.cascade import Cascade, Walks
from online_robust.offline.sampling.kernels import Sets
from online_robust.offline.sampling.truth import Truth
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


FEWEST = 16
# A step is slower on a network that the processor's caches can't hold.
_CACHED_NODES, _SLOWEST_STEP = 90_000, 12
# A member that is stored is searched on many times, which costs as much as this many steps.
_STORED_STEPS = 8
# A seed reaches at least itself, and this many samples for each member measure that well.
_MOST_FOR_A_MEMBER = 100_000


class Samples(NamedTuple):
    """Reverse-reachable sets. `units` is what one of each component's `counts` is worth."""

    sets: Sets
    counts: IntArray
    units: FloatArray


class Tally(NamedTuple):
    """How many of each component's fresh samples a set met, and the `values` that follow."""

    hits: IntArray
    counts: IntArray
    values: FloatArray

    @property
    def shares(self) -> FloatArray:
        """Never quite 0 or 1, so that no estimate looks certain."""
        return (self.hits + 1) / (self.counts + 2)


class Sampler:
    """`drawing` and `scoring` hold the work, in steps, of one sample of each component."""

    def __init__(self, truth: Truth, seed: int, progress: Progress) -> None:
        self.truth, self.progress, self.rng = truth, progress, np.random.default_rng([seed, 1])
        nodes = max((len(cascade.network.item_of) for cascade in truth.every), default=0)
        self._slowness = min(1 + nodes / _CACHED_NODES, _SLOWEST_STEP)
        self.drawing, self.scoring = np.ones(len(truth)), np.ones(len(truth))
        self.storing = self._slowness + _STORED_STEPS
        """The least work that finds and stores one member of a sample."""
        self.caps = _MOST_FOR_A_MEMBER * truth.members
        self.speed = 1e6
        """The most steps in a second so far."""

    def draw(self, wanted: FloatArray, deadline: float = math.inf) -> Samples | None:
        counts = self._counts(wanted)
        work = self._pieces(counts, self.drawing, [None], np.ones(1))
        if (walks := walked(work, "sampling cascades", self.progress, deadline)) is None:
            return None
        stored = _STORED_STEPS * self._summed(work, [len(each.members) for each in walks])
        self.drawing = np.maximum((self._steps(work, walks) + stored) / np.maximum(counts, 1), 1)
        none = [np.empty(0, np.int32)]
        members = np.concatenate(none + [each.members for each in walks])
        repeats = np.concatenate(none + [each.repeats for each in walks])
        starts = np.concatenate([[0], *(each.lengths for each in walks)], dtype=np.int64)
        starts.cumsum(out=starts)
        firsts = np.append(0, self._summed(work, [len(each.lengths) for each in walks]).cumsum())
        sets = starts, members, repeats, firsts
        return Samples(sets, counts, self.truth.masses / np.maximum(counts, 1))

    def measure(
        self, sets: Sequence[Sequence[int]], chances: FloatArray, wanted: FloatArray
    ) -> Tally:
        """The expected values of a lottery over sets, on samples that nothing else has seen."""
        counts, chosen, began = self._counts(wanted), list(map(as_set, sets)), time.monotonic()
        work = self._pieces(counts, self.scoring, chosen, chances)
        walks = walked(work, "scoring on fresh samples", self.progress) or []
        steps, hits = self._steps(work, walks), self._summed(work, [each.hits for each in walks])
        self.scoring = np.maximum(steps / np.maximum(counts, 1), 1)
        self.speed = max(self.speed, steps.sum() / max(time.monotonic() - began, 1e-6))
        exact = chances @ np.array([self.truth.evaluated(members) for members in chosen])
        return Tally(hits, counts, exact + self.truth.masses * (hits / np.maximum(counts, 1)))

    def _counts(self, wanted: FloatArray) -> IntArray:
        """Where there are enough, each member gets equally many, which leaves less to chance."""
        members = np.maximum(self.truth.members, 1)
        counts = np.where(wanted >= members, np.rint(wanted / members) * members, np.ceil(wanted))
        return np.where(self.truth.masses > 0, np.maximum(counts, 1), 0).astype(np.int64)

    def _pieces(
        self,
        counts: IntArray,
        costs: FloatArray,
        sets: Sequence[IntArray | None],
        chances: FloatArray,
    ) -> list[Piece]:
        work: list[Piece] = []
        for at in np.flatnonzero(counts).tolist():
            terms, count = self.truth.cascades[at], int(counts[at])
            masses = np.array([factor * len(cascade.roots) for factor, cascade in terms])
            parts = apportioned(count, np.outer(masses, chances).ravel(), self.rng)
            pairs = ((cascade, chosen) for _, cascade in terms for chosen in sets)
            for (cascade, chosen), part in zip(pairs, parts, strict=True):
                work += pieces(at, cascade, part, costs[at] / self._slowness, chosen, self.rng)
        return work

    def _summed(self, work: Sequence[Piece], figures: Sequence[int]) -> IntArray:
        places = np.array([piece.component for piece in work], np.int64)
        return np.bincount(places, figures, len(self.truth)).astype(np.int64)

    def _steps(self, work: Sequence[Piece], walks: Sequence[Walks]) -> FloatArray:
        return (
            self._summed(work, [each.steps for each in walks]).astype(np.float64) * self._slowness
        )


def affordable(
    wanted: FloatArray, costs: FloatArray, work: float, held: FloatArray | float = FEWEST
) -> FloatArray:
    """Counts from `held` towards `wanted`, as far as `work` steps pay for."""
    more = np.maximum(wanted - held, 0)
    share = (work - float((costs * held).sum())) / max(float(costs @ more), 1.0)
    return np.asarray(held + more * min(max(share, 0.0), 1.0))
