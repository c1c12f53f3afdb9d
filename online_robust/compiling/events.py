"""Tells when Numba compiles a kernel, or loads one from disk."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event


def on_compile(callback: Callable[[], None]) -> AbstractContextManager[object]:
    """Inside the block, call back before each kernel that is not in the cache is compiled."""
    return _listening("numba:compile", callback)


def on_load(callback: Callable[[], None]) -> AbstractContextManager[object]:
    """Inside the block, call back whenever a kernel is loaded or compiled."""
    return _listening("numba:compiler_lock", callback)


def _listening(kind: str, callback: Callable[[], None]) -> AbstractContextManager[object]:
    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    installed: AbstractContextManager[object] = event.install_listener(kind, Listener())
    return installed
