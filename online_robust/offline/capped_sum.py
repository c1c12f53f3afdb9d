"""The sum of several functions, each cut off at a cap."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.groups import GroupFunctions, Groups

# A group this close to its cap, as a share of it, is there but for rounding.
_REACHED = 1e-12


class CappedSum(Objective):
    """Σ_g weights[g] · min(f_g(S), caps[g]), less what the groups' offsets give the empty set.

    It is monotone and submodular, and at its largest exactly when every group reaches its cap
    (Krause, McMahan, Guestrin and Gupta 2008). A cap may be infinite.

    >>> from online_robust import Modular
    >>> CappedSum([Modular([1, 3]), Modular([2, 0])], caps=2).value([0, 1])
    4.0
    """

    kind = "capped-sum"

    def __init__(self, functions: GroupFunctions, caps: ArrayLike, weights: ArrayLike = 1) -> None:
        self.groups = Groups.of(functions)
        self.caps = np.full(len(self.groups), caps, dtype=np.float64)
        self.weights = np.full(len(self.groups), weights, dtype=np.float64)
        self.size, self.support = self.groups.size, self.groups.support
        self.estimated = self.groups.estimated
        self.floor = float(np.minimum(self.groups.offsets, self.caps) @ self.weights)

    def at(self, values: FloatArray) -> FloatArray:
        """The sum for given values of the groups, which run along the last axis."""
        return np.minimum(values, self.caps) @ self.weights - self.floor

    def _value(self, positions: IntArray) -> float:
        return float(self.at(self.groups.values(self.support[positions])))

    def start(self) -> CappedSumTracker:
        return CappedSumTracker(self)


class CappedSumTracker(Tracker):
    """`panel.values` holds the groups' own values, and `room` what each lacks of its cap."""

    objective: CappedSum

    def __init__(self, objective: CappedSum) -> None:
        super().__init__(objective)
        self.panel = objective.groups.start()
        self._measure_room()

    def _measure_room(self) -> None:
        caps, values = self.objective.caps, self.panel.values
        self.room = np.where(values < caps * (1 - _REACHED), caps - values, 0.0)

    def _gains(self, positions: IntArray) -> FloatArray:
        function = self.objective
        return self.panel.capped_gains(function.support[positions], self.room, function.weights)

    def _add(self, position: int) -> float:
        self.panel.add(int(self.objective.support[position]))
        self._measure_room()
        return float(self.objective.at(self.panel.values)) - self.value

    def copy(self) -> Self:
        twin = super().copy()
        twin.panel = self.panel.copy()
        return twin
