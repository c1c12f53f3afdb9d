"""The least highest of several modular costs: exactly, or through one cost that stands for all."""

import time

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline import milp
from online_robust.offline.milp import PRECISION, UNITS, Program, Solution
from online_robust.offline.minimax.oracle import Attempt, Linear, least
from online_robust.offline.minimax.structures import PerfectMatching, Structure, edge_table
from online_robust.offline.result import Status
from online_robust.offline.searching import checked_limit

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


_FRANK_WOLFE_ROUNDS = 20
_HIGH_POWER = 32
_STALLED = 1 - 1e-4
_STRIDES = np.geomspace(1e-3, 1, 40)


def average_surrogate(structure: Structure, costs: Linear) -> Attempt:
    """Minimize the mean of the costs: within l·β."""
    found = structure.cheapest(costs.weights.mean(axis=0))
    bound = float(costs.offsets.mean()) + found.floor
    return Attempt([found.chosen], bound, len(costs.weights) * structure.linear_factor)


def max_surrogate(structure: Structure, costs: Linear) -> Attempt:
    """Charge each item its highest cost: within l·β."""
    found, count = structure.cheapest(costs.weights.max(axis=0)), len(costs.weights)
    return Attempt([found.chosen], found.floor / count, count * structure.linear_factor)


def quadratic_surrogate(structure: Structure, costs: Linear) -> Attempt:
    """Lower the sum of the costs' squares, from the average's solution.

    An exact minimum would be within √l, but that is NP-hard. These are heuristics, so the factor
    is only the average's.
    """
    start = average_surrogate(structure, costs)
    scale = costs.highest(start.candidates[0])
    if len(costs.weights) == 1 or not scale:
        return start
    found = _frank_wolfe(structure, costs, start, 2)
    if isinstance(structure, PerfectMatching):
        scaled = Linear(costs.weights / scale, costs.offsets / scale)
        found.candidates.extend(graduated_assignment(structure, scaled))
    return found


def all_surrogates(structure: Structure, costs: Linear) -> Attempt:
    """The sets of all three, and those of a higher power, which is nearer to the highest cost."""
    found = quadratic_surrogate(structure, costs)
    if len(costs.weights) == 1:
        return found
    found.candidates.extend(max_surrogate(structure, costs).candidates)
    return _frank_wolfe(structure, costs, found, _HIGH_POWER)


def _frank_wolfe(structure: Structure, costs: Linear, start: Attempt, power: int) -> Attempt:
    """Lower the sum of the costs' powers over the polytope, keeping each vertex that is visited.

    A gradient is a weighted mean of the costs, so each linear problem also bounds the optimum.
    """
    candidates, bound = list(start.candidates), start.bound
    loads = costs.values(least(candidates, costs.highest))
    for _ in range(_FRANK_WOLFE_ROUNDS):
        if (top := loads.max()) <= bound:
            break
        shares = (loads / top) ** (power - 1)
        shares /= shares.sum()
        found = structure.cheapest(shares @ costs.weights)
        candidates.append(found.chosen)
        bound = max(bound, float(shares @ costs.offsets) + found.floor)
        trials = loads + np.outer(_STRIDES, costs.values(found.chosen) - loads)
        sums = (np.minimum(trials / top, 1e3) ** power).sum(axis=1)
        if sums.min() >= _STALLED**power * ((loads / top) ** power).sum():
            break
        loads = trials[sums.argmin()]
    return Attempt(candidates, bound, start.factor)


class ExactStep:
    """Solves exactly until `time_limit` seconds are spent in all, and by surrogates after that.

    Its mixed-integer program stands in for the approximation schemes that Iyer cites, which are
    exponential in the number of costs.
    """

    def __init__(self, structure: Structure, time_limit: float) -> None:
        self.structure = structure
        self.seconds_left = checked_limit(time_limit, "time limit")
        self.timed_out = False

    def __call__(self, costs: Linear) -> Attempt:
        start = all_surrogates(self.structure, costs)
        known = min(map(costs.highest, start.candidates))
        if known <= start.bound * (1 + 1e-12):
            return start._replace(factor=1.0)
        if self.timed_out:
            return start
        solution = self._most_saved(Linear(costs.weights / known, costs.offsets / known))
        candidates, bound = start.candidates, known * (1 - solution.bound / UNITS)
        if solution.chosen is not None:
            allowed = np.isin(np.arange(self.structure.size), solution.chosen)
            found = self.structure.within(allowed, costs.weights.mean(axis=0))
            candidates = candidates if found is None else [found, *candidates]
        best = costs.highest(least(candidates, costs.highest))
        if solution.status is Status.OPTIMAL and best <= bound * (1 + PRECISION):
            return Attempt(candidates, best, 1.0)
        self.timed_out = solution.status is Status.TIME_LIMIT
        bound = max(start.bound, bound) if bound <= best else start.bound
        return Attempt(candidates, bound, min(start.factor, best / bound))

    def _most_saved(self, costs: Linear) -> Solution:
        """Maximize what is saved on a known set that costs 1."""
        self.structure.require(program := Program(self.structure.size))
        saved, items = program.variables(1, UNITS), np.arange(self.structure.size)
        # An item that alone costs more than the known set is out, however much more that is.
        for weights, offset in zip(np.minimum(costs.weights, 2), costs.offsets, strict=True):
            program.at_most(saved[0], milp.Linear(items, -UNITS * weights), UNITS * (1 - offset))
        began = time.monotonic()
        solution = program.maximize(milp.Linear(saved, np.ones(1)), time_limit=self.seconds_left)
        self.seconds_left = max(self.seconds_left - (time.monotonic() - began), 0)
        return solution
