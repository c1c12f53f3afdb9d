"""Pipage rounding that keeps each group's number of picks close to its mean.

Shares move between two items at a time, at constant cost and with no drift. The multilinear
extension is convex along such a line, so any order of pairs keeps each item's chance and
E f(S) ≥ F(x) (Ageev and Sviridenko 2004). Items that serve the same group are paired first.
"""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.constraints.base import Packing
from online_robust.constraints.packing import fits, spend
from online_robust.jit import kernel
from online_robust.online.softmin.rounding import counts_in


def balanced_draws(
    moved: IntArray,
    block: IntArray,
    homes: IntArray,
    nesting: IntArray,
    packing: Packing,
    coins: FloatArray,
) -> BoolArray:
    """For each row of `coins`, which of the `moved` items are in a set drawn from these bases."""
    counts = counts_in(len(moved), block)
    keys = np.vstack((homes[moved], nesting[::-1, moved]))
    order, likeliest = np.lexsort(keys), np.argsort(-counts, kind="stable")
    return _draw(moved, counts, len(block), keys, order, likeliest, packing, coins)


@kernel
def _draw(
    moved: IntArray,
    counts: FloatArray,
    steps: int,
    keys: IntArray,
    order: IntArray,
    likeliest: IntArray,
    packing: Packing,
    coins: FloatArray,
) -> BoolArray:
    starts, rows, amounts, limits, prices = packing
    drawn = np.zeros(coins.shape, np.bool_)
    spent, full = np.empty(len(moved)), np.empty(len(moved))
    for draw in range(len(coins)):
        for at, item in enumerate(moved):
            spent[at], full[at] = counts[at] * prices[item], steps * prices[item]
        _pair_off(spent, full, keys, order, coins[draw])
        # Under costs one item is left in part, and others may fit in what it leaves.
        room = limits.copy()
        for turn in range(3):
            for at in likeliest:
                due = 0 if spent[at] >= full[at] else 1 if spent[at] > 0 else 2
                if due == turn and counts[at] and fits(starts, rows, amounts, room, moved[at]):
                    drawn[draw, at] = True
                    spend(starts, rows, amounts, room, moved[at], 1.0)
    return drawn


@kernel
def _pair_off(
    spent: FloatArray, full: FloatArray, keys: IntArray, order: IntArray, coins: FloatArray
) -> None:
    """Level by level, leave at most one item in part among those that share the `keys` above."""
    tossed = 0
    for level in range(len(keys)):
        held = -1
        for at in order:
            if not 0 < spent[at] < full[at]:
                continue
            alike = held >= 0
            for outer in range(level, len(keys)):
                alike = alike and keys[outer, held] == keys[outer, at]
            if not alike:
                held = at
                continue
            both = spent[held] + spent[at]
            low, high = max(0.0, both - full[at]), min(full[held], both)
            keeps = coins[tossed] * (high - low) < spent[held] - low
            tossed += 1
            gaining, losing = (held, at) if keeps else (at, held)
            spent[gaining] = min(full[gaining], both)
            spent[losing] = both - spent[gaining]
            held = gaining if spent[gaining] < full[gaining] else losing
            held = held if 0 < spent[held] < full[held] else -1
