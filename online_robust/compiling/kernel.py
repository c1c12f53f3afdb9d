"""The one way that kernels are compiled and kept on disk, and all use of Numba's private parts.

Numba's own `cache=True` does not serve. Its key is the kernel's file alone, while a kernel also
holds the kernels that it calls and the constants that it reads, so it would outlive an upgrade of
those. It can't read a folder that it can't write, and it makes each start 0.3 seconds longer.
"""

import hashlib
import logging
import os
import re
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, config, event
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401 (defines symbols that kernels with sets link to)

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Not anchored to the start of a line: a literal prefix makes the search ten times as fast.
_IMPORT = re.compile(rb"from online_robust([\w.]*) import (\([^)]*\)|.*)")
_NAME = re.compile(rb"\w+")
# Two releases may share a folder during an upgrade, so the other's kernels are not removed at once.
_KEPT_SECONDS = 7 * 24 * 3600


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is a folder to keep it in."""
    # No kernel is passed to another as a value, which alone needs the wrapper for C.
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is not function:
        compiled._cache = _KernelCache(function)
    return cast(F, compiled)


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


class _ReadOnlyLocator(caching.InTreeCacheLocator):  # type: ignore[misc]
    """The last resort, which still finds the kernels that were compiled into an image."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Any:
        return (caching.UserProvidedCacheLocator if config.CACHE_DIR else cls)(function, file)


class _Serializer(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)

    def reduce(self, compiled: Any) -> Any:
        """Without the empty environments of Numba's own functions, which no kernel reads.

        Loading one imports its module, and `np.cumsum` would thus bring in SciPy's linear algebra.
        """
        *parts, environments = super().reduce(compiled)
        return *parts, tuple(each for each in environments if not _is_idle(each))


def _is_idle(environment: Any) -> bool:
    return not environment.consts and environment.globals["__name__"].startswith("numba.")


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Serializer

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first register all that it can compile, which takes half a second.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_once()


class _Files:
    """Files of their own for each signature, so processes that compile at once can't mix them."""

    def __init__(self, folder: str, base: str, function: Callable[..., Any]) -> None:
        self._folder, self._base = Path(folder), base
        self._kernel = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
        self._sources = _sources_digest(Path(function.__code__.co_filename))

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            return self._of(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        self._of(key).save(key, data)
        for path in self._folder.glob(f"{self._kernel}-*.nb[ic]"):
            with suppress(OSError):
                old = time.time() - path.stat().st_mtime > _KEPT_SECONDS
                if old and self._sources not in path.name:
                    path.unlink()

    def _of(self, key: Any) -> Any:
        base = f"{self._base}.{self._sources}.{_digest(repr(key).encode())}"
        return caching.IndexDataCacheFile(os.fspath(self._folder), base, self._sources)


@cache
def _sources_digest(file: Path) -> str:
    """Of a file and of every file of this package that it imports, directly or not."""
    reached, waiting = {file}, [file]
    while waiting:
        fresh = _read(waiting.pop())[1] - reached
        reached |= fresh
        waiting += fresh
    return _digest("".join(sorted(_read(each)[0] for each in reached)).encode())


@cache
def _read(file: Path) -> tuple[str, frozenset[Path]]:
    """A file's digest, and the files that it imports."""
    source = file.read_bytes()
    imported = set()
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        if place.is_dir():
            imported |= {place / f"{name.decode()}.py" for name in _NAME.findall(names)}
        else:
            imported.add(place.with_suffix(".py"))
    return _digest(source), frozenset(filter(Path.is_file, imported))


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@cache
def _warn_once() -> None:
    logging.getLogger(__name__).warning(
        "Compiled kernels can't be saved, so every start will compile them again."
        " Set NUMBA_CACHE_DIR to a folder that can be written."
    )
