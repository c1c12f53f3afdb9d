"""The binary searches that turn SCSC and SCSK into each other (Algorithms 1 and 2 of Iyer).

They halve the ratio of the two ends, not the difference, and start from positive figures: the
printed lower ends are often 0, where the searches would never stop.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from online_robust.arrays import IntArray
from online_robust.offline.minimax.covering.packing import Packer, Packing
from online_robust.offline.minimax.linear import Attempt
from online_robust.offline.minimax.oracle import NOTHING, Oracle

Trial: TypeAlias = Callable[[float], Packing | None]
"""A set for a level or a budget, or None with proof that there is none."""


def highest_level(
    utilities: Oracle, allowed: IntArray, trial: Trial, slack: float
) -> tuple[Packing, float]:
    """Algorithm 1: a ceiling on the optimum, and the set for a level within `slack` of it."""
    top = utilities.lowest(allowed)
    if not top:
        return Packing(NOTHING, 1.0), 0.0
    if found := trial(top):
        return found, top
    # A set that is worth anything to all is worth as much as some single item is to someone.
    singles = utilities.singletons[:, allowed]
    bottom = float(singles[singles > 0].min())
    if bottom >= top or not (found := trial(bottom)):
        return Packing(NOTHING, 1.0), 0.0
    return _narrow(found, bottom, top, 1 / (1 - slack), trial)


def lowest_budget(packer: Packer, epsilon: float) -> Attempt:
    """Algorithm 2: a set that brings every utility to 1 - ε, which all items must be able to."""
    costs, alone = packer.costs, packer.costs.singletons.max(axis=0)
    if packer.utilities.lowest(free := packer.affordable(0)) >= 1 - epsilon:
        return Attempt([free], 0.0, 1.0)
    found, bound = _narrow(
        Packing(costs.items, 1.0),
        costs.highest(costs.items),
        float(alone[alone > 0].min()),
        1 + epsilon,
        lambda budget: packer.reach(1.0, budget, epsilon),
    )
    return Attempt([found.chosen], bound, found.factor * (1 + epsilon))


def _narrow(
    found: Packing, good: float, bad: float, ratio: float, trial: Trial
) -> tuple[Packing, float]:
    """The last set found, and the last figure refuted, once the ends are within `ratio`."""
    while max(good / bad, bad / good) > ratio:
        middle = math.sqrt(good) * math.sqrt(bad)
        if packing := trial(middle):
            found, good = packing, middle
        else:
            bad = middle
    return found, bad
