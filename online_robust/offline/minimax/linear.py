"""Modular costs, and what an algorithm has to show for a minimization."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray


class Linear(NamedTuple):
    """Cost `i` of a set X is `offsets[i] + Σ_{j∈X} weights[i, j]`. No figure is negative."""

    weights: FloatArray
    offsets: FloatArray

    @classmethod
    def of(cls, weights: FloatArray) -> Self:
        return cls(weights, np.zeros(len(weights)))

    def values(self, chosen: IntArray) -> FloatArray:
        loads: FloatArray = self.offsets + self.weights[:, chosen].sum(axis=1)
        return loads

    def highest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).max())


class Attempt(NamedTuple):
    """Feasible sets, of which the best costs at most `factor` times the optimum.

    The optimum is at least `bound`. A step owes its factor only to costs without offsets.
    """

    candidates: list[IntArray]
    bound: float
    factor: float


Step: TypeAlias = Callable[[Linear], Attempt]
"""Minimizes the highest of some modular costs over the feasible sets."""


def least(candidates: Iterable[IntArray], cost: Callable[[IntArray], float]) -> IntArray:
    """The first candidate of least cost. Repeats are evaluated once."""
    distinct = list({chosen.tobytes(): chosen for chosen in candidates}.values())
    return distinct[0] if len(distinct) == 1 else min(distinct, key=cost)
