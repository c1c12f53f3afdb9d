"""Empirical Bernstein confidence sequences for the difference of every pair of arms.

Let x in [-1, 1] have the mean μ given the past, and fix a centre γ and a bet λ beforehand. Since
(1 + z) e^-z ≤ 1, the factor (1 + λ(x - γ)) exp(-λ(μ - γ)) has a mean of at most 1. The product
of these factors over time, averaged over a grid of bets, is a supermartingale, so by Ville's
inequality it ever reaches 1/α with probability at most α. That bounds Σμ from below at all times
at once; the same for -x bounds it from above.

This is the construction of Howard, Ramdas, McAuliffe and Sekhon (2021), as Choe and Ramdas use it
to compare forecasters. They go on to bound ln(1 + λ(x - γ)) by a quadratic, which leaves the
variance as the only statistic. Keeping one sum per bet instead gives narrower intervals.
"""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.experiments.stored import Stored

# The smallest bet suits a total variance of 10^10.
BETS = 0.95 / 1.5 ** np.arange(28)
_PRIOR = 1 / np.arange(2, len(BETS) + 2) ** 2
_LOG_PRIOR = np.log(_PRIOR / _PRIOR.sum())
# Keeps 1 + λ(x - γ) at 0.05 or more.
_HIGHEST_CENTRE = BETS[0] / BETS - 1
_SIDES = np.array([1.0, -1.0])
_NEWTON_STEPS = 3
# The baseline follows about the last ten blocks: steady, yet able to drift.
_SLOWEST_RATE = 0.1


class Bounds(NamedTuple):
    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray


class ConfidenceSequences(Stored):
    """A table of sequences in constant memory. Those of one row are observed together.

    >>> table = ConfidenceSequences(rows=1, columns=1)
    >>> for _ in range(100):
    ...     table.add(np.array([0]), np.array([[0.1]]))
    >>> [round(end.item(), 2) for end in table.bounds(np.array([0]), np.array([0.05]))]
    [0.1, 0.05, 0.15]
    """

    stored = "counts", "sums", "log_wealth"

    def __init__(self, rows: int, columns: int) -> None:
        self.counts = np.zeros(rows, dtype=np.int64)
        self.sums = np.zeros((rows, columns))
        self.log_wealth = np.zeros((rows, columns, len(_SIDES), len(BETS)))

    def add(self, rows: IntArray, values: FloatArray) -> None:
        """One observation in [-1, 1] for each column of these distinct rows."""
        mean = self.sums[rows] / (self.counts[rows, None] + 1)
        centre = np.minimum((mean[..., None] * _SIDES)[..., None], _HIGHEST_CENTRE)
        signed = (values[..., None] * _SIDES)[..., None]
        self.log_wealth[rows] += BETS * centre + np.log1p(BETS * (signed - centre))
        self.sums[rows] += values
        self.counts[rows] += 1

    def bounds(self, rows: IntArray, levels: FloatArray) -> Bounds:
        """Each interval ever misses its running mean with probability at most its row's level."""
        heights = self.log_wealth[rows] + _LOG_PRIOR + np.log(levels / 2)[:, None, None, None]
        # Solve ln Σ exp(height - bet · total) = 0. The left side is convex and falling, so
        # Newton's method stays below the root, and every step gives a valid bound.
        total = (heights / BETS).max(axis=-1)
        for _ in range(_NEWTON_STEPS):
            terms = np.exp(heights - BETS * total[..., None])
            wealth = terms.sum(axis=-1)
            total += np.log(wealth) * wealth / (terms * BETS).sum(axis=-1)
        counts = np.maximum(self.counts[rows, None], 1)
        return Bounds(self.sums[rows] / counts, total[..., 0] / counts, -total[..., 1] / counts)

    def growth_needed(self, level: float, margins: FloatArray, factors: FloatArray) -> FloatArray:
        """By column and side: how many times row 0's observations would clear the column's margin.

        It is the least of `factors` that would, or infinity.
        """
        excess = self.log_wealth[0] - BETS * self.counts[0] * margins[:, None, None]
        heights = np.multiply.outer(factors, excess) + _LOG_PRIOR + np.log(level / 2)
        enough = np.exp(np.minimum(heights, 0)).sum(axis=-1) >= 1
        return np.where(enough.any(axis=0), factors[enough.argmax(axis=0)], np.inf)

    def grow(self, rows: int) -> None:
        for name, array in self.state().items():
            fresh = np.zeros((rows - len(array), *array.shape[1:]), array.dtype)
            setattr(self, name, np.concatenate([array, fresh]))


