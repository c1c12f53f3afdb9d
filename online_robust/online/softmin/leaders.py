"""The learners of Algorithm 4: one Follow-the-Perturbed-Leader instance for each step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import (
    WIDTH,
    above,
    aligned_zeros,
    double,
    larger,
    load,
    lowest_bit,
    padded,
    single,
    store,
)
from online_robust.constraints.base import Constraint, Matroid
from online_robust.online.softmin.packing_kernels import pack_leaders
from online_robust.state import State
from online_robust.validation import require_memory

# Forgetting makes new terms larger in place of shrinking all old ones; this is when to rescale.
_LARGEST_BOOST = 1e100
# Per item and step: a float64 score, a float32 gain and a float32 point.
_BYTES_PER_CELL = 16
# Per step and item of a base: the heap, the hint, the path and the coins of the rounding.
_BYTES_PER_PICK = 48


class Path(NamedTuple):
    """Where the steps lead in one round. Only the sorted `moved` items leave 0.

    Row `c` of `bases` is step `c`'s base as positions in `moved`, padded with -1. Column `c` of
    `stays` is 1 - y before that step. `ends` has each learner's final y.
    """

    moved: IntArray
    bases: IntArray
    stays: Float32Array
    ends: FloatArray


class Leaders:
    """Discounted sums of ΔH for one or more learners, whose steps lie side by side.

    A learner takes `steps` steps for each of its `set_count` sets. Sums are float64, so a round
    still counts after billions of others.
    """

    def __init__(
        self, constraint: Constraint, steps: int, set_count: int, forgetting: Sequence[float]
    ) -> None:
        self.steps, self.length, self.learners = steps, steps * set_count, len(forgetting)
        self.columns = padded(self.learners * self.length)
        self.scores = np.empty((0, self.columns))
        self._rank = constraint.rank
        self.grow(constraint.size)
        self.energy = np.zeros((1, self.columns))
        self.boost = np.ones((1, self.columns))
        self._growth = np.ones(self.columns)
        self._growth[: self.learners * self.length] = np.repeat(
            1 / np.array(forgetting), self.length
        )
        self._fastest = int(self._growth.argmax())

    def grow(self, size: int) -> None:
        require_memory(
            (_BYTES_PER_CELL * size + _BYTES_PER_PICK * (self._rank + 1)) * self.columns,
            f"{self.learners * self.length:,} steps over {size:,} items",
        )
        scores = aligned_zeros(size, self.columns, np.float64)
        scores[: len(self.scores)] = self.scores
        self.scores = scores
        self._slots = np.full(size, -1)
        self._hint: tuple[Constraint, IntArray] | None = None

    def noise(self, factor: float | FloatArray) -> FloatArray:
        """`factor` times √(Σ max ΔH²) for each step; before any gradient, anything above 0."""
        return np.sqrt(self.energy) * factor + 1e-200

    def path(
        self,
        noise: FloatArray,
        draws: FloatArray,
        constraint: Constraint,
        available: BoolArray,
        pinned: IntArray | None = None,
    ) -> Path:
        """Lines 4 to 6 of Algorithm 4, with q = `noise * draws`.

        The `pinned` items are in every base, and their y is 1 from the start.
        """
        pinned = np.empty(0, np.int64) if pinned is None else pinned
        bases = self._bases(noise, draws, constraint, available, pinned)
        shape = self.learners, self.length, self.steps
        path = Path(*trace(bases, self._slots, *shape))
        if len(pinned):
            rows = np.searchsorted(path.moved, pinned)
            path.stays[rows], path.ends[:, rows] = 0, 1
        return path

    def _bases(
        self,
        noise: FloatArray,
        draws: FloatArray,
        constraint: Constraint,
        available: BoolArray,
        pinned: IntArray,
    ) -> IntArray:
        quotas, packing = constraint.as_quotas(), constraint.as_packing()
        used, shape = self.learners * self.length, (self.columns, constraint.rank)
        if quotas is None and packing is not None:
            bases = np.full(shape, -1)
            pack_leaders(self.scores, noise, draws, available, packing, pinned, bases[:used])
            return bases
        if len(pinned):
            draws = draws.copy()
            draws[pinned] = np.inf
        if quotas is None:
            bases = np.full(shape, -1)
            for column in range(used):
                weights = self.scores[:, column] + noise[0, column] * draws
                base = constraint.best(np.where(available, weights, -np.inf))
                bases[column, : len(base)] = base
            return bases
        if self._hint is None or self._hint[0] is not constraint:
            self._hint = constraint, np.full(shape, -1)
        bases = lead(self.scores, noise, draws, available, *quotas, self._hint[1])
        self._hint = constraint, bases
        return bases

    def shortlist(
        self,
        moved: IntArray,
        count: int,
        draws: FloatArray,
        available: BoolArray,
        prices: FloatArray,
    ) -> IntArray:
        """The items that moved, then those that some learner rates highly for their prices.

        There are `count` in all, unless more moved. Each run is sorted from the best item down.
        """
        middles = np.arange(self.length // 2, self.learners * self.length, self.length)
        per_cost = demerits(self.scores, middles, moved, draws, available) / prices
        first = moved[np.argsort(per_cost[moved], kind="stable")]
        per_cost[moved] = np.inf
        room = min(count, int(np.count_nonzero(available))) - len(moved)
        if room <= 0:
            return first
        others = np.flatnonzero(per_cost <= np.partition(per_cost, room - 1)[room - 1])
        return np.concatenate((first, others[np.argsort(per_cost[others], kind="stable")[:room]]))

    def without_repeats(
        self, sets: list[IntArray], learner: int, constraint: Constraint, available: BoolArray
    ) -> list[IntArray]:
        """Trade each item that an earlier set already has for the best item that none has."""
        if len(sets) == 1 or not isinstance(constraint, Matroid):
            return sets
        scores = self.scores[:, (learner + 1) * self.length - 1]
        spare = np.where(available, scores / (scores.max() or 1), -np.inf)
        filled = []
        for members in sets:
            weights = spare.copy()
            weights[members] += 2
            filled.append(constraint.best(weights))
            spare[filled[-1]] -= 4
        return filled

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
        self.scores[:], self.energy[:], self.boost[:] = (
            state["scores"],
            state["energy"],
            state["boost"],
        )


@kernel
def absorb(
    scores: FloatArray,
    energy: FloatArray,
    boost: FloatArray,
    support: IntArray,
    gains: Float32Array,
) -> None:
    """Add `boost` times the gains to the scores, and their largest, squared, to the energy."""
    for first in range(0, scores.shape[1], WIDTH):
        factor, top = load(boost, 0, first), single(0)
        for row in range(len(support)):
            gain = load(gains, row, first)
            top = larger(top, gain)
            store(
                scores,
                support[row],
                first,
                load(scores, support[row], first) + factor * double(gain),
            )
        step = factor * double(top)
        store(energy, 0, first, load(energy, 0, first) + step * step)


@kernel
def lead(
    scores: FloatArray,
    noise: FloatArray,
    draws: FloatArray,
    available: BoolArray,
    part_of: IntArray,
    limits: IntArray,
    hint: IntArray,
) -> IntArray:
    """For each column, the heaviest base of `scores + noise * draws` under quotas.

    A row of the result holds the parts one after another, and -1 where a part ran out of items.
    `hint` is an earlier result: its weakest item is a bar that few items clear, so the scan
    rarely leaves its vector comparison. The hint never changes the answer.
    """
    columns, rank = hint.shape
    begins = np.cumsum(limits) - limits
    members = np.full(hint.size, -1)
    weights = np.full(hint.size, -math.inf)
    bars = np.full((len(limits), columns), -math.inf)
    for column in range(columns):
        for part in range(len(limits)):
            bar = math.inf
            for item in hint[column, begins[part] : begins[part] + limits[part]]:
                usable = item >= 0 and available[item]
                held = (
                    scores[item, column] + noise[0, column] * draws[item] if usable else -math.inf
                )
                bar = min(bar, held)
            bars[part, column] = np.nextafter(bar, -math.inf) if limits[part] else math.inf

    for first in range(0, columns, WIDTH):
        scale = load(noise, 0, first)
        for item in range(len(scores)):
            part = part_of[item]
            clears = above(
                load(scores, item, first) + scale * double(draws[item]), load(bars, part, first)
            )
            while clears and available[item]:
                column = first + lowest_bit(clears)
                clears &= clears - 1
                weight = scores[item, column] + noise[0, column] * draws[item]
                root = column * rank + begins[part]
                _replace_lightest(weights, members, root, limits[part], weight, item)
                bars[part, column] = max(bars[part, column], weights[root])

    # A heap's order depends on the hint, and rounding depends on the order: sort it.
    for column in range(columns):
        for part in range(len(limits)):
            root = column * rank + begins[part]
            for last in range(root + limits[part] - 1, root, -1):
                lightest = members[root]
                _replace_lightest(weights, members, root, last - root, weights[last], members[last])
                members[last] = lightest
    return members.reshape(columns, rank)


@kernel
def _replace_lightest(
    weights: FloatArray, members: IntArray, root: int, size: int, weight: float, item: int
) -> None:
    """In the heap of `size` entries at `root`, whose top is the lightest."""
    at = root
    child = root + 1
    while child < root + size:
        other = min(child + 1, root + size - 1)
        if _lighter(weights[other], members[other], weights[child], members[child]):
            child = other
        if not _lighter(weights[child], members[child], weight, item):
            break
        weights[at], members[at] = weights[child], members[child]
        at = child
        child = 2 * at - root + 1
    weights[at], members[at] = weight, item


@kernel
def _lighter(weight: float, item: int, other_weight: float, other: int) -> bool:
    return weight < other_weight or (weight == other_weight and item > other)


@kernel
def demerits(
    scores: FloatArray, columns: IntArray, moved: IntArray, draws: FloatArray, available: BoolArray
) -> FloatArray:
    """Less is better: each item's best score in `columns`, relative to the items that moved."""
    scales = np.empty(len(columns))
    for at in range(len(columns)):
        total = 1e-100
        for item in moved:
            total += scores[item, columns[at]]
        scales[at] = len(moved) / total
    found = np.empty(len(scores))
    for item in range(len(scores)):
        best = 0.0
        for at in range(len(columns)):
            best = max(best, scores[item, np.uint64(columns[at])] * scales[at])
        found[item] = -best - 1e-9 * draws[item] if available[item] else math.inf
    return found


