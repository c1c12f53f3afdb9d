"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_wanted = True


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is a folder to keep it in."""
    if not _wanted:
        return cast(F, _refuse)
    import numba

    from online_robust.compiling.cache import KernelCache

    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def forgo_kernels() -> None:
    """Spare a short-lived process the import of Numba. Kernels defined after this can't run."""
    global _wanted
    _wanted = False


def _refuse(*_: object) -> NoReturn:
    raise RuntimeError("this process does without kernels")
