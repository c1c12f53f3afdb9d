"""Robust SCSK at a given level: reach it at a bounded overrun, or prove it out of reach."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.minimax.approximations import Approximation
from online_robust.offline.minimax.covering.greedy_cover import GreedyCover
from online_robust.offline.minimax.covering.growth import NEARLY, Growth
from online_robust.offline.minimax.linear import Attempt, Linear, Step, least
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.result import TOLERANCE

_SAMPLES = 8
_FIRST_STRIDE = 0.1
# Well above the LP's tolerances.
_MARGIN = 1e-6


@dataclass(frozen=True)
class ContinuousCover:
    """Bring every utility to (1 - `slack`)·`level`, or prove that no set in the knapsacks can.

    A point climbs for the time τ = ln(2k/slack), in directions that fit the knapsacks. A few
    independent roundings of it are kept all along: they estimate its gradient, and the first to
    get there is the result. Each has a chance of 1/4, as the strides shrink, to do so within
    (e-1)·τ + ln(4l) times each knapsack. That is the factor: a climb that misses it is repeated.
    """

    utilities: Oracle
    level: float
    allowed: IntArray
    slack: float
    rng: np.random.Generator

    def __call__(self, knapsacks: Linear) -> Attempt:
        """No allowed item may overfill a knapsack of size 1. No candidates means no such set."""
        horizon = math.log(2 * len(self.utilities) / self.slack)
        factor = (math.e - 1) * horizon + math.log(4 * len(knapsacks.weights))
        stride = _FIRST_STRIDE
        while (reached := self._climb(knapsacks, horizon, stride)) is not None:
            if kept := [chosen for chosen in reached if knapsacks.highest(chosen) <= factor]:
                return Attempt(kept, 0.0, factor)
            stride /= 2
        return Attempt([], 1.0, math.inf)

    def _climb(self, knapsacks: Linear, horizon: float, stride: float) -> list[IntArray] | None:
        samples = [Growth(self.utilities, self.level) for _ in range(_SAMPLES)]
        weights = knapsacks.weights[:, self.allowed]
        for _ in range(math.ceil(horizon / stride)):
            gains = np.array([sample.gains(self.allowed) for sample in samples])
            deficit = sum(sample.deficit for sample in samples)
            if (direction := _direction(gains.sum(axis=0) / deficit, weights)) is None:
                return None
            for sample, own in zip(samples, gains, strict=True):
                drawn = (self.rng.random(len(direction)) < stride * direction) & (own > 0)
                for item in self.allowed[drawn].tolist():
                    sample.add(item)
            if reached := [sample.chosen for sample in samples if sample.within(self.slack)]:
                return reached
        return []


def _direction(gains: FloatArray, weights: FloatArray) -> FloatArray | None:
    """The point of the knapsacks with the most gain, unless that falls short of the deficit, 1.

    The gains of a set that reaches the level make up every sample's deficit, so a shortfall is a
    proof however few the samples are.
    """
    from scipy.optimize import linprog

    best = linprog(-1e3 * gains, weights, np.ones(len(weights)), bounds=(0, 1))
    return None if -best.fun < 1e3 * (1 - _MARGIN) else np.asarray(best.x)


STEPS = ("greedy", "continuous")
FULL = 1 + 1e-12
"""The share of a budget that may be spent: in binary, 0.1 and 0.2 come to more than 0.3."""


class Packing(NamedTuple):
    """A set that costs at most `factor` times each budget."""

    chosen: IntArray
    factor: float


@dataclass(frozen=True)
class Packer:
    """Trades the costs for knapsacks, as `method` does, and fills those by the named `step`."""

    costs: Oracle
    utilities: Oracle
    method: Approximation
    step: str
    rng: np.random.Generator

    def affordable(self, budget: float) -> IntArray:
        return np.flatnonzero(self.costs.singletons.max(axis=0) <= budget * FULL)

    def ceiling(self) -> float:
        """No set within budgets of 1 is worth more. Some item must be affordable."""
        affordable = np.isin(self.costs.items, self.affordable(1.0))
        weights = np.where(affordable, self.method.knapsacks(1.0), 2.0)
        knapsacks = Knapsack(weights, np.full(len(weights), 1 + TOLERANCE / 100))
        return quick_bound(self.utilities.groups, knapsacks, self.utilities.queries)

    def reach(self, level: float, budget: float, slack: float) -> Packing | None:
        """A set worth (1 - slack)·level to all, or None if the budget can't buy the level."""
        allowed = self.affordable(budget)
        if self.utilities.lowest(allowed) < level * NEARLY:
            return None
        step: Step = GreedyCover(self.utilities, level, allowed, slack, give_up=1 + TOLERANCE)
        if self.step == "continuous":
            step = ContinuousCover(self.utilities, level, allowed, slack, self.rng)
        found = step(Linear.of(self.method.knapsacks(budget)))
        if not found.candidates:
            return None
        chosen = least(found.candidates, self.method.seen.highest)
        return Packing(chosen, self.method.overrun(found.factor))
