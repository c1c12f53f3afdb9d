"""The ways to trade submodular costs for modular ones, whatever the feasible sets are."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.offline.minimax.blocks.curvature import curvatures, curved
from online_robust.offline.minimax.blocks.ellipsoid import Ellipsoid, ellipsoids
from online_robust.offline.minimax.ea import ea
from online_robust.offline.minimax.linear import Attempt, Step
from online_robust.offline.minimax.mmin import mmin
from online_robust.offline.minimax.oracle import Oracle

APPROXIMATIONS = ("mmin", "ea", "mmin-aa", "ea-aa")


class Approximation(ABC):
    """It works on `seen`: the costs, or their mean, which loses a factor of l (Theorem 5)."""

    def __init__(self, costs: Oracle, *, averaged: bool) -> None:
        self.seen = costs.average() if averaged else costs
        self.lost = len(costs) / len(self.seen)

    def minimize(self, step: Step, largest: int) -> Attempt:
        """Minimize the highest cost over the step's sets, which need at most `largest` items."""
        found = self._minimize(step, largest)
        return found._replace(factor=found.factor * self.lost)

    @abstractmethod
    def _minimize(self, step: Step, largest: int) -> Attempt: ...

    @abstractmethod
    def knapsacks(self, budget: float) -> FloatArray:
        """Modular costs that are at most 1 on every set within the budget."""

    @abstractmethod
    def overrun(self, load: float) -> float:
        """How many budgets a set can cost if it fills no knapsack beyond `load`."""


class Majorizing(Approximation):
    def _minimize(self, step: Step, largest: int) -> Attempt:
        return mmin(self.seen, step, largest)

    def knapsacks(self, budget: float) -> FloatArray:
        return self.seen.singletons / (budget * self._overstated[:, None])

    def overrun(self, load: float) -> float:
        return self.lost * load * float(self._overstated.max())

    @cached_property
    def _overstated(self) -> FloatArray:
        counts = np.count_nonzero(self.seen.singletons, axis=1)
        return np.array(list(map(curved, counts, curvatures(self.seen))))


class Ellipsoidal(Approximation):
    def _minimize(self, step: Step, largest: int) -> Attempt:
        return ea(self.seen, self._fitted, step)

    def knapsacks(self, budget: float) -> FloatArray:
        return np.array([each.squares for each in self._fitted]) / budget / budget

    def overrun(self, load: float) -> float:
        return self.lost * math.sqrt(load) * max(each.square_factor for each in self._fitted)

    @cached_property
    def _fitted(self) -> list[Ellipsoid]:
        return ellipsoids(self.seen)


def approximation(costs: Oracle, algorithm: str) -> Approximation:
    """By its name. `auto` builds on MMin."""
    kind = Ellipsoidal if algorithm.startswith("ea") else Majorizing
    return kind(costs, averaged=algorithm.endswith("-aa"))
