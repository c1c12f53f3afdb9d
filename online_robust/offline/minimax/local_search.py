"""Greedy growth and swaps under a lower bound on the number of items.

They use true gains, so they find shared costs that MMin's modular bounds can't see.
"""

from collections.abc import Iterator

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.groups import Panel
from online_robust.offline.minimax.mmin import PROGRESS
from online_robust.offline.minimax.oracle import Oracle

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
        swaps = [
            (*_cheapest_addition(costs, panel, chosen), leaving)
            for leaving, panel in _each_left_out(costs.groups.start(), chosen)
        ]
        entering, lowered, leaving = min(swaps, key=lambda swap: swap[1])
        if lowered >= score * (1 - PROGRESS):
            break
        chosen, score = np.sort(np.where(chosen == leaving, entering, chosen)), lowered
        path.append(chosen)
    return path


def _each_left_out(panel: Panel, members: IntArray) -> Iterator[tuple[int, Panel]]:
    """Each member with a panel of all the others, in |X|·log|X| additions."""
    if len(members) == 1:
        yield int(members[0]), panel
        return
    first, second = np.array_split(members, 2)
    for added, left in ((first, second), (second, first)):
        twin = panel.copy()
        for item in added.tolist():
            twin.add(item)
        yield from _each_left_out(twin, left)


def _cheapest_addition(costs: Oracle, panel: Panel, barred: IntArray) -> tuple[int, float]:
    others = np.delete(costs.items, barred)
    scores = _norms(panel.values[:, None] + costs.gains(panel, others))
    return int(others[scores.argmin()]), float(scores.min())


def _norms(values: FloatArray) -> FloatArray:
    top = np.maximum(values.max(axis=0), np.finfo(float).tiny)
    norms: FloatArray = top * np.linalg.norm(values / top, _NORM, axis=0)
    return norms
