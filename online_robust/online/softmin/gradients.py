"""ΔH, the soft-min's expected marginal gains, at all the steps of a round at once.

Coverage takes one pass over the round, and other functions give their own expected gains.
Columns are steps. `stays[m, c]` is 1 - y for item `moved[m]` before step `c`; y is 0 elsewhere.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import (
    WIDTH,
    aligned_zeros,
    double,
    fits_single,
    load,
    single,
    store,
)
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack, row_of
from online_robust.online.policy import Tangents
from online_robust.rounds.round import Round

SAMPLES = 4
"""Draws per round for a function with no closed form. Their errors average out over rounds."""

# Below this many entries, starting a thread costs more than it saves.
_ENTRIES_PER_THREAD = 1_500_000
_UNIT_ROUNDOFF = 2.0**-24
# Keeps 0/0 away from an item that is already certain, and slow subnormal numbers out of sums.
_TINY = 1e-30


class Sharpness(NamedTuple):
    """The soft-min's α; or, if `relative`, α is `value` · max(1, ln k) / the k groups' mean.

    The soft-min is off by up to ln k / α, so without the logarithm many groups would drown one.
    """

    value: float
    relative: bool


class Gradients:
    """Computes tangents into buffers that it keeps, so each result lasts until the next call."""

    def __init__(self, columns: int, sharpness: Sharpness) -> None:
        self.sharpness = sharpness
        self._prices = aligned_zeros(0, WIDTH, np.float32)
        self._gains = aligned_zeros(0, columns, np.float32)

    def at(self, revealed: Round, moved: IntArray, stays: Float32Array, seed: int) -> Tangents:
        """ΔH and Σ p·F at the points y = 1 - `stays`, a row to each of the sorted `moved`."""
        rows = len(revealed.support)
        if len(self._gains) < rows:
            self._gains = aligned_zeros(rows + rows // 8, stays.shape[1], np.float32)
        if revealed.stack is not None and fits_single(
            revealed.stack.chances, revealed.stack.weights
        ):
            return self._of_stack(revealed.stack, moved, stays)
        found = [
            function.expected_gains(
                _on_support(function, moved, 1 - stays.astype(float)), seed, SAMPLES
            )
            for function in revealed.functions
        ]
        values = np.array([each.values for each in found])
        weights = group_weights(values, *self.sharpness)
        gains = np.zeros((rows, stays.shape[1]))
        for function, each, weight in zip(revealed.functions, found, weights, strict=True):
            gains[np.searchsorted(revealed.support, function.support)] += weight * each.gradients
        self._gains[:rows] = gains
        sampled = not all(function.exact for function in revealed.functions)
        offsets = (weights * values).sum(axis=0)
        return Tangents(offsets, self._gains[:rows], sampled, 4 * _UNIT_ROUNDOFF)

    def _of_stack(self, stack: Stack, moved: IntArray, stays: Float32Array) -> Tangents:
        rows, targets = len(stack.support), len(stack.weights)
        if len(self._prices) < targets:
            self._prices = aligned_zeros(targets + targets // 8, WIDTH, np.float32)
        offsets = np.zeros(stays.shape[1])
        for first in range(0, stays.shape[1], WIDTH):
            points = moved, stays, first
            price_targets(*stack, *points, *self.sharpness, self._prices, offsets)
            summing = partial(sum_prices, *stack[:4], *points, self._prices, self._gains)
            _in_threads(stack, summing)
        # A price is a product of at most one factor per moved item, each rounded five times,
        # and a gain is a sum of at most one price per target.
        longest = targets if targets < 5000 else int(np.diff(stack.starts).max())
        roundings = 5 * len(moved) + longest + 16
        return Tangents(offsets, self._gains[:rows], False, 2 * roundings * _UNIT_ROUNDOFF)


def expected_values(revealed: Round, moved: IntArray, points: FloatArray, seed: int) -> FloatArray:
    """Each group's F, a row to each of the `points`. It is sampled where it has no closed form."""
    if revealed.stack is not None:
        return np.array([revealed.stack.extension(moved, point) for point in points])
    return np.column_stack(
        [
            function.expected_gains(_on_support(function, moved, points.T), seed, SAMPLES).values
            for function in revealed.functions
        ]
    )


def _on_support(function: Objective, moved: IntArray, points: FloatArray) -> FloatArray:
    local = np.zeros((len(function.support), points.shape[1]))
    positions = function.positions(moved)
    local[positions[positions >= 0]] = points[positions >= 0]
    return local


def _in_threads(stack: Stack, sum_rows: Callable[[int, int], None]) -> None:
    """Each row is summed by one thread, so the result doesn't depend on how many there are."""
    entries = len(stack.targets)
    threads = entries // _ENTRIES_PER_THREAD
    if threads < 2 or (threads := min(threads, os.cpu_count() or 1)) < 2:
        sum_rows(0, len(stack.support))
        return
    cuts = np.searchsorted(stack.starts, np.linspace(0, entries, threads + 1)).tolist()
    with ThreadPoolExecutor(threads - 1) as pool:
        own, *others = pairwise(cuts)
        running = [pool.submit(sum_rows, *span) for span in others]
        sum_rows(*own)
        for each in running:
            each.result()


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
