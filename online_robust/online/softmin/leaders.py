"""The learners of Algorithm 4: one Follow-the-Perturbed-Leader instance for each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.constraints.base import Constraint, Matroid
from online_robust.online.simd import aligned_zeros, padded
from online_robust.online.softmin import leader_kernels as kernels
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

    def noise(self, factor: float) -> FloatArray:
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
        path = Path(*kernels.trace(bases, self._slots, *shape))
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
        bases = kernels.lead(self.scores, noise, draws, available, *quotas, self._hint[1])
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
        demerits = kernels.demerits(self.scores, middles, moved, draws, available) / prices
        first = moved[np.argsort(demerits[moved], kind="stable")]
        demerits[moved] = np.inf
        room = min(count, int(np.count_nonzero(available))) - len(moved)
        if room <= 0:
            return first
        others = np.flatnonzero(demerits <= np.partition(demerits, room - 1)[room - 1])
        return np.concatenate((first, others[np.argsort(demerits[others], kind="stable")[:room]]))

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
        kernels.absorb(self.scores, self.energy, self.boost, support, gains)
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
