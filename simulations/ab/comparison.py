"""From the arms' outcomes to intervals for the difference of every pair of arms."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.simulations.ab.sequences import Bounds, ConfidenceSequences
from online_robust.state import State

# The baseline follows about the last ten blocks: steady, yet able to drift.
_SLOWEST_RATE = 0.1


class Comparison:
    """Differences of outcomes in [0, 1], with a row for each thing that is measured.

    Give the `chances` that each arm is played in live mode, and none in shadow mode.
    """

    def __init__(self, arms: int, chances: FloatArray | None = None, rows: int = 1) -> None:
        self.firsts, self.seconds = np.triu_indices(arms, 1)
        self.sequences = ConfidenceSequences(rows, len(self.firsts))
        self._weights = np.ones(arms) if chances is None else 1 / chances
        self._reach = np.maximum(self._weights[self.firsts], self._weights[self.seconds])
        self._sums, self._counts, self._baselines = np.zeros((3, rows))

    def add_paired(self, rows: IntArray, outcomes: FloatArray) -> None:
        """A round in shadow mode, with a column of `outcomes` to an arm."""
        self.sequences.add(rows, outcomes[:, self.firsts] - outcomes[:, self.seconds])

    def add_played(self, rows: IntArray, outcomes: FloatArray) -> None:
        """A round in live mode. It counts when its block is closed."""
        self._sums[rows] += outcomes
        self._counts[rows] += 1

    def close_block(self, rows: IntArray, arm: int) -> None:
        """Weigh the block's mean outcome by the inverse of its arm's probability.

        A baseline that is known before the draw cancels in the mean and removes most variance.
        """
        rows = rows[self._counts[rows] > 0]
        surprise = self._sums[rows] / self._counts[rows] - self._baselines[rows]
        signs = (self.firsts == arm).astype(np.float64) - (self.seconds == arm)
        self.sequences.add(rows, np.outer(surprise, signs * self._weights[arm] / self._reach))
        rates = np.maximum(1 / self.sequences.counts[rows], _SLOWEST_RATE)
        self._baselines[rows] += rates * surprise
        self._sums[rows] = self._counts[rows] = 0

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
        needed = self.sequences.growth_needed(
            0, level / len(self.firsts), margin / self._reach, factors
        )
        beats = np.zeros((len(self._weights),) * 2)
        beats[self.firsts, self.seconds], beats[self.seconds, self.firsts] = needed.T
        least = float(beats.max(axis=1).min())
        return least if least < np.inf else None

    def grow(self, rows: int) -> None:
        self.sequences.grow(rows)
        self._sums, self._counts, self._baselines = np.pad(
            self.state()["block"], ((0, 0), (0, rows - len(self._sums)))
        )

    def state(self) -> State:
        block = np.array([self._sums, self._counts, self._baselines])
        return {"sequences": self.sequences.state(), "block": block}

    def restore(self, state: State) -> None:
        self.sequences.restore(state["sequences"])
        self._sums, self._counts, self._baselines = state["block"]
