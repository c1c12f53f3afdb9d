"""Points of a partition polytope. Part `p` is the entries `starts[p]:starts[p + 1]`."""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel

_HALVINGS = 56


@kernel
def project(point: FloatArray, starts: IntArray, totals: IntArray) -> FloatArray:
    """The nearest point of the unit cube whose parts sum to `totals`, or are full."""
    shares = np.ones(len(point))
    for part in range(len(totals)):
        first, end = starts[part], starts[part + 1]
        if end - first <= totals[part]:
            continue
        low, high = point[first] - 1, point[first]
        for at in range(first, end):
            low, high = min(low, point[at] - 1), max(high, point[at])
        for _ in range(_HALVINGS):
            shift, total = (low + high) / 2, 0.0
            for at in range(first, end):
                total += min(max(point[at] - shift, 0.0), 1.0)
            low, high = (shift, high) if total > totals[part] else (low, shift)
        for at in range(first, end):
            shares[at] = min(max(point[at] - high, 0.0), 1.0)
    return shares


@kernel
def pipage(shares: FloatArray, starts: IntArray, coins: FloatArray) -> BoolArray:
    """Randomized pipage rounding of parts with whole sums, which it keeps: E f(S) ≥ F(shares)."""
    played = np.zeros(len(shares), np.bool_)
    for part in range(len(starts) - 1):
        holder, held = -1, 0.0
        for at in range(starts[part], starts[part + 1]):
            both = held + shares[at]
            if both < 1:
                if coins[at] * both < shares[at]:
                    holder = at
                held = both
            elif coins[at] * (2 - both) < 1 - shares[at]:
                played[holder] = True
                holder, held = at, both - 1
            else:
                played[at] = True
                held = both - 1
        if held > 0.5:
            played[holder] = True
    return played
