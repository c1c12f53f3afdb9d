"""From a learner's bases to feasible sets: swap rounding, one block of steps to a set."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.jit import kernel


def swap_round(
    moved: IntArray, bases: IntArray, steps: int, constraint: Constraint, rng: np.random.Generator
) -> tuple[list[IntArray], FloatArray]:
    """One feasible set for each `steps` rows of `bases`, and the chance that each item is played.

    Both `bases` and the chances refer to positions in `moved`. Rounding the bases themselves,
    and not the y that they lead to, spends the whole budget: the chances x are at least y, so on
    a matroid E f(S) ≥ F(x) ≥ F(y).
    """
    quotas = constraint.as_quotas()
    sets = []
    for first in range(0, len(bases), steps):
        block = bases[first : first + steps]
        if quotas is None:
            sets.append(constraint.merge([moved[base[base >= 0]] for base in block], rng))
        else:
            sets.append(_merge_quotas(moved, block, quotas.limits, rng.random(block.shape)))
    return sets, chances_of(len(moved), bases, steps)


@kernel
def chances_of(size: int, bases: IntArray, steps: int) -> FloatArray:
    """The chance that each position is in some set, if each set keeps the mean of its bases."""
    stay = np.ones(size)
    for first in range(0, len(bases), steps):
        counts = counts_in(size, bases[first : first + steps])
        for position in range(size):
            stay[position] *= 1 - counts[position] / steps
    for position in range(size):
        stay[position] = 1 - stay[position]
    return stay


@kernel
def counts_in(size: int, block: IntArray) -> FloatArray:
    counts = np.zeros(size)
    for member in block.ravel():
        if member >= 0:
            counts[member] += 1
    return counts


@kernel
def _merge_quotas(
    moved: IntArray, block: IntArray, limits: IntArray, coins: FloatArray
) -> IntArray:
    """`Matroid.merge` for bases whose parts lie side by side: any two of a part can swap."""
    merged = block[0].copy()
    # The last base that each item was in. The spare entry at the end stands for the padding, -1.
    in_merged = np.zeros(len(moved) + 1, np.int64)
    in_base = np.zeros(len(moved) + 1, np.int64)
    for seen in range(1, len(block)):
        for slot in range(len(merged)):
            in_merged[merged[slot]], in_base[block[seen, slot]] = seen, seen
        begin = 0
        for limit in limits:
            entering = begin
            for slot in range(begin, begin + limit):
                if in_base[merged[slot]] != seen:
                    while in_merged[block[seen, entering]] == seen:
                        entering += 1
                    if coins[seen, slot] * (seen + 1) < 1:
                        merged[slot] = block[seen, entering]
                    entering += 1
            begin += limit
    played = np.zeros(len(moved) + 1, np.bool_)
    for position in merged:
        played[position] = True
    return moved[np.flatnonzero(played[:-1])]
