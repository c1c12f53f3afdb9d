"""The two modular functions that lie above a submodular one and touch it at a set."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.oracle import Oracle


class UpperBound(NamedTuple):
    offset: float
    weights: FloatArray

    def value(self, chosen: Indices) -> float:
        return self.offset + float(self.weights[as_set(chosen)].sum())


def modular_upper_bounds(function: Objective, chosen: Indices) -> tuple[UpperBound, UpperBound]:
    """Equations 7 and 8 of Iyer, in about 3n queries. Both equal the function at `chosen`.

    The first is exact for dropping one item, and the second for adding one.

    >>> from online_robust import Coverage
    >>> first, second = modular_upper_bounds(Coverage([[1, 1, 0], [0, 1, 1]]), [0])
    >>> first.value([]), first.value([0, 1]), second.value([]), second.value([0, 1])
    (0.0, 4.0, 1.0, 3.0)
    """
    oracle, members = Oracle.of_one(function), as_set(chosen)
    if len(members) and members[-1] >= oracle.size:
        raise InputError(f"the function has {oracle.size} items, so none is number {members[-1]}")
    first, second = (
        UpperBound(float(bound.offsets[0]), bound.weights[0])
        for bound in upper_bounds(oracle, members)
    )
    return first, second


def upper_bounds(functions: Oracle, chosen: IntArray) -> list[Linear]:
    values = functions.values(chosen)
    first = functions.singletons.copy()
    first[:, chosen] = functions.losses(chosen)
    second = functions.gains(functions.groups.start(chosen), functions.items)
    second[:, chosen] = functions.last_gains[:, chosen]
    return [
        Linear(weights, np.maximum(values - weights[:, chosen].sum(axis=1), 0))
        for weights in (first, second)
    ]
