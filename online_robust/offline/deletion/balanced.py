"""One function that stands for several groups."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.capped_sum import CappedSum, CappedSumTracker
from online_robust.offline.groups import GroupFunctions


class Balanced(CappedSum):
    """Σ_g f_g / (f_g + `scale`): a smooth cap, so that the groups with least count most.

    It is monotone and submodular. A hard cap would leave nothing to pick by once it is reached,
    and the mean would let a small group go without.

    The solver takes a quarter of its bound as the scale.
    """

    def __init__(self, functions: GroupFunctions, scale: float) -> None:
        super().__init__(functions, math.inf)
        self.scale = scale

    def at(self, values: FloatArray) -> FloatArray:
        return (values / (values + self.scale)) @ self.weights

    def start(self) -> CappedSumTracker:
        return _BalancedTracker(self)


class _BalancedTracker(CappedSumTracker):
    objective: Balanced

    def _gains(self, positions: IntArray) -> FloatArray:
        function = self.objective
        gains = self.panel.gains(function.support[positions])
        before = self.panel.values + function.scale
        return np.asarray((gains / (before + gains)) @ (function.scale / before))
