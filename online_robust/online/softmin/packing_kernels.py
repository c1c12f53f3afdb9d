"""Follow-the-Perturbed-Leader under costs or nested quotas. Columns are steps; rows are items.

Sorting all items at each step would cost most of a round, so a set is filled from a short queue of
the best. If that leaves room, the items are cut into runs, the top of each run is found for all
steps at once, and a further pick searches the tops and one run.
"""

import math

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import WIDTH, double, larger, load, store
from online_robust.constraints.base import Packing
from online_robust.constraints.packing import fits, spend

Weighing = tuple[FloatArray, FloatArray, FloatArray, FloatArray]
"""Scores, noise, draws and prices. Items rank by `scores + noise * draws`, over their prices."""


@kernel
def pack_leaders(
    weighing: Weighing,
    available: BoolArray,
    packing: Packing,
    pinned: IntArray,
    queues: IntArray,
    bases: IntArray,
) -> None:
    """Fill each row of `bases` with the pins and `Constraint.best` of that column's weights."""
    scores, noise, draws, _ = weighing
    starts, rows, amounts, limits, prices = packing
    free, left = available.copy(), limits.copy()
    for at, item in enumerate(pinned):
        spend(starts, rows, amounts, left, item, 1.0)
        free[item] = False
        bases[:, at] = item
    cheapest, priced = np.full(len(limits), math.inf), False
    users = np.full(len(limits), 0)
    for item in range(len(scores)):
        priced |= prices[item] != prices[0]
        for entry in range(starts[item], starts[item + 1]):
            cheapest[rows[entry]] = min(cheapest[rows[entry]], amounts[entry])
            users[rows[entry]] += 1
    # A set is full once it can't pay the least that any item takes of a limit that all use.
    shared = np.flatnonzero(users == len(scores))
    run = int(math.sqrt(len(scores)) / 2) + 1
    ones = np.full(len(scores), 1.0)
    dense, heavy = _tops(weighing, free, run)
    picks = np.empty(bases.shape[1] - len(pinned), np.int64)
    for column in range(len(bases) if len(picks) else 0):
        weights = scores, column, noise[0, column], draws
        limit = starts, rows, amounts, shared, cheapest
        seed, record = -1, -math.inf
        if priced:
            tops = heavy[:, column].copy()
            if _fill(weights, ones, tops, run, free, limit, left.copy(), picks[:1], np.int64(0)):  # type: ignore[arg-type]
                seed = picks[0]
        # Under costs, the better of two fillings: from nothing, and from the heaviest item.
        for count in range(2):
            room = left.copy()
            if count:
                if seed < 0:
                    break
                spend(starts, rows, amounts, room, seed, 1.0)
                picks[0] = seed
            taken = count
            for item in queues[column]:
                if taken == len(picks) or item < 0:
                    break
                wanted = free[item] and not (count and item == seed)
                if wanted and fits(starts, rows, amounts, room, item):
                    spend(starts, rows, amounts, room, item, 1.0)
                    picks[taken] = item
                    taken += 1
            tops = dense[:, column].copy()
            taken = _fill(weights, prices, tops, run, free, limit, room, picks, taken)
            total = 0.0
            for item in picks[:taken]:
                total += scores[item, column] + noise[0, column] * draws[item]
                seed = -1 if item == seed else seed
            if total > record:
                record = total
                for at in range(len(picks)):
                    bases[column, len(pinned) + at] = picks[at] if at < taken else -1


@kernel
def _tops(weighing: Weighing, free: BoolArray, run: int) -> tuple[FloatArray, FloatArray]:
    """The greatest weight over price in each run of items, for each column; and the greatest."""
    scores, noise, draws, prices = weighing
    dense = np.full((-(-len(scores) // run), scores.shape[1]), 0.0)
    heavy = np.full(dense.shape, 0.0)
    for first in range(0, scores.shape[1], WIDTH):
        scale = load(noise, 0, first)
        for index in range(len(dense)):
            densest = heaviest = double(-math.inf)
            for item in range(index * run, min(index * run + run, len(scores))):
                if free[item]:
                    weight = load(scores, item, first) + scale * double(draws[item])
                    densest = larger(densest, weight * double(1 / prices[item]))
                    heaviest = larger(heaviest, weight)
            store(dense, index, first, densest)
            store(heavy, index, first, heaviest)
    return dense, heavy


@kernel
def _fill(
    weights: tuple[FloatArray, int, float, FloatArray],
    prices: FloatArray,
    tops: FloatArray,
    run: int,
    free: BoolArray,
    limit: tuple[IntArray, IntArray, FloatArray, IntArray, FloatArray],
    room: FloatArray,
    picks: IntArray,
    count: int,
) -> int:
    """Add to the first `count` picks by weight over price, and return how many there are.

    A run's top is only a ceiling once items have stopped fitting, so it is checked before use.
    """
    scores, column, scale, draws = weights
    starts, rows, amounts, shared, cheapest = limit
    for item in picks[:count]:
        free[item] = False
    while count < len(picks):
        index, top, spent = -1, -math.inf, False
        for row in shared:
            spent |= room[row] < cheapest[row]
        for at in range(0 if spent else len(tops)):
            if tops[at] > top:
                index, top = at, tops[at]
        if index < 0:
            break
        best, first, second = -1, -math.inf, -math.inf
        for item in range(index * run, min(index * run + run, len(scores))):
            density = (scores[item, column] + scale * draws[item]) * (1 / prices[item])
            if density > second and free[item] and fits(starts, rows, amounts, room, item):
                if density > first:
                    best, first, second = item, density, first
                else:
                    second = density
        tops[index] = first
        if first >= top:
            tops[index], picks[count], free[best] = second, best, False
            count += 1
            spend(starts, rows, amounts, room, best, 1.0)
    for item in picks[:count]:
        free[item] = True
    return count
