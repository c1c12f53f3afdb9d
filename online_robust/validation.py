"""Checks whose errors name the parameter, what is allowed and what was given."""

import math
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import copy
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.errors import InputError, MemoryLimitError
from online_robust.memory import available_memory

T = TypeVar("T")

# msgspec ends a message with the place of the fault, but shows a mapping's key as [...].
_PATH = re.compile(r"`\$((?:\.\w+|\[\d+\]|\[\.\.\.\])*)`$")
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]|\[\.\.\.\]")
# Allocations below this are not worth a system call.
_ALWAYS_FITS = 1 << 24
_LARGEST = sys.float_info.max
_memory_cap: ContextVar[float] = ContextVar("memory_cap", default=math.inf)
_stored: ContextVar[bool] = ContextVar("stored", default=False)


def whole_number(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    whole = not isinstance(value, bool)
    if isinstance(value, Integral) and whole and (low <= int(value) <= high or is_stored()):
        return int(value)
    allowed = f"at least {low}" if high == math.inf else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number, {allowed}; got {value!r}")


def number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, ends: str = "[]"
) -> float:
    """A finite number in an interval; `ends` says which ends are open, as in "(]"."""
    if isinstance(value, Real) and not isinstance(value, bool):
        # An integer can be too large for a float.
        given = math.inf if isinstance(value, int) and abs(value) > _LARGEST else float(value)
        above = given > low if ends[0] == "(" else given >= low
        below = given < high if ends[1] == ")" else given <= high
        if ((above and below) or is_stored()) and math.isfinite(given):
            return given
    interval = f"{ends[0]}{low:g}, {high:g}{')' if high == math.inf else ends[1]}"
    raise InputError(f"{name} must be a finite number in {interval}; got {value!r}")


def numbers(name: str, values: ArrayLike, high: float = math.inf) -> FloatArray:
    """A float64 copy of `values`, which must be finite and from 0 to `high`."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.size and not (array.min() >= 0 and array.max() <= min(high, _LARGEST)):
        bad = array[~(np.isfinite(array) & (array >= 0) & (array <= high))].flat[0]
        allowed = "not negative" if high == math.inf else f"from 0 to {high:g}"
        raise InputError(f"{name} must be finite and {allowed}; got {bad:g}")
    return array


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false; got {value!r}")
    return bool(value)


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}")
    return value


def as_name(value: object) -> str:
    """An id as text. 2.0 is the id 2, since pandas makes floats of ids as soon as one is missing.

    >>> [as_name(value) for value in (2.0, 2.5, "2.0", 7)]
    ['2', '2.5', '2.0', '7']
    """
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def parsed(spec: Any, schema: type[T]) -> T:
    """Decoded JSON, checked against a msgspec schema."""
    try:
        return msgspec.convert(spec, schema)
    except msgspec.ValidationError as error:
        raise InputError(_naming_keys(str(error), spec, schema)) from None


def _naming_keys(message: str, spec: Any, schema: Any) -> str:
    """The message with which `spec` failed `schema`, with each key in its place.

    >>> _naming_keys("Expected `int`, got `str` - at `$[...]`", {"a": 1, "b": "x"}, dict[str, int])
    "Expected `int`, got `str` - at `$['b']`"
    """
    if (found := _PATH.search(message)) is None or "[...]" not in found[1]:
        return message
    shown, top = "", [spec]
    parent: Any = top
    key: Any = 0
    with suppress(LookupError, TypeError, AttributeError, ValueError):
        for step in _STEP.finditer(found[1]):
            node = parent[key] = copy(parent[key])
            # By halves: the first fault is in the first half if that half alone gives the message.
            while step[0] == "[...]" and len(node) > 1:
                half = parent[key] = dict(islice(node.items(), len(node) // 2))
                if _fault(top[0], schema) != message:
                    parent[key] = dict(islice(node.items(), len(half), None))
                node = parent[key]
            parent, key = node, step[1] or int(step[2]) if step.lastindex else next(iter(node))
            shown += step[0] if step.lastindex else f"[{str(key)[:80]!r}]"
        return f"{message[: found.start()]}`${shown}`"
    return message


def _fault(spec: Any, schema: Any) -> str:
    try:
        msgspec.convert(spec, schema)
    except msgspec.ValidationError as error:
        return str(error)
    return ""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` in front of the message of any input error raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


@contextmanager
def as_stored() -> Iterator[None]:
    """Inside, numbers are not held to their ranges: the release that stored them allowed them."""
    token = _stored.set(True)
    try:
        yield
    finally:
        _stored.reset(token)


def is_stored() -> bool:
    return _stored.get()


@contextmanager
def memory_cap(limit: float) -> Iterator[None]:
    """Hold `require_memory` to `limit` bytes, for input that comes from a network."""
    token = _memory_cap.set(limit)
    try:
        yield
    finally:
        _memory_cap.reset(token)


def require_memory(needed: float, what: str, advice: str = "") -> None:
    """Refuse an allocation of `needed` bytes before it is made."""
    limit = _memory_cap.get()
    if needed > _ALWAYS_FITS:
        limit = min(limit, available_memory())
    if needed > limit:
        message = f"{what} would take {_bytes(needed)} of memory, and {_bytes(limit)} is available"
        raise MemoryLimitError(f"{message}; {advice}" if advice else message)


def _bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:,.0f} bytes"
