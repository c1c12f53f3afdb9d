"""Kernels over several coverage functions in one matrix, with rows as in `Coverage`."""

from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets

Matrix: TypeAlias = tuple[IntArray, Targets, FloatArray, IntArray]
"""Where rows start, their targets and chances, and each target's group."""


@kernel
def group_gains(matrix: Matrix, left: FloatArray, rows: IntArray, groups: int) -> FloatArray:
    """What each row would win for each group. A row of -1 wins nothing."""
    starts, targets, chances, group_of = matrix
    found = np.zeros((len(rows), groups))
    for at, row in enumerate(rows):
        if row >= 0:
            for entry in range(starts[row], starts[row + 1]):
                chance = chances[entry] if len(chances) else 1.0
                found[at, group_of[targets[entry]]] += left[targets[entry]] * chance
    return found


@kernel
def capped_gains(
    matrix: Matrix, left: FloatArray, rows: IntArray, room: FloatArray, weights: FloatArray
) -> FloatArray:
    """Each row's Σ_g weights[g] · min(gain for g, room[g]), in time linear in its entries."""
    starts, targets, chances, group_of = matrix
    found = np.zeros(len(rows))
    for at, row in enumerate(rows):
        if row < 0:
            continue
        # A row's targets are sorted, so those of one group are next to each other.
        group, gain, total = 0, 0.0, 0.0
        for entry in range(starts[row], starts[row + 1]):
            if group_of[targets[entry]] != group:
                total += weights[group] * min(gain, room[group])
                group, gain = group_of[targets[entry]], 0.0
            gain += left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        found[at] = total + weights[group] * min(gain, room[group])
    return found


@kernel
def cover(matrix: Matrix, left: FloatArray, rows: IntArray, groups: int) -> FloatArray:
    """Take from `left` what the rows win together, and return that for each group."""
    starts, targets, chances, group_of = matrix
    won = np.zeros(groups)
    for row in rows[rows >= 0]:
        for entry in range(starts[row], starts[row + 1]):
            share = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
            left[targets[entry]] -= share
            won[group_of[targets[entry]]] += share
    return won
