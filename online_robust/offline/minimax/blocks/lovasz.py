"""The convex extension of a submodular function."""

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.minimax.oracle import Oracle
from online_robust.validation import numbers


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
