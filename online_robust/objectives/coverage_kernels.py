"""Kernels of coverage functions.

Row `r` reaches `targets[starts[r]:starts[r + 1]]`, each with the matching entry of `chances`.
An empty `chances` means that every entry is certain.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel

# Unsigned, so that Numba leaves out its check for negative indices.
Targets: TypeAlias = NDArray[np.uint32]


@kernel
def compress(
    order: IntArray, items: IntArray, targets: IntArray, chances: FloatArray, weights: FloatArray
) -> tuple[IntArray, IntArray, Targets, FloatArray, IntArray]:
    """Rows from entries that `order` sorts by item and target, and the targets that were kept.

    Entries that add nothing are dropped, and a repeated one keeps its largest chance.
    """
    certain = len(chances) == 0
    renumbered = np.zeros(len(weights), np.int64)
    support = np.empty(len(order), np.int64)
    starts = np.empty(len(order) + 1, np.int64)
    reached = np.empty(len(order), np.uint32)
    kept = np.empty(len(chances))
    rows = count = 0
    for entry in order:
        item, target = items[entry], targets[entry]
        if weights[target] == 0 or (not certain and chances[entry] == 0):
            continue
        if rows == 0 or support[rows - 1] != item:
            support[rows], starts[rows] = item, count
            rows += 1
        elif reached[count - 1] == target:
            if not certain:
                kept[count - 1] = max(kept[count - 1], chances[entry])
            continue
        reached[count] = target
        if not certain:
            kept[count] = chances[entry]
        renumbered[target] = 1
        count += 1
    starts[rows] = count
    live, reachable = np.empty(len(weights), np.int64), 0
    for target in range(len(weights)):
        if renumbered[target]:
            live[reachable], renumbered[target] = target, reachable
            reachable += 1
    uncertain = 0
    for entry in range(count):
        reached[entry] = renumbered[reached[entry]]
        if not certain and kept[entry] < 1:
            uncertain = count
    return (
        support[:rows].copy(),
        starts[: rows + 1].copy(),
        reached[:count].copy(),
        kept[:uncertain].copy(),
        live[:reachable].copy(),
    )


@kernel
def cover(
    starts: IntArray, targets: Targets, chances: FloatArray, rows: IntArray, left: FloatArray
) -> float:
    """Take from `left`, each target's weight still to be won, what `rows` win. Returns the sum."""
    won = 0.0
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            share = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
            left[targets[entry]] -= share
            won += share
    return won


@kernel
def gains(
    starts: IntArray, targets: Targets, chances: FloatArray, rows: IntArray, left: FloatArray
) -> FloatArray:
    found = np.empty(len(rows))
    for at in range(len(rows)):
        gain = 0.0
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            gain += left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        found[at] = gain
    return found


@kernel
def extension(
    starts: IntArray, targets: Targets, chances: FloatArray, weights: FloatArray, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Values and gradients at the columns of `points`."""
    columns = points.shape[1]
    # Factors of zero are counted apart, so that one can be divided out again.
    product = np.ones((len(weights), columns))
    zeros = np.zeros((len(weights), columns), np.int32)
    # What each row wins is added up, since 1 - product would lose small chances.
    values = np.zeros(columns)
    for row in range(len(points)):
        for entry in range(starts[row], starts[row + 1]):
            chance = chances[entry] if len(chances) else 1.0
            reached = targets[entry]
            for column in range(columns):
                share = chance * points[row, column]
                missed = 0.0 if zeros[reached, column] else product[reached, column]
                values[column] += weights[reached] * missed * share
                product[reached, column] *= 1 - share if share < 1 else 1.0
                zeros[reached, column] += share >= 1
    gradients = np.zeros(points.shape)
    for row in range(len(points)):
        for entry in range(starts[row], starts[row + 1]):
            chance = chances[entry] if len(chances) else 1.0
            reached = targets[entry]
            for column in range(columns):
                factor = 1 - chance * points[row, column]
                if zeros[reached, column] == (factor <= 0):
                    others = product[reached, column] / (factor if factor > 0 else 1.0)
                    gradients[row, column] += weights[reached] * chance * others
    return values, gradients
