"""How far a function is from modular."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.objectives.base import Objective
from online_robust.offline.minimax.oracle import Oracle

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
