"""The learners of Algorithm 4: one Follow-the-Perturbed-Leader instance for each step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.compiling import simd
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import WIDTH, above, double, larger, load, single, store
from online_robust.constraints.base import Constraint, Matroid, Quotas
from online_robust.online.rules import Sets, UnderRules
from online_robust.online.softmin.packing_kernels import Weighing, pack_leaders
from online_robust.state import State
from online_robust.validation import require_memory

# Forgetting makes new terms larger in place of shrinking all old ones; this is when to rescale.
_LARGEST_BOOST = 1e100
# Per item and step: a float64 score, a float32 gain and a float32 point.
_BYTES_PER_CELL = 16
# Per step and item of a base: the heap, the hint, the path and the coins of the rounding.
_BYTES_PER_PICK = 48
# A queue for a packing is this much longer than a set, since some of its items will not fit.
_SPARE = 8
_ALL_LANES = (1 << WIDTH) - 1


class Path(NamedTuple):
    """Where the steps lead in one round. Only the sorted `moved` items leave 0.

    Row `c` of `bases` is step `c`'s base as positions in `moved`, padded with -1. Column `c` of
    `stays` is 1 - y before that step. `points` has, for each learner, the chance that an item is
    in one of its sets, if each set keeps the mean of its bases.
    """

    moved: IntArray
    bases: IntArray
    stays: Float32Array
    points: FloatArray


class Leaders:
    """Discounted sums of ΔH for one or more learners, whose steps lie side by side.

    A learner takes `steps` steps for each of its `set_count` sets. Sums are float64, so a round
    still counts after billions of others.
    """

    def __init__(
        self, constraint: Constraint, steps: int, set_count: int, forgetting: Sequence[float]
    ) -> None:
        self.steps, self.length, self.learners = steps, steps * set_count, len(forgetting)
        self._used, self._rank = self.learners * self.length, constraint.rank
        self.columns = simd.padded(self._used)
        self.scores = np.empty((0, self.columns))
        self.grow(constraint.size)
        self.energy, self.boost = np.zeros((1, self.columns)), np.ones((1, self.columns))
        self._growth = np.ones(self.columns)
        self._growth[: self._used] = np.repeat(1 / np.array(forgetting), self.length)
        self._fastest = int(self._growth.argmax())
        self._hint: tuple[Constraint, IntArray] | None = None

    def grow(self, size: int) -> None:
        require_memory(
            (_BYTES_PER_CELL * size + _BYTES_PER_PICK * (self._rank + 1)) * self.columns,
            f"{self._used:,} steps over {size:,} items",
        )
        scores = simd.aligned_zeros(size, self.columns, np.float64)
        scores[: len(self.scores)] = self.scores
        self.scores = scores

    def path(self, under: UnderRules, noise: FloatArray, draws: FloatArray, ordered: bool) -> Path:
        """Lines 4 to 6 of Algorithm 4, with q = `noise * draws`. `ordered` is as for `lead`.

        The pinned items are in every base, and their y is 1 from the start.
        """
        constraint, available, pinned = under.constraint, under.eligible, under.rules.pinned
        quotas, packing = constraint.as_quotas(), constraint.as_packing()
        if len(pinned):
            draws = draws.copy()
            draws[pinned] = np.inf
        if packing is None:
            bases = np.full((self._used, constraint.rank), -1)
            for column, row in enumerate(bases):
                weights = self.scores[:, column] + noise[0, column] * draws
                base = constraint.best(np.where(available, weights, -np.inf))
                row[: len(base)] = base
        else:
            if self._hint is None or self._hint[0] is not constraint:
                width = constraint.rank + (_SPARE if quotas is None else 0)
                self._hint = constraint, np.full((self.columns, width), -1)
            tops, weighing = self._hint[1], (self.scores, noise, draws, packing.prices)
            if quotas is not None:
                lead(weighing, available, quotas, tops, ordered)
                bases = tops[: self._used]
            else:
                queue = Quotas(np.zeros(len(draws), np.int64), np.array([tops.shape[1]]))
                lead(weighing, available, queue, tops, True)
                bases = np.full((self._used, constraint.rank), -1)
                pack_leaders(weighing, available, packing, pinned, tops, bases)
        path = Path(*trace(bases, len(draws), self.length, self.steps, self.columns))
        if len(pinned):
            path.stays[np.searchsorted(path.moved, pinned)] = 0
        return path

    def merits(self, usual: IntArray) -> FloatArray:
        """Each item's best score halfway along a learner's path, over that of the `usual` items."""
        return _merits(self.scores, np.arange(self.length // 2, self._used, self.length), usual)

    def without_repeats(self, under: UnderRules, sets: Sets, learner: int) -> Sets:
        """Trade each item that an earlier set already has for the best item that none has."""
        if len(sets) == 1 or not isinstance(under.constraint, Matroid):
            return sets
        scores = self.scores[:, (learner + 1) * self.length - 1]
        spare = np.where(under.eligible, scores / (scores.max() or 1), -np.inf)
        traded = []
        for members in sets:
            weights = spare.copy()
            weights[members] += 2
            traded.append(under.constraint.best(weights))
            spare[traded[-1]] -= 4
        return traded

    def absorb(self, support: IntArray, gains: Float32Array) -> None:
        self.boost *= self._growth
        absorb(self.scores, self.energy, self.boost, support, gains)
        if self.boost[0, self._fastest] > _LARGEST_BOOST:
            self.scores /= self.boost
            self.scores[self.scores < 1 / _LARGEST_BOOST] = 0
            self.energy /= self.boost**2
            self.boost[:] = 1

    def state(self) -> State:
        return {"scores": self.scores, "energy": self.energy, "boost": self.boost}

    def restore(self, state: State) -> None:
        for name, table in self.state().items():
            table[:] = state[name]


@kernel
def absorb(
    scores: FloatArray, energy: FloatArray, boost: FloatArray, items: IntArray, gains: Float32Array
) -> None:
    """Add `boost` times the gains to the scores, and their largest, squared, to the energy."""
    for first in range(0, scores.shape[1], WIDTH):
        factor, top = load(boost, 0, first), single(0)
        for row, item in enumerate(items):
            gain = load(gains, row, first)
            top = larger(top, gain)
            store(scores, item, first, load(scores, item, first) + factor * double(gain))
        step = factor * double(top)
        store(energy, 0, first, load(energy, 0, first) + step * step)


@kernel
def lead(
    weighing: Weighing, available: BoolArray, quotas: Quotas, bases: IntArray, ordered: bool
) -> None:
    """For each column, put the heaviest base under the quotas in that row of `bases`.

    A row holds the parts one after another, with -1 where a part ran out of items. Each part is a
    heap, or sorted from the heaviest down if `ordered`. A row comes with an earlier result, whose
    weakest item is a bar that few others clear, so the scan rarely leaves its vector comparison.
    That result never changes which items are found.
    """
    scores, noise, draws, prices = weighing
    part_of, limits = quotas
    rank, begins = bases.shape[1], np.full(len(limits), 0)
    for part in range(1, len(limits)):
        begins[part] = begins[part - 1] + limits[part - 1]
    weights, bars = np.empty(WIDTH * rank), np.full((len(limits), WIDTH), 0.0)
    for first in range(0, len(bases), WIDTH):
        members, held = bases[first : first + WIDTH].ravel(), np.full(len(scores), np.uint32(0))
        for lane in range(WIDTH):
            for at in range(lane * rank, lane * rank + rank):
                item = members[at]
                if item >= 0 and available[item]:
                    weight = scores[item, first + lane] + noise[0, first + lane] * draws[item]
                    weights[at] = weight * (1 / prices[item])
                    held[item] |= 1 << lane
                else:
                    weights[at], members[at] = -math.inf, -1
            for part, limit in enumerate(limits):
                root = lane * rank + begins[part]
                for at in range(root + limit // 2 - 1, root - 1, -1):
                    _sink(weights, members, root, limit, at, weights[at], members[at])
                bars[part, lane] = weights[root] if limit else math.inf

        scale = load(noise, 0, first)
        for item in range(len(scores)):
            part, factor = part_of[item], 1 / prices[item]
            lanes = (load(scores, item, first) + scale * double(draws[item])) * double(factor)
            clears = (above(load(bars, part, 0), lanes) | held[item]) ^ _ALL_LANES
            while clears and available[item] and limits[part]:
                lane, clears = simd.lowest_bit(clears), clears & (clears - 1)
                weight = scores[item, first + lane] + noise[0, first + lane] * draws[item]
                root = lane * rank + begins[part]
                if _lighter(weights[root], members[root], weight * factor, item):
                    _sink(weights, members, root, limits[part], root, weight * factor, item)
                    bars[part, lane] = weights[root]

        for lane in range(WIDTH if ordered else 0):
            for part, limit in enumerate(limits):
                _sort(weights, members, lane * rank + begins[part], limit)


@kernel
def foremost(worth: FloatArray, count: int) -> IntArray:
    """The `count` items that are worth most, from the best down. Ties go to the earlier."""
    weights, members = np.full(count, -math.inf), np.full(count, len(worth))
    root = int(np.int64(0))  # A plain 0 would compile each callee once more.
    for item in range(len(worth) if count else 0):
        if _lighter(weights[root], members[root], worth[item], item):
            _sink(weights, members, root, count, root, worth[item], item)
    _sort(weights, members, root, count)
    return members


@kernel
def _sort(weights: FloatArray, members: IntArray, root: int, size: int) -> None:
    """Put a heap's members in order, from the heaviest down."""
    for last in range(root + size - 1, root, -1):
        lightest = members[root]
        _sink(weights, members, root, last - root, root, weights[last], members[last])
        members[last] = lightest


