"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk.

    Numba's cache watches only the kernel's own file: after editing a kernel that another file
    calls, delete the `__pycache__` folders.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
