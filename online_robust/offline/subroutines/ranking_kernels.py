"""The kernel of lazy evaluation."""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel


@kernel
def contenders(
    ceilings: FloatArray, stale: BoolArray, costs: FloatArray, items: IntArray, most: int
) -> tuple[int, IntArray]:
    """Of the sorted `items`, the best one with a known gain, or -1, and those that might beat it.

    These are all that have no ceiling yet, or else the `most` with the highest ones. The best is
    to be trusted only if there are none. An item's score is its ceiling, divided by its cost
    unless `costs` is empty. Ties go to the lower index.
    """
    leader, record, floor = -1, 0.0, 0.0
    scores, heap = np.zeros(most), np.full(most, -1)
    for item in items:
        at = np.uint64(item)
        score = ceilings[at] / costs[at] if len(costs) else ceilings[at]
        if score <= floor:
            continue
        if score == np.inf:
            return -1, items[ceilings[items] == np.inf]
        if stale[at]:
            _replace_least(scores, heap, score, item)
        else:
            leader, record = item, score
        floor = max(record, scores[0])
    # Any that tie with the leader came before it, and so would win.
    return leader, heap[(heap >= 0) & (scores >= record)]


@kernel
def _replace_least(scores: FloatArray, heap: IntArray, score: float, item: int) -> None:
    at = 0
    while 2 * at + 1 < len(heap):
        child, other = 2 * at + 1, min(2 * at + 2, len(heap) - 1)
        if (scores[other], -heap[other]) < (scores[child], -heap[child]):
            child = other
        if (score, -item) < (scores[child], -heap[child]):
            break
        scores[at], heap[at], at = scores[child], heap[child], child
    scores[at], heap[at] = score, item
