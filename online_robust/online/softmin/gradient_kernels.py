"""ΔH at every step of Algorithm 4, for coverage, in one pass over the round.

Columns are steps. `stays[m, c]` is 1 - y for item `moved[m]` before step `c`; y is 0 elsewhere.
"""

import math

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import row_of
from online_robust.online.simd import WIDTH, double, load, single, store

# Keeps 0/0 away from an item that is already certain, and slow subnormal numbers out of sums.
_TINY = 1e-30


@kernel
def group_weights(values: FloatArray, sharpness: float, relative: bool) -> FloatArray:
    """The soft-min's p for each column of the groups' values; see `Sharpness`."""
    groups, columns = values.shape
    weights = np.ones((groups, columns))
    scaled = sharpness * max(1.0, math.log(groups))
    for column in range(columns if groups > 1 else 0):
        least, mean = math.inf, 0.0
        for group in range(groups):
            least = min(least, values[group, column])
            mean += values[group, column] / groups
        alpha = scaled / max(mean, _TINY) if relative else sharpness
        total = 0.0
        for group in range(groups):
            exponent = alpha * (least - values[group, column])
            weights[group, column] = math.exp(exponent) if exponent > -40 else 0.0
            total += weights[group, column]
        for group in range(groups):
            weights[group, column] /= total
    return weights


@kernel
def price_targets(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    group_starts: IntArray,
    moved: IntArray,
    stays: Float32Array,
    first: int,
    sharpness: float,
    relative: bool,
    prices: Float32Array,
    offsets: FloatArray,
) -> None:
    """For the `WIDTH` columns from `first`: what reaching each target is worth, and Σ p·F."""
    groups = len(group_starts) - 1
    values = np.zeros((groups, WIDTH))
    for target in range(len(weights)):
        store(prices, target, 0, single(1))
    for at in range(len(moved)):
        row = row_of(support, moved[at])
        if row < 0:
            continue
        stay, group = load(stays, at, first), 0
        for entry in range(starts[row], starts[row + 1]):
            target = targets[entry]
            missed = load(prices, target, 0)
            if len(chances) == 0:
                store(prices, target, 0, missed * stay + single(_TINY))
                continue
            # With small chances, 1 - missed would cancel: add up what each item wins instead.
            while target >= group_starts[group + 1]:
                group += 1
            won = double(missed * (single(1) - stay)) * double(weights[target] * chances[entry])
            store(values, group, 0, load(values, group, 0) + won)
            store(prices, target, 0, missed * _missed(chances[entry], stay) + single(_TINY))
    for group in range(groups if len(chances) == 0 else 0):
        value = double(0)
        for target in range(group_starts[group], group_starts[group + 1]):
            value = value + double(weights[target]) * double(single(1) - load(prices, target, 0))
        store(values, group, 0, value)

    shares = group_weights(values, sharpness, relative)
    narrow = np.empty((1, WIDTH), np.float32)
    for group in range(groups):
        for lane in range(WIDTH):
            narrow[0, lane] = shares[group, lane]
            offsets[first + lane] += shares[group, lane] * values[group, lane]
        share = load(narrow, 0, 0)
        for target in range(group_starts[group], group_starts[group + 1]):
            store(prices, target, 0, load(prices, target, 0) * share * single(weights[target]))


@kernel
def sum_prices(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    moved: IntArray,
    stays: Float32Array,
    first: int,
    prices: Float32Array,
    gains: Float32Array,
    begin: int,
    end: int,
) -> None:
    """ΔH of the rows `begin:end`: the sum of the prices of the targets that each reaches."""
    for row in range(begin, end):
        entry, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
        gain = single(0)
        if len(chances) == 0:
            for index in range(entry, stop):
                gain = gain + load(prices, targets[index], 0)
        elif row_of(moved, support[row]) < 0:
            for index in range(entry, stop):
                gain = gain + load(prices, targets[index], 0) * single(chances[index])
        else:
            # The price counts this item's own chance of having reached the target: take it out.
            stay = load(stays, row_of(moved, support[row]), first)
            for index in range(entry, stop):
                own = (
                    stay * single(chances[index]) / (_missed(chances[index], stay) + single(_TINY))
                )
                gain = gain + load(prices, targets[index], 0) * own
        store(gains, row, first, gain)


@kernel
def _missed(chance: float, stay: Float32Array) -> Float32Array:
    # 1 - chance·y, written so that nothing cancels.
    missed: Float32Array = single(1 - chance) + single(chance) * stay
    return missed