class Comparison(Stored):
    """Differences of outcomes in [0, 1], with a row for each thing that is measured.

    Give the `chances` that each arm is played in live mode, and none in shadow mode.
    """

    stored = "sequences", "block"

    def __init__(self, arms: int, chances: FloatArray | None = None, rows: int = 1) -> None:
        self.firsts, self.seconds = np.triu_indices(arms, 1)
        self.sequences = ConfidenceSequences(rows, len(self.firsts))
        self._weights = np.ones(arms) if chances is None else 1 / chances
        self._reach = np.maximum(self._weights[self.firsts], self._weights[self.seconds])
        self.block = np.zeros((3, rows))
        """In live mode: the open block's sums and counts, and the baselines."""

    def add_paired(self, rows: IntArray, outcomes: FloatArray) -> None:
        """A round in shadow mode, with a column of `outcomes` to an arm."""
        self.sequences.add(rows, outcomes[:, self.firsts] - outcomes[:, self.seconds])

    def add_played(self, rows: IntArray, outcomes: FloatArray) -> None:
        """A round in live mode. It counts when its block is closed."""
        self.block[0, rows] += outcomes
        self.block[1, rows] += 1

    def close_block(self, rows: IntArray, arm: int) -> None:
        """Weigh the block's mean outcome by the inverse of its arm's probability.

        A baseline that is known before the draw cancels in the mean and removes most variance.
        """
        sums, counts, baselines = self.block
        rows = rows[counts[rows] > 0]
        surprise = sums[rows] / counts[rows] - baselines[rows]
        signs = (self.firsts == arm).astype(np.float64) - (self.seconds == arm)
        self.sequences.add(rows, np.outer(surprise, signs * self._weights[arm] / self._reach))
        rates = np.maximum(1 / self.sequences.counts[rows], _SLOWEST_RATE)
        baselines[rows] += rates * surprise
        sums[rows] = counts[rows] = 0

    def bounds(self, rows: IntArray, levels: FloatArray) -> Bounds:
        """Intervals for all pairs, which share their row's level equally (Bonferroni)."""
        found = self.sequences.bounds(rows, levels / len(self.firsts))
        return Bounds(*(np.clip(figure * self._reach, -1, 1) for figure in found))

    def winners(self, bounds: Bounds, margin: float | FloatArray = 0.0) -> IntArray:
        """For each row, the arm shown to beat every other by more than `margin`, or -1."""
        arms = len(self._weights)
        beats = np.zeros((len(bounds.lower), arms, arms), dtype=bool)
        beats[:, self.firsts, self.seconds] = bounds.lower > margin
        beats[:, self.seconds, self.firsts] = bounds.upper < -margin
        unbeaten = beats.sum(axis=2) == arms - 1
        return np.where(unbeaten.any(axis=1), unbeaten.argmax(axis=1), -1)

    def growth_needed(self, level: float, margin: float, factors: FloatArray) -> float | None:
        """How many times the observations of row 0 so far would give it a winner, if any would."""
        level /= len(self.firsts)
        needed = self.sequences.growth_needed(level, margin / self._reach, factors)
        beats = np.zeros((len(self._weights),) * 2)
        beats[self.firsts, self.seconds], beats[self.seconds, self.firsts] = needed.T
        least = float(beats.max(axis=1).min())
        return least if least < np.inf else None

    def grow(self, rows: int) -> None:
        self.sequences.grow(rows)
        self.block = np.pad(self.block, ((0, 0), (0, rows - self.block.shape[1])))