@kernel
def trace(
    bases: IntArray, slots: IntArray, learners: int, length: int, steps: int
) -> tuple[IntArray, IntArray, Float32Array, FloatArray]:
    """Follow y ← y + δ(1-y)z, with δ = 1/`steps`, along each learner's `length` bases.

    Returns the items that moved, sorted; the bases as positions among them; 1 - y before every
    step; and each learner's last y. `slots` is scratch space, all -1, one entry per item.
    """
    found = np.empty(min(bases.size, len(slots)), np.int64)
    count = 0
    for item in bases[: learners * length].ravel():
        if item >= 0 and slots[item] < 0:
            slots[item], found[count] = 0, item
            count += 1
    moved = np.sort(found[:count])
    for at in range(count):
        slots[moved[at]] = at

    local = np.full(bases.shape, -1)
    stays = np.ones((count, len(bases)), np.float32)
    ends = np.empty((learners, count))
    for learner in range(learners):
        stay = np.ones(count)
        for column in range(learner * length, (learner + 1) * length):
            for at in range(count):
                stays[at, column] = stay[at]
            for slot in range(bases.shape[1]):
                if bases[column, slot] >= 0:
                    local[column, slot] = slots[bases[column, slot]]
                    stay[local[column, slot]] *= 1 - 1 / steps
        for at in range(count):
            ends[learner, at] = 1 - stay[at]
    for item in moved:
        slots[item] = -1
    return moved, local, stays, ends
