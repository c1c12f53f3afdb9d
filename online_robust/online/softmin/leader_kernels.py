"""Follow-the-Perturbed-Leader for all steps at once. Columns are steps; rows are items."""

import math

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.online.simd import (
    WIDTH,
    above,
    double,
    larger,
    load,
    lowest_bit,
    single,
    store,
)


@kernel
def absorb(
    scores: FloatArray,
    energy: FloatArray,
    boost: FloatArray,
    support: IntArray,
    gains: Float32Array,
) -> None:
    """Add `boost` times the gains to the scores, and their largest, squared, to the energy."""
    for first in range(0, scores.shape[1], WIDTH):
        factor, top = load(boost, 0, first), single(0)
        for row in range(len(support)):
            gain = load(gains, row, first)
            top = larger(top, gain)
            store(
                scores,
                support[row],
                first,
                load(scores, support[row], first) + factor * double(gain),
            )
        step = factor * double(top)
        store(energy, 0, first, load(energy, 0, first) + step * step)


@kernel
def lead(
    scores: FloatArray,
    noise: FloatArray,
    draws: FloatArray,
    available: BoolArray,
    part_of: IntArray,
    limits: IntArray,
    hint: IntArray,
) -> IntArray:
    """For each column, the heaviest base of `scores + noise * draws` under quotas.

    A row of the result holds the parts one after another, and -1 where a part ran out of items.
    `hint` is an earlier result: its weakest item is a bar that few items clear, so the scan
    rarely leaves its vector comparison. The hint never changes the answer.
    """
    columns, rank = hint.shape
    begins = np.cumsum(limits) - limits
    members = np.full(hint.size, -1)
    weights = np.full(hint.size, -math.inf)
    bars = np.full((len(limits), columns), -math.inf)
    for column in range(columns):
        for part in range(len(limits)):
            bar = math.inf
            for item in hint[column, begins[part] : begins[part] + limits[part]]:
                usable = item >= 0 and available[item]
                held = (
                    scores[item, column] + noise[0, column] * draws[item] if usable else -math.inf
                )
                bar = min(bar, held)
            bars[part, column] = np.nextafter(bar, -math.inf) if limits[part] else math.inf

    for first in range(0, columns, WIDTH):
        scale = load(noise, 0, first)
        for item in range(len(scores)):
            part = part_of[item]
            clears = above(
                load(scores, item, first) + scale * double(draws[item]), load(bars, part, first)
            )
            while clears and available[item]:
                column = first + lowest_bit(clears)
                clears &= clears - 1
                weight = scores[item, column] + noise[0, column] * draws[item]
                root = column * rank + begins[part]
                _replace_lightest(weights, members, root, limits[part], weight, item)
                bars[part, column] = max(bars[part, column], weights[root])

    # A heap's order depends on the hint, and rounding depends on the order: sort it.
    for column in range(columns):
        for part in range(len(limits)):
            root = column * rank + begins[part]
            for last in range(root + limits[part] - 1, root, -1):
                lightest = members[root]
                _replace_lightest(weights, members, root, last - root, weights[last], members[last])
                members[last] = lightest
    return members.reshape(columns, rank)


@kernel
def _replace_lightest(
    weights: FloatArray, members: IntArray, root: int, size: int, weight: float, item: int
) -> None:
    """In the heap of `size` entries at `root`, whose top is the lightest."""
    at = root
    child = root + 1
    while child < root + size:
        other = min(child + 1, root + size - 1)
        if _lighter(weights[other], members[other], weights[child], members[child]):
            child = other
        if not _lighter(weights[child], members[child], weight, item):
            break
        weights[at], members[at] = weights[child], members[child]
        at = child
        child = 2 * at - root + 1
    weights[at], members[at] = weight, item


@kernel
def _lighter(weight: float, item: int, other_weight: float, other: int) -> bool:
    return weight < other_weight or (weight == other_weight and item > other)


@kernel
def demerits(
    scores: FloatArray, columns: IntArray, moved: IntArray, draws: FloatArray, available: BoolArray
) -> FloatArray:
    """Less is better: each item's best score in `columns`, relative to the items that moved."""
    scales = np.empty(len(columns))
    for at in range(len(columns)):
        total = 1e-100
        for item in moved:
            total += scores[item, columns[at]]
        scales[at] = len(moved) / total
    found = np.empty(len(scores))
    for item in range(len(scores)):
        best = 0.0
        for at in range(len(columns)):
            best = max(best, scores[item, np.uint64(columns[at])] * scales[at])
        found[item] = -best - 1e-9 * draws[item] if available[item] else math.inf
    return found


@kernel
def trace(
    bases: IntArray, slots: IntArray, learners: int, length: int, steps: int
) -> tuple[IntArray, IntArray, Float32Array, FloatArray]:
    """Follow y ← y + δ(1-y)z, with δ = 1/`steps`, along each learner's `length` bases.

    Returns the items that moved, sorted; the bases as positions among them; 1 - y before every
    step; and each learner's last y. `slots` is scratch space, all -1, one entry per item.
    """
    found = np.empty(min(bases.size, len(slots)), np.int64)
    count = 0
    for item in bases[: learners * length].ravel():
        if item >= 0 and slots[item] < 0:
            slots[item], found[count] = 0, item
            count += 1
    moved = np.sort(found[:count])
    for at in range(count):
        slots[moved[at]] = at

    local = np.full(bases.shape, -1)
    stays = np.ones((count, len(bases)), np.float32)
    ends = np.empty((learners, count))
    for learner in range(learners):
        stay = np.ones(count)
        for column in range(learner * length, (learner + 1) * length):
            for at in range(count):
                stays[at, column] = stay[at]
            for slot in range(bases.shape[1]):
                if bases[column, slot] >= 0:
                    local[column, slot] = slots[bases[column, slot]]
                    stay[local[column, slot]] *= 1 - 1 / steps
        for at in range(count):
            ends[learner, at] = 1 - stay[at]
    for item in moved:
        slots[item] = -1
    return moved, local, stays, ends
