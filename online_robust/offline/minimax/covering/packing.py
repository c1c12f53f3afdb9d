"""Robust SCSK at a given level: reach it at a bounded overrun, or prove it out of reach."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.minimax.approximations import Approximation
from online_robust.offline.minimax.covering.continuous import ContinuousCover
from online_robust.offline.minimax.covering.greedy_cover import GreedyCover
from online_robust.offline.minimax.covering.growth import NEARLY
from online_robust.offline.minimax.linear import Linear, Step, least
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.verdict import TOLERANCE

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