@kernel
def _sink(
    weights: FloatArray, members: IntArray, root: int, size: int, at: int, weight: float, item: int
) -> None:
    """Put an item at or below `at` in the heap of `size` entries, whose `root` is the lightest."""
    child = 2 * at - root + 1
    while child < root + size:
        other = min(child + 1, root + size - 1)
        if _lighter(weights[other], members[other], weights[child], members[child]):
            child = other
        if not _lighter(weights[child], members[child], weight, item):
            break
        weights[at], members[at] = weights[child], members[child]
        at, child = child, 2 * child - root + 1
    weights[at], members[at] = weight, item


@kernel
def _lighter(weight: float, item: int, other_weight: float, other: int) -> bool:
    return weight < other_weight or (weight == other_weight and item > other)


@kernel
def _merits(scores: FloatArray, columns: IntArray, usual: IntArray) -> FloatArray:
    scales, merits = np.empty(len(columns)), np.full(len(scores), 0.0)
    for at, column in enumerate(columns):
        total = 1e-100
        for item in usual:
            total += scores[item, column]
        scales[at] = len(usual) / total
    for item in range(len(scores)):
        for at, column in enumerate(columns):
            merits[item] = max(merits[item], scores[item, np.uint64(column)] * scales[at])
    return merits


@kernel
def trace(
    bases: IntArray, size: int, length: int, steps: int, columns: int
) -> tuple[IntArray, IntArray, Float32Array, FloatArray]:
    """The `Path` of y ← y + δ(1-y)z, with δ = 1/`steps`, along each learner's `length` bases."""
    # The spare entry at the end stands for the padding, -1.
    slots = np.full(size + 1, np.int32(0))
    for item in bases.ravel():
        slots[item] = 1
    moved, count, slots[-1] = np.empty(min(bases.size, size), np.int64), 0, -1
    for index in range(size):
        if slots[index]:
            moved[count], slots[index], count = index, count, count + 1
    local, stays = np.empty_like(bases), np.full((count, columns), np.float32(1))
    points = np.full((len(bases) // length, count), 0.0)
    for learner in range(len(points)):
        stay, absent, held = np.full(count + 1, 1.0), np.full(count, 1.0), np.full(count + 1, 0.0)
        for column in range(learner * length, (learner + 1) * length):
            for at in range(count):
                stays[at, column] = stay[at]
            for slot, item in enumerate(bases[column]):
                local[column, slot] = slots[item]
                stay[slots[item]] *= 1 - 1 / steps
                held[slots[item]] += 1
            for at in range(0 if (column + 1) % steps else count):
                absent[at] *= 1 - held[at] / steps
                points[learner, at], held[at] = 1 - absent[at], 0
    return moved[:count].copy(), local, stays, points
