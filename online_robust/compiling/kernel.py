"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is a folder to keep it in."""
    import numba

    from online_robust.compiling.cache import KernelCache

    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:
        compiled._cache = KernelCache(function)
    return cast(F, compiled)
