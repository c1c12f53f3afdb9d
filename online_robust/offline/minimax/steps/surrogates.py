"""Single costs that stand in for the highest of l modular costs (Lemmas 3 and 4 of Iyer)."""

import numpy as np

from online_robust.offline.minimax.linear import Attempt, Linear, least
from online_robust.offline.minimax.steps.graduated import graduated_assignment
from online_robust.offline.minimax.structures.base import Structure
from online_robust.offline.minimax.structures.matching import PerfectMatching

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
