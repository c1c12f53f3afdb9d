"""Graduated assignment (Gold and Rangarajan 1996) for the sum of squared costs of a matching."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.structures.matching import PerfectMatching, edge_table

_SHARPNESS = np.geomspace(1, 300, 24)
_UPDATES = 3
_BALANCING_PASSES = 10
_TINY = 1e-300


def graduated_assignment(structure: PerfectMatching, costs: Linear) -> list[IntArray]:
    """Sharpen a soft assignment by stages, and round each stage. Only for bipartite graphs.

    The costs should be scaled so that a good matching costs about 1.
    """
    from scipy.optimize import linear_sum_assignment

    if (sides := structure.edges.right_side) is None:
        return []
    table = edge_table(structure.edges, sides, costs.weights.mean(axis=0))
    weights = costs.weights[:, table.ravel()]
    barred = np.where(table < 0, np.inf, 0.0)
    own_squares = (weights**2).sum(axis=0)
    soft, prices = np.zeros(table.size), np.zeros(table.shape)
    candidates = []
    for sharpness in _SHARPNESS * len(table) / len(weights):
        for _ in range(_UPDATES):
            # An edge is taken whole or not at all, so its own square is linear in its share.
            slopes = (costs.offsets + weights @ soft) @ weights + own_squares * (0.5 - soft)
            logits = -sharpness * (slopes.reshape(table.shape) + prices) - barred
            balanced, shift = _sinkhorn(logits)
            prices -= shift / sharpness
            soft += (balanced.ravel() - soft) / 2
        cells = linear_sum_assignment(barred - soft.reshape(table.shape))
        candidates.append(np.sort(table[cells]))
    return candidates


def _sinkhorn(logits: FloatArray) -> tuple[FloatArray, FloatArray]:
    """exp(logits + shift), with the shift by rows and columns that brings their sums near 1."""
    shift = -logits.max(axis=1, keepdims=True)
    shift = shift - (logits + shift).max(axis=0)
    kernel = np.exp(logits + shift)
    columns = np.ones(len(kernel))
    for _ in range(_BALANCING_PASSES):
        rows = 1 / (kernel @ columns + _TINY)
        columns = 1 / (rows @ kernel + _TINY)
    scaling = np.outer(rows, columns)
    return kernel * scaling, shift + np.log(scaling)
