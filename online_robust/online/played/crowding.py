"""How much more often items meet at a target than independent chances would have them."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.online.played.sighting import Sighting

_LEAST, _MOST = 1 / 50, 8.0
_SLOWEST = 0.05
# Overlaps below this share hardly matter, so they hardly move the estimate.
_SLIGHT = 0.1


class Crowding:
    """An overlap is the share of some items' values that is lost to their targets in common.

    `overlap` is the recent one of a decision's items, and `usual` their recent total value.
    """

    def __init__(self) -> None:
        self.factor, self.overlap, self.rounds, self.usual = 1.0, 0.0, 0, 0.0

    def add(self, seen: Sighting, rows: IntArray, expected: float) -> None:
        """Move the `factor` toward where the `expected` overlap of some rows is the real one."""
        lost, total = _overlap(seen.starts, seen.keys, seen.chances, seen.shares, rows)
        if not total:
            return
        self.rounds += 1
        rate = max(_SLOWEST, 1 / self.rounds)
        self.usual += rate * (total - self.usual)
        # A round counts by its size, since items overlap most when they reach most.
        rate *= total / self.usual
        self.overlap += rate * (lost / total - self.overlap)
        step = rate * (lost / total - expected) / (max(expected, self.overlap) + _SLIGHT)
        self.factor = min(max(self.factor * math.exp(2 * step), _LEAST), _MOST)


@kernel
def _overlap(
    starts: IntArray, keys: IntArray, chances: FloatArray, shares: FloatArray, rows: IntArray
) -> tuple[float, float]:
    entries = 0
    for row in rows:
        entries += starts[row + 1] - starts[row]
    table, reached = np.full(2 * entries + 1, -1), np.zeros(2 * entries + 1)
    total = lost = 0.0
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            slot = keys[entry] % len(table)
            while table[slot] >= 0 and table[slot] != keys[entry]:
                slot = (slot + 1) % len(table)
            table[slot] = keys[entry]
            total, lost = total + shares[entry], lost + shares[entry] * reached[slot]
            reached[slot] += chances[entry] * (1 - reached[slot])
    return lost, total
