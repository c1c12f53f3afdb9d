"""Array types, and the conversions that every layer needs."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from online_robust.errors import InputError

FloatArray: TypeAlias = NDArray[np.float64]
Float32Array: TypeAlias = NDArray[np.float32]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = Iterable[int] | IntArray


def as_indices(indices: Indices) -> IntArray:
    """Item indices as a flat int64 array, in the order given."""
    array = indices if isinstance(indices, np.ndarray) else np.array(list(indices))
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"items must be given by their integer indices, got {array.dtype} values")
    return np.ascontiguousarray(array, dtype=np.int64).ravel()


def as_set(indices: Indices) -> IntArray:
    """Item indices, sorted and without repeats."""
    array = as_indices(indices)
    if array.size > 1 and not (array[1:] > array[:-1]).all():
        array = np.unique(array)
    if array.size and array[0] < 0:
        raise InputError(f"item indices can't be negative, got {array[0]}")
    return array


def union(sets: Iterable[IntArray]) -> IntArray:
    return as_set(np.concatenate([np.empty(0, np.int64), *sets]))
