"""Builders for any constraint of the form `A x <= b`: knapsacks, nested quotas and the like."""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint, KernelBuilder, Packing


class PackingBuilder(KernelBuilder):
    def __init__(self, constraint: Constraint, packing: Packing) -> None:
        super().__init__(constraint)
        self.usage = packing[:3]
        self.room = packing.limits.copy()

    def _fits(self, candidates: IntArray) -> BoolArray:
        return _fitting(*self.usage, self.room, candidates)

    def _take(self, order: IntArray, most: int) -> BoolArray:
        return _pack(*self.usage, self.room, order, most)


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
def _fitting(
    starts: IntArray, rows: IntArray, amounts: FloatArray, room: FloatArray, candidates: IntArray
) -> BoolArray:
    found = np.empty(len(candidates), np.bool_)
    for at, item in enumerate(candidates):
        found[at] = fits(starts, rows, amounts, room, item)
    return found


@kernel
def _pack(
    starts: IntArray,
    rows: IntArray,
    amounts: FloatArray,
    room: FloatArray,
    order: IntArray,
    most: int,
) -> BoolArray:
    packed = np.zeros(len(order), np.bool_)
    for at, item in enumerate(order):
        if most == 0:
            break
        if fits(starts, rows, amounts, room, item):
            packed[at] = True
            most -= 1
            spend(starts, rows, amounts, room, item, 1.0)
    return packed
