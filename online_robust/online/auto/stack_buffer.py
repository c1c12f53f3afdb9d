"""Past rounds' stacks laid end to end, so that one kernel call can read any choice of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import IntArray
from online_robust.objectives.stack import Stack

_PARTS = len(Stack._fields)
_DTYPES = (np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64)


class StackBuffer:
    """A cache: a stack is copied in when first asked for, and all are dropped when it is full."""

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = [np.empty(0, dtype) for dtype in _DTYPES]
        self._ends = [0] * _PARTS
        # Each stack is kept alive, so that no other can take its id.
        self._held: list[Stack] = []
        self._row_of: dict[int, int] = {}
        self._spans = np.empty((16, _PARTS, 2), np.int64)

    def __reduce__(self) -> tuple[type["StackBuffer"], tuple[()]]:
        # A copy starts empty, since ids mean nothing there.
        return StackBuffer, ()

    @property
    def joined(self) -> Stack:
        return Stack(*self._arrays)

    def place(self, stacks: Sequence[Stack]) -> IntArray:
        """For each stack and each of its arrays, where that begins and ends in `joined`."""
        missing = [stack for stack in stacks if id(stack) not in self._row_of]
        if missing and not self._has_room(missing):
            self._start_over(stacks)
            missing = list(stacks)
        for stack in missing:
            self._append(stack)
        spans: IntArray = self._spans[[self._row_of[id(stack)] for stack in stacks]]
        return spans

    def _has_room(self, stacks: Sequence[Stack]) -> bool:
        parts = zip(self._ends, _lengths(stacks), self._arrays, strict=True)
        return all(end + length <= len(array) for end, length, array in parts)

    def _start_over(self, stacks: Sequence[Stack]) -> None:
        parts = zip(self._arrays, _lengths(stacks), strict=True)
        self._arrays = [
            old if len(old) >= 2 * need else np.empty(3 * need, old.dtype) for old, need in parts
        ]
        self._ends, self._held, self._row_of = [0] * _PARTS, [], {}

    def _append(self, stack: Stack) -> None:
        row = len(self._held)
        if row == len(self._spans):
            self._spans = np.concatenate((self._spans, self._spans))
        begins = self._ends
        self._ends = [begin + size for begin, size in zip(begins, _lengths([stack]), strict=True)]
        for whole, part, begin, end in zip(self._arrays, stack, begins, self._ends, strict=True):
            whole[begin:end] = part
        self._spans[row, :, 0], self._spans[row, :, 1] = begins, self._ends
        self._row_of[id(stack)] = row
        self._held.append(stack)


def _lengths(stacks: Sequence[Stack]) -> list[int]:
    return [sum(map(len, parts)) for parts in zip(*stacks, strict=True)]
