"""A submodular function's curvature, its convex extension and its modular upper bounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.oracle import Oracle
from online_robust.validation import numbers

# What subtracting two sums can leave of a modular function's curvature.
_NOISE = 1e-12


def curvature(function: Objective) -> float:
    """κ = 1 - min_j f(j | V - j) / f(j), from 0 if modular to 1 (Conforti and Cornuéjols 1984).

    Items worth nothing are left out. It takes 2n queries.

    >>> from online_robust import Coverage
    >>> curvature(Coverage([[1, 1, 0], [0, 1, 1]]))
    0.5
    """
    return float(curvatures(Oracle.of_one(function))[0])


def curvatures(functions: Oracle) -> FloatArray:
    first, last = functions.singletons, functions.last_gains
    kept = np.divide(last, first, out=np.ones_like(first), where=first > 0)
    found = 1 - kept.min(axis=1, initial=1)
    return np.where(found > _NOISE, found, 0.0)


def curved(factor: float, kappa: float) -> float:
    """K(factor, κ): what is left of a worst-case factor at the curvature κ.

    The items of X, each alone, cost at most K(|X|, κ)·f(X) in all (Iyer, Jegelka and Bilmes 2013).

    >>> curved(9, 1), curved(9, 0.75), curved(9, 0)
    (9.0, 3.0, 1.0)
    """
    factor = max(factor, 1)
    return factor / (1 + (1 - kappa) * (factor - 1))


def lovasz_extension(function: Objective, point: ArrayLike) -> tuple[float, FloatArray]:
    """The extension's value at `point`, and a subgradient h there (Lovász 1983), in n queries.

    h(X) ≤ f(X) for every set, with equality where X is a level set of the point.

    >>> from online_robust import Coverage
    >>> value, subgradient = lovasz_extension(Coverage([[1, 1, 0], [0, 1, 1]]), [0.5, 1])
    >>> value, subgradient.tolist()
    (2.5, [1.0, 2.0])
    """
    oracle, given = Oracle.of_one(function), numbers("point", point)
    if given.shape != (oracle.size,):
        raise InputError(f"point needs {oracle.size} entries; got the shape {given.shape}")
    subgradient = subgradients(oracle, given)[0]
    return float(subgradient @ given), subgradient


def subgradients(functions: Oracle, point: FloatArray) -> FloatArray:
    order = np.argsort(-point, kind="stable")
    found = np.empty((len(functions), functions.size))
    found[:, order] = functions.chain(order)
    return found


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
