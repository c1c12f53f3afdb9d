"""SIMD instructions for Numba kernels: vectors of `WIDTH` floats, one to a step or a candidate.

Numba's own vectorizer keeps a row's running sum in memory and uses half-width instructions.
These values stay in registers, and LLVM splits them to fit whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from online_robust.arrays import FloatArray

WIDTH = 32
_CACHE_LINE = 64


def padded(columns: int) -> int:
    return -(-columns // WIDTH) * WIDTH


def fits_single(chances: FloatArray, weights: FloatArray) -> bool:
    """Whether float32 can hold a stack. Scaling makes weights huge where chances are tiny."""
    return len(chances) == 0 or bool(weights.max() < 1e15)


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
    """A matrix that starts on a cache line, so that no vector straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, columns)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Vector) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


register_model(_Vector)(_VectorModel)


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    """`typing` returns a signature and the function that emits the code."""
    compiled: Callable[..., Any] = intrinsic(typing)
    return compiled


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    row, column = (
        context.cast(builder, arguments[at], signature.args[at], types.intp) for at in (1, 2)
    )
    columns = cgutils.unpack_tuple(builder, matrix.shape)[1]
    element = builder.gep(matrix.data, [builder.add(builder.mul(row, columns), column)])
    return builder.bitcast(element, context.get_value_type(_Vector(kind.dtype)).as_pointer())


def _is_matrix(kind: Any) -> bool:
    return bool(kind.ndim == 2 and kind.layout == "C")


@_instruction
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column:column + WIDTH]`, with no check of bounds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_Vector(matrix.dtype)(matrix, row, column), emit) if _is_matrix(matrix) else None


@_instruction
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    fits = _is_matrix(matrix) and matrix.dtype == lanes.dtype
    return (types.none(matrix, row, column, lanes), emit) if fits else None


def _spreading(dtype: Any) -> Callable[..., Any]:
    def spread(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            if isinstance(value, _Vector):
                return builder.fpext(arguments[0], vector)
            blank = ir.Constant(vector, ir.Undefined)
            scalar = context.cast(builder, arguments[0], value, dtype)
            first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
            zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
            return builder.shuffle_vector(first, blank, zeros)

        return _Vector(dtype)(value), emit

    return _instruction(spread)


single = _spreading(types.float32)
"""One number in every lane, as float32."""
double = _spreading(types.float64)
"""One number in every lane, or float32 lanes widened, as float64."""


@_instruction
def larger(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return left(left, left), emit


@_instruction
def above(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit `i` says whether lane `i` of `left` is the greater."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, left), emit


@_instruction
def where_set(_: Any, bits: Any, lanes: Any) -> Any:
    """The lanes whose bit is set in a uint32, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, arguments[1], ir.Constant(arguments[1].type, None))

    return lanes(types.uint32, lanes), emit


@_instruction
def square_root(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, name = arguments[0].type, f"llvm.sqrt.v{WIDTH}f{lanes.dtype.bitwidth}"
        root = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), name
        )
        return builder.call(root, arguments)

    return lanes(lanes), emit


@_instruction
def lowest_bit(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _define(operation: Callable[..., Any], opcode: str) -> None:
    @_instruction
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, opcode)(*arguments)

        return left(left, right), emit

    def choose(left: Any, right: Any) -> Any:
        def call(left: Any, right: Any) -> Any:
            return apply(left, right)

        return call if isinstance(left, _Vector) and left == right else None

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
