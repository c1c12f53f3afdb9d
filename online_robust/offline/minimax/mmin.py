"""Majorization-minimization (section 3.4 of Iyer)."""

from collections.abc import Callable

from online_robust.arrays import IntArray
from online_robust.offline.minimax.bounds import curvatures, curved, upper_bounds
from online_robust.offline.minimax.linear import Attempt, Linear, Step, least
from online_robust.offline.minimax.oracle import Oracle

# A step must lower the cost by this share, so that rounding errors don't count as progress.
PROGRESS = 1e-9


def mmin(costs: Oracle, step: Step, largest: int) -> Attempt:
    """Within the step's factor times K(`largest`, κ), for the highest curvature κ.

    The first step earns the guarantee: it charges each item what it costs alone, which overstates
    a set of at most `largest` items by at most K. Each further step takes O(l·n) queries.
    """
    first = step(Linear.of(costs.singletons))
    overstated = curved(largest, float(curvatures(costs).max()))
    chosen = least(first.candidates, costs.highest)
    if overstated > 1:
        chosen = descend(costs, step, chosen)
    return Attempt([chosen], first.bound / overstated, first.factor * overstated)


def descend(
    costs: Oracle,
    step: Step,
    chosen: IntArray,
    models: Callable[[Oracle, IntArray], list[Linear]] = upper_bounds,
) -> IntArray:
    """Minimize modular `models` of the costs at the set in hand, while the true cost falls."""
    value = costs.highest(chosen)
    while value:
        candidates = [each for model in models(costs, chosen) for each in step(model).candidates]
        better = least([chosen, *candidates], costs.highest)
        before, value = value, costs.highest(better)
        if value > before * (1 - PROGRESS):
            break
        chosen = better
    return chosen
