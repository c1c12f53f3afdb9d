"""The default for Robust SubMin: MMin, and whatever else is cheap at the instance's size.

For a least number of items, that includes greedy growth and swaps. They use true gains, so they
find shared costs that MMin's modular bounds can't see.
"""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.groups import Panel
from online_robust.offline.minimax.approximations import PROGRESS, approximation, descend
from online_robust.offline.minimax.oracle import Attempt, Linear, Oracle, Step, least, upper_bounds
from online_robust.offline.minimax.relaxation import relax_and_round
from online_robust.offline.minimax.structures import AtLeast, Structure
from online_robust.offline.selection import all_but_one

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
    first, second = upper_bounds(costs, chosen)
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
