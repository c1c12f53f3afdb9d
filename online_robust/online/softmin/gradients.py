"""ΔH, the soft-min's expected marginal gains, at all the steps of a round at once."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.objectives.stack import Stack
from online_robust.online.records import Tangents
from online_robust.online.simd import WIDTH, aligned_zeros, fits_single
from online_robust.online.softmin import gradient_kernels as kernels
from online_robust.rounds.round import Round

SAMPLES = 4
"""Draws per round for a function with no closed form. Their errors average out over rounds."""

# Below this many entries, starting a thread costs more than it saves.
_ENTRIES_PER_THREAD = 1_500_000
_UNIT_ROUNDOFF = 2.0**-24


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
        weights = kernels.group_weights(values, *self.sharpness)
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
            kernels.price_targets(*stack, *points, *self.sharpness, self._prices, offsets)
            summing = partial(kernels.sum_prices, *stack[:4], *points, self._prices, self._gains)
            _in_threads(stack, summing)
        # A price is a product of at most one factor per moved item, each rounded five times,
        # and a gain is a sum of at most one price per target.
        longest = targets if targets < 5000 else int(np.diff(stack.starts).max())
        roundings = 5 * len(moved) + longest + 16
        return Tangents(offsets, self._gains[:rows], False, 2 * roundings * _UNIT_ROUNDOFF)


def expected_values(revealed: Round, moved: IntArray, point: FloatArray) -> FloatArray | None:
    """Each group's F at the point, or None if some function has no closed form."""
    if revealed.stack is not None:
        return revealed.stack.extension(moved, point)
    if not all(function.exact for function in revealed.functions):
        return None
    return np.array(
        [
            function.expected_gains(_on_support(function, moved, point[:, None]), 0, 0).values[0]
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
