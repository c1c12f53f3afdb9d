"""Draws samples of true functions, alike on any number of cores, and as many as a search needs.

A search picks the items that its samples happen to favour, so it overrates its answer and misses
better ones. As in OPIM-C (Tang, Tang, Xiao and Yuan 2018), fresh samples show by how much.
"""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.objectives.cascade import Walks
from online_robust.objectives.network import Int32Array
from online_robust.offline.sampling.truth import Truth
from online_robust.progress import Progress
from online_robust.validation import require_memory

FEWEST = 16
_PIECE_STEPS, _PIECE_SAMPLES, _BATCHES, _THREADS = 300_000, 1 << 17, 200, 8
# A stored member is copied once, and searched on in several forms.
_MEMBER_BYTES = 16
# A step is slower on a network that the processor's caches can't hold.
_CACHED_NODES, _SLOWEST_STEP = 90_000, 12
# A member that is stored is searched on many times, which costs as much as this many steps.
_STORED_STEPS = 8
# A seed reaches at least itself, and this many samples for each member measure that well.
_MOST_FOR_A_MEMBER = 100_000
# The share of the value by which a search may be off: while samples are cheap, and at most.
CLOSE, LOOSE = 0.01, 0.05
_CHEAP_WORK, _MOST_WORK, _MOST_STORED = 6e7, 2e8, 3e7
# Among many groups, one or another would always ask for a little more.
MOST_STAGES = 5
_FIRST, _GROWTH = 20_000, 16

Sets: TypeAlias = tuple[IntArray, Int32Array, Int32Array, IntArray]
"""Where sets start, their members, how often each came up, and where each component's start."""
Piece: TypeAlias = tuple[int, Callable[[], Walks]]
"""A component, and a thread's job for it."""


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
        work = list(self._pieces(counts, self.drawing, [None], np.ones(1)))
        if (walks := _walked(work, "sampling cascades", self.progress, deadline)) is None:
            return None
        figures = [(each.steps, len(each.members), len(each.lengths)) for each in walks]
        steps, stored, sets = self._by_component(work, figures, 3)
        cost = steps * self._slowness + _STORED_STEPS * stored
        self.drawing = np.maximum(cost / np.maximum(counts, 1), 1)
        none = [np.empty(0, np.int32)]
        members = np.concatenate(none + [each.members for each in walks])
        repeats = np.concatenate(none + [each.repeats for each in walks])
        starts = np.concatenate([[0], *(each.lengths for each in walks)], dtype=np.int64)
        found = starts.cumsum(out=starts), members, repeats, np.append(0, sets.cumsum())
        return Samples(found, counts, self.truth.masses / np.maximum(counts, 1))

    def measure(
        self, sets: Sequence[Sequence[int]], chances: FloatArray, wanted: FloatArray
    ) -> Tally:
        """The expected values of a lottery over sets, on samples that nothing else has seen."""
        counts, chosen, began = self._counts(wanted), list(map(as_set, sets)), time.monotonic()
        work = list(self._pieces(counts, self.scoring, chosen, chances))
        walks = _walked(work, "scoring on fresh samples", self.progress) or []
        steps, hits = self._by_component(work, [(each.steps, each.hits) for each in walks], 2)
        self.scoring = np.maximum(steps * self._slowness / np.maximum(counts, 1), 1)
        seconds = max(time.monotonic() - began, 1e-6)
        self.speed = max(self.speed, steps.sum() * self._slowness / seconds)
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
    ) -> Iterator[Piece]:
        for at in np.flatnonzero(counts).tolist():
            terms = self.truth.cascades[at]
            masses = np.array([factor * len(cascade.roots) for factor, cascade in terms])
            parts = _apportioned(int(counts[at]), np.outer(masses, chances).ravel(), self.rng)
            size = int(np.clip(_PIECE_STEPS / (costs[at] / self._slowness), 1, _PIECE_SAMPLES))
            for ((_, cascade), chosen), count in zip(product(terms, sets), parts, strict=True):
                for first in range(0, count, size):
                    span = first, min(first + size, count), count
                    yield at, partial(cascade.walks, span, int(self.rng.integers(2**63)), chosen)

    def _by_component(
        self, work: list[Piece], figures: Sequence[tuple[int, ...]], width: int
    ) -> IntArray:
        """The sums of the pieces' figures, with a row for each kind of figure."""
        sums = np.zeros((len(self.truth), width), np.int64)
        for (component, _), own in zip(work, figures, strict=True):
            sums[component] += own
        return sums.T


