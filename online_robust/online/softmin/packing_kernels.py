"""Follow-the-Perturbed-Leader under costs or nested quotas. Columns are steps; rows are items.

Sorting all items at each step would cost most of a round. The items are cut into runs, and the top
of each run is found for all steps at once. The tops give a bar that few more items clear than a set
holds, and only those are sorted. If they leave room, a further pick searches the tops and one run.
"""

import math

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import (
    WIDTH,
    above,
    double,
    larger,
    load,
    lowest_bit,
    store,
    where_set,
)
from online_robust.constraints.base import Packing
from online_robust.constraints.packing import fits, spend

# Runs whose tops clear the bar, beyond one for each pick, since some items will not fit.
_SPARE = 8


@kernel
def pack_leaders(
    scores: FloatArray,
    noise: FloatArray,
    draws: FloatArray,
    available: BoolArray,
    packing: Packing,
    pinned: IntArray,
    bases: IntArray,
) -> None:
    """Fill each row of `bases` with the pins and `Constraint.best` of `scores + noise * draws`."""
    starts, rows, amounts, limits, prices = packing
    free, left = available.copy(), limits.copy()
    for at, item in enumerate(pinned):
        spend(starts, rows, amounts, left, item, 1.0)
        free[item] = False
        bases[:, at] = item
    cheapest, priced = np.full(len(limits), math.inf), False
    users = np.zeros(len(limits), np.int64)
    for item in range(len(scores)):
        priced |= prices[item] != prices[0]
        for entry in range(starts[item], starts[item + 1]):
            cheapest[rows[entry]] = min(cheapest[rows[entry]], amounts[entry])
            users[rows[entry]] += 1
    # A set is full once it can't pay the least that any item takes of a limit that all use.
    shared = np.flatnonzero(users == len(scores))
    run = int(math.sqrt(len(scores)) / 2) + 1
    ones = np.ones(len(scores))
    dense, heavy = _tops(scores, noise, draws, free, prices, run)
    picks = np.empty(bases.shape[1] - len(pinned), np.int64)
    bars = _bars(dense, len(bases), min(len(picks) + _SPARE, 2 * len(dense) // 3))
    queues, lengths = _queues(scores, noise, draws, free, prices, bars, 2 * len(dense))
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
            for item in queues[column, : lengths[column]]:
                if taken == len(picks):
                    break
                if fits(starts, rows, amounts, room, item) and not (count and item == seed):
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
def _tops(
    scores: FloatArray,
    noise: FloatArray,
    draws: FloatArray,
    free: BoolArray,
    prices: FloatArray,
    run: int,
) -> tuple[FloatArray, FloatArray]:
    """The greatest weight over price in each run of items, for each column; and the greatest."""
    dense = np.empty((-(-len(scores) // run), scores.shape[1]))
    heavy = np.empty(dense.shape)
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
def _bars(tops: FloatArray, columns: int, count: int) -> FloatArray:
    """For each of the first `columns`, a low bar that at most `count` tops exceed.

    It bisects the logarithm, since free items lie orders of magnitude above the others.
    """
    bars = np.empty((1, tops.shape[1]))
    for first in range(0, tops.shape[1], WIDTH):
        bar, factor = double(0), 2.0**-64
        for index in range(len(tops)):
            bar = larger(bar, load(tops, index, first))
        while factor < 0.995:
            lower, clearing = bar * double(factor), double(0)
            for index in range(len(tops)):
                clears = np.uint32(above(load(tops, index, first), lower))
                clearing = clearing + where_set(clears, double(1))
            bar = larger(lower, where_set(np.uint32(above(clearing, double(count))), bar))
            factor = math.sqrt(factor)
        store(bars, 0, first, bar)
    bars[0, columns:] = math.inf
    return bars


@kernel
def _queues(
    scores: FloatArray,
    noise: FloatArray,
    draws: FloatArray,
    free: BoolArray,
    prices: FloatArray,
    bars: FloatArray,
    most: int,
) -> tuple[IntArray, IntArray]:
    """For each column, the first `most` of the items above its bar by weight over price."""
    queues = np.empty((scores.shape[1], most + 1), np.int64)
    densities, lengths = np.empty(queues.shape), np.zeros(len(queues), np.int64)
    for first in range(0, scores.shape[1], WIDTH):
        scale, bar = load(noise, 0, first), load(bars, 0, first)
        for item in range(len(scores)):
            factor = 1 / prices[item]
            weight = load(scores, item, first) + scale * double(draws[item])
            clears = above(weight * double(factor), bar) if free[item] else 0
            while clears:
                column = np.uint64(first + lowest_bit(clears))
                clears &= clears - 1
                density = (scores[item, column] + noise[0, column] * draws[item]) * factor
                at = lengths[column]
                lengths[column] = min(at + 1, most)
                while at and densities[column, np.uint64(at - 1)] < density:
                    here, ahead = np.uint64(at), np.uint64(at - 1)
                    queues[column, here] = queues[column, ahead]
                    densities[column, here] = densities[column, ahead]
                    at -= 1
                queues[column, at], densities[column, at] = item, density
    return queues, lengths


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
