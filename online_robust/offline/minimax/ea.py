"""Minimization through the ellipsoidal approximation (section 3.5 of Iyer)."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax.blocks.ellipsoid import Ellipsoid
from online_robust.offline.minimax.linear import Attempt, Linear, Step, least
from online_robust.offline.minimax.oracle import Oracle

_GRID = 1.25


def ea(costs: Oracle, fitted: list[Ellipsoid], step: Step) -> Attempt:
    """Within the lesser of √ρ·α and 1.25·(ρ + 1/4)·K(α, κ), for a step within ρ.

    The first comes from one step on the squares of the plain ellipsoids, and the second from
    O(log(ρ·n)) steps on the curve-normalized ones. α is the ellipsoids' own factor.
    """
    plain = step(Linear.of(np.array([each.squares for each in fitted])))
    candidates, bound = plain.candidates, math.sqrt(plain.bound)
    factor = math.sqrt(plain.factor) * max(each.square_factor for each in fitted)
    curves = np.array([each.curve for each in fitted])
    lines = np.array([each.line for each in fitted])
    if lines.any() and bound:
        swept = _sweep(curves, lines, step, Attempt(candidates, bound, plain.factor))
        candidates, bound = swept.candidates, swept.bound
        factor = min(factor, swept.factor * max(each.factor for each in fitted))
    return Attempt([least(candidates, costs.highest)], bound, factor)


def _sweep(curves: FloatArray, lines: FloatArray, step: Step, start: Attempt) -> Attempt:
    """Minimize the highest √a + b, for modular a and b, by guessing the optimum B.

    If √a + b ≤ B then a/B + b ≤ B, and if a/B + b ≤ ρ·B then √a + b ≤ (ρ + 1/4)·B.
    """

    def estimate(chosen: IntArray) -> float:
        return float((np.sqrt(curves[:, chosen].sum(axis=1)) + lines[:, chosen].sum(axis=1)).max())

    candidates, bound, ratio = list(start.candidates), start.bound, start.factor
    guess = min(map(estimate, candidates))
    while guess >= bound:
        found = step(Linear.of(curves / guess + lines))
        candidates += found.candidates
        bound = max(bound, min(found.bound, math.sqrt(found.bound * guess)))
        ratio, guess = max(ratio, found.factor), guess / _GRID
    return Attempt(candidates, bound, _GRID * (ratio + 0.25))