class Stages:
    """`share` is the part of the usual work that a slower search can bear."""

    def __init__(self, sampler: Sampler, share: float = 1.0) -> None:
        self.sampler, self.truth, self.share = sampler, sampler.truth, share
        self.number, self.out_of_time = 0, False
        self._samples: Samples | None = None

    @property
    def samples(self) -> Samples:
        if self._samples is None:
            self.number += 1
            self._samples = self.sampler.draw(self._first_counts())
        assert self._samples is not None
        return self._samples

    def _first_counts(self) -> FloatArray:
        sampler, truth = self.sampler, self.truth
        if truth.fixed:
            return truth.given_samples().astype(np.float64)
        sampler.draw(np.full(len(truth), FEWEST))
        wanted = np.full(len(truth), max(_FIRST / len(truth), 100))
        work = self.share * _CHEAP_WORK
        if len(truth) == 1 and 4 * wanted @ sampler.drawing > work:
            # A second stage could hardly be larger, so it is the first.
            return affordable(4 * wanted, sampler.drawing, work)
        return affordable(wanted, sampler.drawing, work / 4)

    def advance(
        self,
        sets: Sequence[Sequence[int]],
        chances: FloatArray,
        rows: FloatArray | None,
        searched: FloatArray,
        deadline: float = math.inf,
    ) -> bool:
        """Draw more samples if the search's values, by component, call for that. Says if it did."""
        if self.truth.fixed:
            return False
        # The check is costly too, and pointless if no answer to it could be paid for.
        ample = np.full(1, float(_GROWTH))
        if len(self.truth) == 1 and self._larger(ample, ample) is None:
            return False
        if (wanted := self._larger(*self._growth(sets, chances, rows, searched))) is None:
            return False
        self._samples = None
        self._samples = self.sampler.draw(wanted, deadline)
        self.number, self.out_of_time = self.number + 1, self._samples is None
        return not self.out_of_time

    def _larger(self, close: FloatArray, loose: FloatArray) -> FloatArray | None:
        """The counts that these growths can be paid up to; None if that is hardly more."""
        sampler, held = self.sampler, self.samples.counts.astype(np.float64)
        most = np.minimum(held * _GROWTH, np.maximum(sampler.caps, held))
        offers = (
            (np.minimum(held * close, most), _CHEAP_WORK),
            (np.minimum(held * loose, most), _MOST_WORK),
            # On a large graph, a sample for each member is worth more time if memory allows it.
            (np.minimum(held * close, self.truth.members), _MOST_STORED * sampler.storing),
        )
        wanted = np.max(
            [affordable(own, sampler.drawing, self.share * work, held) for own, work in offers], 0
        )
        return wanted if (wanted > 1.5 * held).any() else None

    def _growth(
        self,
        sets: Sequence[Sequence[int]],
        chances: FloatArray,
        rows: FloatArray | None,
        searched: FloatArray,
    ) -> list[FloatArray]:
        """By what factor each component's samples must grow, for close and for loose agreement."""
        truth, counts = self.truth, np.maximum(self.samples.counts, 1)
        wanted = affordable(2.0 * counts, self.sampler.scoring, _CHEAP_WORK / 3, 0.5 * counts)
        fresh = self.sampler.measure(sets, chances, wanted)
        values, shares = truth.mix(rows, fresh.values), fresh.shares
        noise = np.sqrt(truth.mix(rows, truth.masses**2 * shares * (1 - shares) / counts, 2))
        # Of many rows, some are this many deviations off by chance alone.
        luck = math.sqrt(2 * math.log(len(values)))
        overrated = truth.mix(rows, searched) - values - luck * noise
        errors, least = np.maximum(overrated, 2 * noise), values.min()
        growths = []
        for tolerance in (CLOSE, LOOSE):
            # A group that is well off needs only enough samples to be told from the worst.
            allowed = tolerance * least + (values - least) / (2 + luck)
            excess = truth.most(rows, errors / np.maximum(allowed, errors / _GROWTH + 1e-300))
            # If any group needs more, so will those that only just pass.
            growths.append(np.maximum(1.6 * excess**2 * (excess.max() > 1), 1))
        return growths


def affordable(
    wanted: FloatArray, costs: FloatArray, work: float, held: FloatArray | float = FEWEST
) -> FloatArray:
    """Counts from `held` towards `wanted`, as far as `work` steps pay for."""
    more = np.maximum(wanted - held, 0)
    share = (work - float((costs * held).sum())) / max(float(costs @ more), 1.0)
    return np.asarray(held + more * min(max(share, 0.0), 1.0))


def _apportioned(count: int, shares: FloatArray, rng: np.random.Generator) -> list[int]:
    """Whole numbers that add up to `count`, each with its share of that as its expected value."""
    if len(shares) == 1:
        return [count]
    ends = np.minimum(np.floor(shares.cumsum() / shares.sum() * count + rng.random()), count)
    return [int(part) for part in np.diff(ends[:-1], prepend=0, append=count)]


def _walked(
    work: Sequence[Piece], stage: str, progress: Progress, deadline: float = math.inf
) -> list[Walks] | None:
    """Each piece's walks, or None if time ran out: a part of them would be a biased sample."""

    def run(batch: Sequence[Piece]) -> list[Walks]:
        if time.monotonic() > deadline:
            return []
        return [job() for _, job in batch]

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
