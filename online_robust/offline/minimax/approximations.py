"""The ways to trade submodular costs for modular ones, whatever the feasible sets are."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax import oracle
from online_robust.offline.minimax.ellipsoid import Ellipsoid, ellipsoids
from online_robust.offline.minimax.oracle import Attempt, Linear, Oracle, Step, curved, least
from online_robust.validation import one_of

# A step must lower the cost by this share, so that rounding errors don't count as progress.
PROGRESS = 1e-9
_GRID = 1.25


def descend(
    costs: Oracle,
    step: Step,
    chosen: IntArray,
    models: Callable[[Oracle, IntArray], list[Linear]] = oracle.upper_bounds,
) -> IntArray:
    """Minimize modular `models` of the costs at the set in hand, while the true cost falls."""
    value = costs.highest(chosen)
    while value:
        candidates = [each for model in models(costs, chosen) for each in step(model).candidates]
        better = least([chosen, *candidates], costs.highest)
        before, value = value, costs.highest(better)
        if value > before * (1 - PROGRESS):
            break
        chosen = better
    return chosen


APPROXIMATIONS = ("auto", "mmin", "ea", "mmin-aa", "ea-aa")


class Approximation(ABC):
    """It works on `seen`: the costs, or their mean, which loses a factor of l (Theorem 5)."""

    def __init__(self, costs: Oracle, *, averaged: bool) -> None:
        self.seen = costs.average() if averaged else costs
        self.lost = len(costs) / len(self.seen)

    @abstractmethod
    def minimize(self, step: Step, largest: int) -> Attempt:
        """Minimize the highest cost over the step's sets, which need at most `largest` items."""

    @abstractmethod
    def knapsacks(self, budget: float) -> FloatArray:
        """Modular costs that are at most 1 on every set within the budget."""

    @abstractmethod
    def overrun(self, load: float) -> float:
        """How many budgets a set can cost if it fills no knapsack beyond `load`."""


class Majorizing(Approximation):
    """MMin: majorization-minimization (section 3.4 of Iyer)."""

    def minimize(self, step: Step, largest: int) -> Attempt:
        """Within the step's factor times K(`largest`, κ), for the highest curvature κ.

        The first step earns the guarantee: it charges each item what it costs alone, which
        overstates such a set by at most K. Each further step takes O(l·n) queries.
        """
        costs = self.seen
        first = step(Linear.of(costs.singletons))
        overstated = curved(largest, float(oracle.curvatures(costs).max()))
        chosen = least(first.candidates, costs.highest)
        if overstated > 1:
            chosen = descend(costs, step, chosen)
        return Attempt([chosen], first.bound / overstated, first.factor * overstated * self.lost)

    def knapsacks(self, budget: float) -> FloatArray:
        return self.seen.singletons / (budget * self._overstated[:, None])

    def overrun(self, load: float) -> float:
        return self.lost * load * float(self._overstated.max())

    @cached_property
    def _overstated(self) -> FloatArray:
        counts = np.count_nonzero(self.seen.singletons, axis=1)
        return np.array(list(map(curved, counts, oracle.curvatures(self.seen))))


class Ellipsoidal(Approximation):
    """EA: each cost is replaced by its ellipsoids, whose own factor is α."""

    def minimize(self, step: Step, largest: int) -> Attempt:
        """Within the lesser of √ρ·α and 1.25·(ρ + 1/4)·K(α, κ), for a step within ρ.

        The first comes from one step on the squares of the plain ellipsoids. The second comes from
        O(log(ρ·n)) steps that guess the optimum B of √a + b, for the curve a and the line b:
        if √a + b ≤ B then a/B + b ≤ B, and if a/B + b ≤ ρ·B then √a + b ≤ (ρ + 1/4)·B.
        """
        fitted = self._fitted
        candidates, square, ratio = step(Linear.of(np.array([each.squares for each in fitted])))
        bound = math.sqrt(square)
        factor = math.sqrt(ratio) * max(each.square_factor for each in fitted)
        curves = np.array([each.curve for each in fitted])
        lines = np.array([each.line for each in fitted])
        if lines.any() and bound:
            guess = min(max(each.value(chosen) for each in fitted) for chosen in candidates)
            while guess >= bound:
                found = step(Linear.of(curves / guess + lines))
                candidates = candidates + found.candidates
                bound = max(bound, min(found.bound, math.sqrt(found.bound * guess)))
                ratio, guess = max(ratio, found.factor), guess / _GRID
            factor = min(factor, _GRID * (ratio + 0.25) * max(each.factor for each in fitted))
        return Attempt([least(candidates, self.seen.highest)], bound, factor * self.lost)

    def knapsacks(self, budget: float) -> FloatArray:
        return np.array([each.squares for each in self._fitted]) / budget / budget

    def overrun(self, load: float) -> float:
        return self.lost * math.sqrt(load) * max(each.square_factor for each in self._fitted)

    @cached_property
    def _fitted(self) -> list[Ellipsoid]:
        return ellipsoids(self.seen)


def approximation(costs: Oracle, algorithm: str) -> Approximation:
    """By its name. `auto` builds on MMin."""
    ellipsoidal = one_of("algorithm", algorithm, APPROXIMATIONS).startswith("ea")
    return (Ellipsoidal if ellipsoidal else Majorizing)(costs, averaged=algorithm.endswith("-aa"))
