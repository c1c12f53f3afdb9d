"""Kernels of the search. A group's risk is exp(-value / softness); `left` is still to be won."""

import math

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets

Rows = tuple[IntArray, Targets, FloatArray, IntArray, FloatArray, float]
"""A stack's starts, targets and chances; each target's group; the groups' weights; 1 / softness."""
_MOST_SWEEPS = 3


@kernel
def leading(
    means: FloatArray, weights: FloatArray, shakes: FloatArray, count: int, each: int
) -> tuple[FloatArray, BoolArray]:
    """Each item's merit; the `count` items of most merit, and `each` that are best for a group."""
    size, groups = means.shape
    merits, wanted = np.full(size, -np.inf), np.zeros(size, np.bool_)
    best, items = np.full((groups + 1, count), -np.inf), np.full((groups + 1, count), -1)
    for item in range(size):
        if shakes[item] == 0:
            continue
        merit = 0.0
        for group in range(groups + 1):
            if group == groups:
                score, at = merit + 1e-300 * shakes[item], count - 1
                merits[item] = score
            else:
                score, at = weights[group] * means[item, group] * shakes[item], each - 1
                merit += score
            if score > best[group, at] and score > 0:
                while at and score > best[group, at - 1]:
                    best[group, at], items[group, at] = best[group, at - 1], items[group, at - 1]
                    at -= 1
                best[group, at], items[group, at] = score, item
    for item in items.ravel():
        if item >= 0:
            wanted[item] = True
    return merits, wanted


@kernel
def move(rows: Rows, left: FloatArray, risks: FloatArray, row: int, adding: bool) -> None:
    """Add a row, or take it out."""
    starts, targets, chances, group_of, _, sharpness = rows
    won = np.zeros(len(risks))
    for entry in range(starts[row], starts[row + 1]):
        target, missed = targets[entry], 1 - chances[entry]
        after = left[target] * missed if adding else left[target] / missed
        won[group_of[target]] += left[target] - after
        left[target] = after
    for group in range(len(risks)):
        risks[group] *= math.exp(-sharpness * won[group])


@kernel
def _gain(rows: Rows, left: FloatArray, risks: FloatArray, row: int, won: FloatArray) -> float:
    starts, targets, chances, group_of, weights, sharpness = rows
    for entry in range(starts[row], starts[row + 1]):
        won[group_of[targets[entry]]] += left[targets[entry]] * chances[entry]
    gain = 0.0
    for group in range(len(risks)):
        if won[group]:
            odds = risks[group] / (1 - risks[group])
            gain += weights[group] * math.log1p(odds * (1 - math.exp(-sharpness * won[group])))
            won[group] = 0
    return gain


@kernel
def best_row(
    rows: Rows, left: FloatArray, risks: FloatArray, bounds: FloatArray, costs: FloatArray
) -> int:
    """Lazy greedy's next row, or -1. A row whose bound is negative is barred."""
    best, most, won = -1, 0.0, np.zeros(len(risks))
    for row in range(len(bounds)):
        if bounds[row] > most:
            bounds[row] = _gain(rows, left, risks, row, won) / costs[row]
            if bounds[row] > most:
                best, most = row, bounds[row]
    return best


@kernel
def within_quotas(
    rows: Rows,
    left: FloatArray,
    risks: FloatArray,
    bounds: FloatArray,
    part_of: IntArray,
    room: IntArray,
) -> IntArray:
    """Greedy, and then sweeps in which each pick may yield to another of its part."""
    free, costs = bounds > 0, np.ones(len(bounds))
    weights, sharpness, groups = rows[4], rows[5], len(risks)
    chosen, count = np.empty(len(bounds), np.int64), 0
    # No row gains more than it would with nothing else taken.
    alone, slopes = np.zeros((len(bounds), groups)), np.empty(groups)
    for row in range(len(bounds)):
        for entry in range(rows[0][row], rows[0][row + 1]):
            alone[row, rows[3][rows[1][entry]]] += left[rows[1][entry]] * rows[2][entry]
        for group in range(groups):
            alone[row, group] = 1 - math.exp(-sharpness * alone[row, group])
    turn, settled, growing = 0, 1, True
    while growing or (settled < count and turn < _MOST_SWEEPS * count):
        leaving = -1 if growing else chosen[turn % count]
        if not growing:
            move(rows, left, risks, leaving, False)
            free[leaving], room[part_of[leaving]] = True, room[part_of[leaving]] + 1
        for group in range(groups):
            slopes[group] = weights[group] * risks[group] / (1 - risks[group])
        for row in range(len(bounds)):
            bound = 0.0
            if free[row] and room[part_of[row]] > 0:
                for group in range(groups):
                    bound += slopes[group] * alone[row, group]
            bounds[row] = min(bound, bounds[row]) if growing else bound
        best = best_row(rows, left, risks, bounds, costs)
        if growing and best < 0:
            growing = False
            continue
        best = leaving if best < 0 else best
        move(rows, left, risks, best, True)
        free[best], room[part_of[best]] = False, room[part_of[best]] - 1
        if growing:
            chosen[count], count = best, count + 1
        else:
            chosen[turn % count], turn = best, turn + 1
            settled = settled + 1 if best == leaving else 1
    return chosen[:count]
