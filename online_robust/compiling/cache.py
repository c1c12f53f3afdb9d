"""Compiled kernels on disk, keyed on all the sources that can have gone into them.

Numba's own key is the kernel's file alone. A kernel also holds the code of the kernels that it
calls and the constants that it reads, so it would outlive an upgrade of those.
"""

import hashlib
import logging
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401 (defines symbols that kernels with sets link to)

_PACKAGE = Path(__file__).parents[1]
# Not anchored to the start of a line: a literal prefix makes the search ten times as fast.
_IMPORT = re.compile(rb"from online_robust([\w.]*) import (\([^)]*\)|.*)")
_NAME = re.compile(rb"\w+")
# Two releases may share a folder during an upgrade, so the other's kernels are not removed at once.
_KEPT_SECONDS = 7 * 24 * 3600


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
        module = compiled.library._get_module_for_linking()
        defined = (*module.functions, *module.global_variables)
        symbols = [each.name for each in defined if not each.is_declaration]
        return symbols, *parts, tuple(each for each in environments if not _is_idle(each))

    def rebuild(self, context: Any, payload: Any) -> Any:
        """With the symbols that `reduce` listed. Numba's search for them is half of a load."""
        (symbols, *parts), engine = payload, context.codegen()._engine
        engine._load_defined_symbols = lambda _: engine._defined_symbols.update(symbols)
        try:
            return super().rebuild(context, parts)
        finally:
            del engine._load_defined_symbols


def _is_idle(environment: Any) -> bool:
    return not environment.consts and environment.globals["__name__"].startswith("numba.")


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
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
        self._sources = sources_digest(Path(function.__code__.co_filename))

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
def sources_digest(file: Path) -> str:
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
        place = _folder_of(module.decode().split(".")[1:])
        if place.is_dir():
            imported |= {place / f"{name.decode()}.py" for name in _NAME.findall(names)}
        else:
            imported.add(place.with_suffix(".py"))
    return _digest(source), frozenset(filter(Path.is_file, imported))


def _folder_of(parts: list[str]) -> Path:
    # In a checkout, `adapters` and `simulations` lie beside the package.
    beside = parts[:1] in (["adapters"], ["simulations"]) and not (_PACKAGE / parts[0]).is_dir()
    return (_PACKAGE.parent if beside else _PACKAGE).joinpath(*parts)


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@cache
def _warn_once() -> None:
    logging.getLogger(__name__).warning(
        "Compiled kernels can't be saved, so every start will compile them again."
        " Set NUMBA_CACHE_DIR to a folder that can be written."
    )
