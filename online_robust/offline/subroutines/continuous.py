"""Accelerated continuous greedy."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.base import Constraint, Matroid
from online_robust.objectives.base import Tracker
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.greedy import ThresholdGreedy, complete
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number, whole_number

_SAMPLES_PER_STEP = 4


class ContinuousGreedy(Subroutine):
    """Raise a fractional point by 1/δ bases that threshold greedy picks, then swap-round it.

    After Badanidiyuru and Vondrák (2014), with δ = `slack`: 1-1/e-δ in expectation for a matroid,
    given exact expected gains. Here they are means over 4/δ random sets, far fewer than the proof
    asks for, so the factor holds up to sampling error. It takes 4/δ² times the queries of
    threshold greedy.
    """

    randomized = True

    def __init__(self, slack: float = 0.1, seed: int = 0) -> None:
        self.slack = number("slack", slack, 0.01, 0.5)
        self.rng = np.random.default_rng(whole_number("seed", seed))

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        live, steps = selection.live(), math.ceil(1 / self.slack)
        point = _Point(selection.tracker, steps * _SAMPLES_PER_STEP, self.rng)
        queries, bases = Queries(), []
        for _ in range(steps):
            step = Selection(_Step(point), queries, live, lazy=selection.lazy)
            builder = constraint.start()
            builder.fill(as_set(ThresholdGreedy(self.slack).grow(step, constraint)))
            builder.fill(live)
            bases.append(as_set(builder.chosen))
        selection.queries.count += queries.count * len(point.samples)
        builder = constraint.start()
        selection.adopt(constraint.merge(bases, self.rng).tolist(), builder)
        return complete(selection, builder)

    def factor(self, constraint: Constraint) -> float:
        return 1 - 1 / math.e - self.slack if isinstance(constraint, Matroid) else 0.0


class _Point:
    """A fractional point, as random sets: an item's share is that of the sets which hold it."""

    def __init__(self, start: Tracker, count: int, rng: np.random.Generator) -> None:
        self.samples = [start.copy() for _ in range(count)]
        self.rng = rng

    def raise_share(self, position: int) -> float:
        """Raise one item's share by a step, and return what the mean value gains."""
        lacking = [sample for sample in self.samples if not sample.taken[position]]
        gained = 0.0
        for at in self.rng.permutation(len(lacking))[:_SAMPLES_PER_STEP].tolist():
            sample = lacking[at]
            gained -= sample.value
            sample.add(int(sample.objective.support[position]))
            gained += sample.value
        return gained / len(self.samples)


class _Step(Tracker):
    """One step as a selection: gains are expected ones, and adding an item raises its share."""

    def __init__(self, point: _Point) -> None:
        super().__init__(point.samples[0].objective)
        self.point = point

    def _gains(self, positions: IntArray) -> FloatArray:
        items = self.objective.support[positions]
        gains: FloatArray = np.mean([sample.gains(items) for sample in self.point.samples], axis=0)
        return gains

    def _add(self, position: int) -> float:
        return self.point.raise_share(position)
