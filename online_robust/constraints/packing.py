"""Builders for any constraint of the form `A x <= b`: knapsacks, nested quotas and the like."""

from typing import Any, NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.constraints.base import Constraint, KernelBuilder
from online_robust.jit import kernel


class Usage(NamedTuple):
    """Item `e` uses `amounts[i]` of limit `rows[i]`, for `i` in `starts[e]:starts[e + 1]`."""

    starts: IntArray
    rows: IntArray
    amounts: FloatArray

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """From a sparse matrix with a column to an item."""
        columns = matrix.tocsc()
        starts, rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        return cls(starts, rows, columns.data.astype(np.float64))


class PackingBuilder(KernelBuilder):
    def __init__(self, constraint: Constraint, usage: Usage, limits: FloatArray) -> None:
        super().__init__(constraint)
        self.usage = usage
        self.room = limits.copy()

    def _fits(self, candidates: IntArray) -> BoolArray:
        return _fitting(*self.usage, self.room, candidates)

    def _take(self, order: IntArray, most: int) -> BoolArray:
        return _pack(*self.usage, self.room, order, most)


@kernel
def _fitting(
    starts: IntArray, rows: IntArray, amounts: FloatArray, room: FloatArray, candidates: IntArray
) -> BoolArray:
    fits = np.ones(len(candidates), np.bool_)
    for at, item in enumerate(candidates):
        for entry in range(starts[item], starts[item + 1]):
            fits[at] &= amounts[entry] <= room[rows[entry]]
    return fits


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
        packed[at] = True
        for entry in range(starts[item], starts[item + 1]):
            packed[at] &= amounts[entry] <= room[rows[entry]]
        if packed[at]:
            most -= 1
            for entry in range(starts[item], starts[item + 1]):
                room[rows[entry]] -= amounts[entry]
    return packed
