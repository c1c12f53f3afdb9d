"""How a test that has no winner yet could come to an end. These are estimates, not bounds."""

import math

import numpy as np

from online_robust.arrays import FloatArray

GROWTH: FloatArray = np.geomspace(1, 10_000, 466)
"""The factors by which a test is imagined to grow, up to ten thousand."""
FEWEST_OBSERVATIONS = 5
_HEADROOM = 1.2
_STEPS = 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10


def further_rounds(rounds: int, growth: float | None) -> int | None:
    """To two figures, since it is an estimate.

    >>> further_rounds(52, 3.37)
    130
    """
    if growth is None:
        return None
    more = max(math.ceil(rounds * (growth - 1)), 1)
    step: int = 10 ** max(len(str(more)) - 2, 0)
    return -(-more // step) * step


def smaller_bound(top_reward: float, bound: float) -> float | None:
    """A round figure that leaves room above the rewards so far, if it is well below `bound`.

    >>> smaller_bound(0.031, 1.0), smaller_bound(0.7, 1.0)
    (0.04, None)
    """
    if top_reward <= 0:
        return None
    least = _HEADROOM * top_reward
    figures = (float(f"{step}e{math.floor(math.log10(least))}") for step in _STEPS)
    figure = next(figure for figure in figures if figure >= least)
    return figure if figure <= bound / 2 else None
