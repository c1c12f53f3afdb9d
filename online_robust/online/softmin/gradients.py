"""ΔH, the soft-min's expected marginal gains, at all the steps of a round at once.

Coverage takes one pass over the round, and other functions give their own expected gains.
Columns are steps. `stays[m, c]` is 1 - y for item `moved[m]` before step `c`; y is 0 elsewhere.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling import simd
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import WIDTH, double, load, single, store
from online_robust.objectives.base import Extension, row_of
from online_robust.objectives.stack import Stack
from online_robust.online.policy import Tangents
from online_robust.rounds.round import Round

SAMPLES = 4
"""Draws per round for a function with no closed form. Their errors average out over rounds."""

# Below this many entries, starting a thread costs more than it saves.
_ENTRIES_PER_THREAD = 1_500_000
_UNIT_ROUNDOFF = 2.0**-24
# Keeps 0/0 away from an item that is already certain, and slow subnormal numbers out of sums.
_TINY = 1e-30

_Steps = tuple[IntArray, Float32Array, int]
"""`moved`, `stays`, and the first of the `WIDTH` columns that a kernel works on."""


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
        self._prices = simd.aligned_zeros(0, WIDTH, np.float32)
        self._gains = simd.aligned_zeros(0, columns, np.float32)

    def at(self, revealed: Round, moved: IntArray, stays: Float32Array, seed: int) -> Tangents:
        """ΔH and Σ p·F at the points y = 1 - `stays`, a row to each of the sorted `moved`."""
        rows, stack = len(revealed.support), revealed.stack
        if len(self._gains) < rows:
            self._gains = simd.aligned_zeros(rows + rows // 8, stays.shape[1], np.float32)
        if stack is not None and simd.fits_single(stack.chances, stack.weights):
            return self._of_stack(stack, moved, stays)
        found = _extensions(revealed, moved, 1 - stays.astype(float), seed)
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
            self._prices = simd.aligned_zeros(targets + targets // 8, WIDTH, np.float32)
        offsets = np.zeros(stays.shape[1])
        for first in range(0, stays.shape[1], WIDTH):
            steps = moved, stays, first
            price_targets(stack, steps, self.sharpness, self._prices, offsets)
            _in_threads(stack, partial(sum_prices, stack, steps, self._prices, self._gains))
        # A price is a product of at most one factor per moved item, each rounded five times,
        # and a gain is a sum of at most one price per target.
        longest = targets if targets < 5000 else int(np.diff(stack.starts).max())
        roundings = 5 * len(moved) + longest + 16
        return Tangents(offsets, self._gains[:rows], False, 2 * roundings * _UNIT_ROUNDOFF)


def expected_values(revealed: Round, moved: IntArray, points: FloatArray, seed: int) -> FloatArray:
    """Each group's F, a row to each of the `points`. It is sampled where it has no closed form."""
    if revealed.stack is not None:
        return np.array([revealed.stack.extension(moved, point) for point in points])
    return np.column_stack([each.values for each in _extensions(revealed, moved, points.T, seed)])


def _extensions(revealed: Round, moved: IntArray, points: FloatArray, seed: int) -> list[Extension]:
    """Each function's values and gains at the columns of `points`."""
    found = []
    for function in revealed.functions:
        local = np.zeros((len(function.support), points.shape[1]))
        positions = function.positions(moved)
        local[positions[positions >= 0]] = points[positions >= 0]
        found.append(function.expected_gains(local, seed, SAMPLES))
    return found


def _in_threads(stack: Stack, sum_rows: Callable[[int, int], None]) -> None:
    """Each row is summed by one thread, so the result doesn't depend on how many there are."""
    entries = len(stack.targets)
    threads = entries // _ENTRIES_PER_THREAD
    if threads < 2 or (threads := min(threads, os.cpu_count() or 1)) < 2:
        sum_rows(0, len(stack.support))
        return
    cuts = np.searchsorted(stack.starts, np.linspace(0, entries, threads + 1)).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(sum_rows, cuts[:-1], cuts[1:]))


@kernel
def group_weights(values: FloatArray, sharpness: float, relative: bool) -> FloatArray:
    """The soft-min's p for each column of the groups' values; see `Sharpness`."""
    groups, columns = values.shape
    weights = np.full((groups, columns), 1.0)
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
    stack: Stack, steps: _Steps, sharpness: Sharpness, prices: Float32Array, offsets: FloatArray
) -> None:
    """What reaching each target is worth at each step, and Σ p·F."""
    support, starts, targets, chances, weights, group_starts = stack
    moved, stays, first = steps
    groups = len(group_starts) - 1
    values = np.full((groups, WIDTH), 0.0)
    for target in range(len(weights)):
        store(prices, target, 0, single(1))
    for at in range(len(moved)):
        row = row_of(support, moved[at])
        if row < 0:
            continue
        stay, group = load(stays, at, first), 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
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

    shares = group_weights(values, sharpness.value, sharpness.relative)
    narrow = np.full((1, WIDTH), np.float32(0))
    for group in range(groups):
        for lane in range(WIDTH):
            narrow[0, lane] = shares[group, lane]
            offsets[first + lane] += shares[group, lane] * values[group, lane]
        share = load(narrow, 0, 0)
        for target in range(group_starts[group], group_starts[group + 1]):
            store(prices, target, 0, load(prices, target, 0) * share * single(weights[target]))


@kernel
def sum_prices(
    stack: Stack, steps: _Steps, prices: Float32Array, gains: Float32Array, begin: int, end: int
) -> None:
    """ΔH of the rows `begin:end`: the sum of the prices of the targets that each reaches."""
    support, starts, targets, chances, _, _ = stack
    moved, stays, first = steps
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
                chance = chances[index]
                own = stay * single(chance) / (_missed(chance, stay) + single(_TINY))
                gain = gain + load(prices, targets[index], 0) * own
        store(gains, row, first, gain)


@kernel
def _missed(chance: float, stay: Float32Array) -> Float32Array:
    # 1 - chance·y, written so that nothing cancels.
    missed: Float32Array = single(1 - chance) + single(chance) * stay
    return missed
