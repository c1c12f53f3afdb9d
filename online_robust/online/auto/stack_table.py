"""Where past rounds' stacks lie in memory, so that one kernel call reads any choice of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack

_DTYPES = (np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64)
# In entries: what a stack counts for beyond its own, so that small ones are dropped too.
_OVERHEAD = 100


class StackTable:
    """A cache: a stack is listed when first asked for, and all are dropped when there are many.

    It keeps each listed stack alive, so the addresses hold and no other stack can take its id.
    """

    def __init__(self) -> None:
        self._start_over(0)
        self._places = np.empty((16, len(_DTYPES), 2), np.int64)

    def __reduce__(self) -> tuple[type["StackTable"], tuple[()]]:
        # A copy starts empty, since ids and addresses mean nothing there.
        return StackTable, ()

    def places(self, stacks: Sequence[Stack]) -> IntArray:
        """The address and the length of each array of each stack. They hold until the next call."""
        missing = [stack for stack in stacks if id(stack) not in self._row_of]
        if _size(missing) > self._room:
            self._start_over(3 * _size(missing := list(stacks)))
        self._room -= _size(missing)
        for stack in missing:
            self._list(stack)
        places: IntArray = self._places[[self._row_of[id(stack)] for stack in stacks]]
        return places

    def _start_over(self, room: int) -> None:
        self._room = room
        self._held: list[tuple[Stack, Stack]] = []
        self._row_of: dict[int, int] = {}

    def _list(self, stack: Stack) -> None:
        row = len(self._held)
        if row == len(self._places):
            self._places = np.concatenate((self._places, self._places))
        arrays = Stack._make(map(np.ascontiguousarray, stack, _DTYPES))
        _locate(*arrays, self._places[row])
        self._row_of[id(stack)] = row
        self._held.append((stack, arrays))


def _size(stacks: Sequence[Stack]) -> int:
    return sum([len(stack.targets) + _OVERHEAD for stack in stacks])


@kernel
def _locate(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    group_starts: IntArray,
    place: IntArray,
) -> None:
    place[0, 0], place[0, 1] = support.ctypes.data, len(support)
    place[1, 0], place[1, 1] = starts.ctypes.data, len(starts)
    place[2, 0], place[2, 1] = targets.ctypes.data, len(targets)
    place[3, 0], place[3, 1] = chances.ctypes.data, len(chances)
    place[4, 0], place[4, 1] = weights.ctypes.data, len(weights)
    place[5, 0], place[5, 1] = group_starts.ctypes.data, len(group_starts)


def _typed_pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


_pointer: Callable[[int], Any] = intrinsic(_typed_pointer)


@kernel
def stack_at(place: IntArray) -> Stack:
    """For kernels alone: the stack that a row of `StackTable.places` describes."""
    return Stack(
        carray(_pointer(place[0, 0]), place[0, 1], np.int64),
        carray(_pointer(place[1, 0]), place[1, 1], np.int64),
        carray(_pointer(place[2, 0]), place[2, 1], np.uint32),
        carray(_pointer(place[3, 0]), place[3, 1], np.float64),
        carray(_pointer(place[4, 0]), place[4, 1], np.float64),
        carray(_pointer(place[5, 0]), place[5, 1], np.int64),
    )
