"""For Robust SubMin: the continuous relaxation (section 3.6 of Iyer), and the default.

The default is MMin, and whatever else is cheap at the instance's size. For a least number of items,
that includes greedy growth and swaps. They use true gains, so they find shared costs that MMin's
modular bounds can't see.
"""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.groups import Panel
from online_robust.offline.minimax import oracle
from online_robust.offline.minimax.approximations import PROGRESS, approximation, descend
from online_robust.offline.minimax.oracle import Attempt, Linear, Oracle, Step, least
from online_robust.offline.minimax.structures import AtLeast, Structure
from online_robust.offline.selection import all_but_one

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
    found = oracle.subgradients(costs, point)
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
            found = oracle.subgradients(costs, probe)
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


# Sets are compared by this norm of their costs. The highest cost alone ties too often.
_NORM = 16


def grown(costs: Oracle, first: int, count: int) -> IntArray:
    """From one item, add whichever raises the costs least."""
    panel, chosen = costs.groups.start([first]), [first]
    while len(chosen) < count:
        chosen.append(_cheapest_addition(costs, panel, np.array(chosen))[0])
        panel.add(chosen[-1])
    return np.sort(chosen)


def swapped(costs: Oracle, chosen: IntArray) -> list[IntArray]:
    """The sets along a path of best swaps, each found in O(l·n·|X|) queries."""
    path, score = [chosen], float(_norms(costs.values(chosen)[:, None])[0])
    while len(chosen) < costs.size:
        members = chosen[::-1].tolist()
        panels = all_but_one(costs.groups.start(), [[item] for item in members])
        pairs = zip(members, panels, strict=True)
        swaps = [(*_cheapest_addition(costs, panel, chosen), leaving) for leaving, panel in pairs]
        entering, lowered, leaving = min(swaps, key=lambda swap: swap[1])
        if lowered >= score * (1 - PROGRESS):
            break
        chosen, score = np.sort(np.where(chosen == leaving, entering, chosen)), lowered
        path.append(chosen)
    return path


def _cheapest_addition(costs: Oracle, panel: Panel, barred: IntArray) -> tuple[int, float]:
    others = np.delete(costs.items, barred)
    scores = _norms(panel.values[:, None] + costs.gains(panel, others))
    return int(others[scores.argmin()]), float(scores.min())


def _norms(values: FloatArray) -> FloatArray:
    top = np.maximum(values.max(axis=0), np.finfo(float).tiny)
    return np.asarray(top * np.linalg.norm(values / top, _NORM, axis=0))


# In queries: the most for the relaxation, and for one round of swaps from all starts.
_RELAXATION_EFFORT = 1e6
_SWAP_EFFORT = 2e7
_RELAXATION_ROUNDS = 50
_STARTS = 8


def portfolio(costs: Oracle, structure: Structure, step: Step) -> Attempt:
    """The best set, bound and factor of MMin, its average version and the relaxation."""
    attempts = [approximation(costs, "mmin").minimize(step, structure.largest)]
    if costs.highest(attempts[0].candidates[0]) <= attempts[0].bound:
        return attempts[0]
    if len(costs) > 1:
        attempts.append(approximation(costs, "mmin-aa").minimize(step, structure.largest))
    if rounds := min(int(_RELAXATION_EFFORT / (2 * len(costs) * costs.size)), _RELAXATION_ROUNDS):
        attempts.append(relax_and_round(costs, structure, rounds))
    starts = [attempt.candidates[0] for attempt in attempts]
    candidates = [descend(costs, step, start, _models) for start in starts]
    if isinstance(structure, AtLeast):
        candidates += _searched(costs, structure.count, least(candidates, costs.highest))
    bounds = [attempt.bound for attempt in attempts] + _simple_bounds(costs, structure, step)
    return Attempt(candidates, max(bounds), min(attempt.factor for attempt in attempts))


def _models(costs: Oracle, chosen: IntArray) -> list[Linear]:
    """The upper bounds, and a guess with the hopeful half of each, which often moves further."""
    first, second = oracle.upper_bounds(costs, chosen)
    weights = second.weights.copy()
    weights[:, chosen] = first.weights[:, chosen]
    return [first, second, Linear(weights, first.offsets)]


def _searched(costs: Oracle, count: int, best: IntArray) -> list[IntArray]:
    starts = min(int(_SWAP_EFFORT / (len(costs) * costs.size * count**2)), _STARTS)
    firsts = np.argsort(costs.singletons.max(axis=0), kind="stable")[: starts + 1]
    sets = [best, *(grown(costs, first, count) for first in firsts.tolist())]
    distinct = {chosen.tobytes(): chosen for chosen in sets}.values()
    return [each for chosen in distinct for each in swapped(costs, chosen)] if starts else sets


def _simple_bounds(costs: Oracle, structure: Structure, step: Step) -> list[float]:
    """A set costs at least what its dearest item does alone, and at least its items' last gains."""
    alone = costs.singletons.max(axis=0)
    dearest = alone[structure.first_within(alone, alone)].max(initial=0)
    return [float(dearest), step(Linear.of(costs.last_gains)).bound]
