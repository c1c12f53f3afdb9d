"""The continuous relaxation and its rounding (section 3.6 of Iyer)."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.offline.minimax.oracle import Attempt, Oracle, subgradients
from online_robust.offline.minimax.structures import Structure

_GAP = 1.005
_MOST_ROUNDS = 300
_CUTS_PER_POINT = 3
# Rounds after which a vertex or a cut that plays no part is forgotten, to keep the LP small.
_PATIENCE = 12


class Relaxed(NamedTuple):
    """The relaxation's optimum lies from `bound` to `value`, which is what `point` costs."""

    point: FloatArray
    value: float
    bound: float


def relax_and_round(costs: Oracle, structure: Structure, rounds: int = _MOST_ROUNDS) -> Attempt:
    """Within the structure's `rounding` factor, times the gap left in the relaxation.

    The result lies in the smallest level set of the point that contains a feasible set. A level
    set at θ costs at most 1/θ times what the point does (Theorem 9).

    The gap is 1.005, unless 300 rounds of the game run out first.
    """
    point, value, bound = relax(costs, structure, rounds)
    chosen = structure.first_within(-point.round(12), costs.singletons.mean(axis=0))
    gap = value / bound if bound else math.inf if value else 1.0
    return Attempt([chosen], bound, structure.rounding * max(gap, 1.0))


def relax(costs: Oracle, structure: Structure, rounds: int = _MOST_ROUNDS) -> Relaxed:
    """Minimize the highest Lovász extension over the structure's polytope.

    This is a zero-sum game between the polytope's vertices and the extensions' subgradients. An
    LP solves the game among those known so far, and each side then adds its best reply. A mean of
    subgradients is nowhere above the highest cost, so its cheapest set proves the bound.
    """
    point = structure.cheapest(costs.singletons.mean(axis=0)).point
    found = subgradients(costs, point)
    best = Relaxed(point, float((found @ point).max()), 0.0)
    vertices, cuts = _Pool(point[None]), _Pool(found)
    best_prices = found.mean(axis=0)
    for _ in range(rounds):
        if best.value <= best.bound * _GAP:
            break
        mixture, shares = _equilibrium(cuts.rows @ vertices.rows.T / best.value)
        point, prices = vertices.mean(mixture), cuts.mean(shares)
        # Replies to a point near the best so far damp the zigzag of cutting planes.
        for probe in (point, 0.8 * best.point + 0.2 * point):
            found = subgradients(costs, probe)
            values = found @ probe
            cuts.add(found[np.argsort(-values)[:_CUTS_PER_POINT]])
            if values.max() < best.value:
                best = Relaxed(probe, float(values.max()), best.bound)
        for probe in (prices, 0.8 * best_prices + 0.2 * prices):
            reply = structure.cheapest(probe)
            vertices.add(reply.point[None])
            if reply.floor > best.bound:
                best, best_prices = best._replace(bound=reply.floor), probe
    return best


class _Pool:
    """One side's known strategies."""

    def __init__(self, rows: FloatArray) -> None:
        self.rows, self.idle = rows, np.zeros(len(rows), np.int64)

    def add(self, rows: FloatArray) -> None:
        fresh = rows[[not (self.rows == row).all(axis=1).any() for row in rows]]
        self.rows = np.vstack([self.rows, fresh])
        self.idle = np.append(self.idle, np.zeros(len(fresh), np.int64))

    def mean(self, shares: FloatArray) -> FloatArray:
        """The mixed strategy. It also ages those with no share."""
        mixed, idle = shares @ self.rows, np.where(shares > 0, 0, self.idle + 1)
        self.rows, self.idle = self.rows[idle <= _PATIENCE], idle[idle <= _PATIENCE]
        return mixed


def _equilibrium(payoffs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best mixtures of the columns, who minimize, and of the rows."""
    from scipy.optimize import linprog

    # Clipping keeps the LP well scaled; the bound and the value never rest on its solution.
    rows, columns = payoffs.shape
    table = np.minimum(payoffs, 1e6) + 1e-3
    solved = linprog(-np.ones(columns), table, np.ones(rows), options={"presolve": False})
    mixture, shares = np.maximum(solved.x, 0), np.maximum(-solved.ineqlin.marginals, 0)
    return mixture / mixture.sum(), shares / shares.sum()
