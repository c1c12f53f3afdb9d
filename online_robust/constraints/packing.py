"""A builder for any constraint of the form `A x <= b`: knapsacks, nested quotas and the like."""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import BatchBuilder, Constraint, Packing


class PackingBuilder(BatchBuilder):
    def __init__(self, constraint: Constraint, packing: Packing) -> None:
        super().__init__(constraint)
        self.usage = *packing[:3], packing.limits.copy()

    def _fits(self, candidates: IntArray) -> BoolArray:
        return _pack(self.usage, candidates, len(candidates), 0.0)

    def _take(self, order: IntArray, most: int) -> BoolArray:
        return _pack(self.usage, order, most, 1.0)


@kernel
def fits(
    starts: IntArray, rows: IntArray, amounts: FloatArray, room: FloatArray, item: int
) -> bool:
    found = True
    for entry in range(starts[item], starts[item + 1]):
        found &= amounts[entry] <= room[rows[entry]]
    return found


@kernel
def spend(
    starts: IntArray, rows: IntArray, amounts: FloatArray, room: FloatArray, item: int, sign: float
) -> None:
    """Take an item's amounts out of `room`, or with a `sign` of -1 give them back."""
    for entry in range(starts[item], starts[item + 1]):
        room[rows[entry]] -= sign * amounts[entry]


@kernel
def _pack(
    usage: tuple[IntArray, IntArray, FloatArray, FloatArray],
    order: IntArray,
    most: int,
    sign: float,
) -> BoolArray:
    """Which items fit, `most` at most: one after another with a `sign` of 1, or alone with 0."""
    packed = np.zeros(len(order), np.bool_)
    for at, item in enumerate(order):
        if most == 0:
            break
        if fits(*usage, item):
            packed[at], most = True, most - 1
            spend(*usage, item, sign)
    return packed
