"""Reads a small table in a second process, while the first imports what will play it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.readers.reading import report
from online_robust.adapters.replay.forked import forked, may_fork
from online_robust.compiling.kernel import forgo_kernels

if TYPE_CHECKING:
    from online_robust.adapters.readers.log import Log

# A longer log gains little, would be in memory twice, and is slow to read again after an error.
_MOST_BYTES = 8_000_000


@contextmanager
def reading_early(
    path: str, options: LogOptions, seed: int
) -> Iterator[Callable[[], Log | None] | None]:
    """Gives a function that waits for the log. If either is None, open it in the usual way."""
    files = [file for file in (path, *options.files) if file is not None]
    # A copy would wait for ever on the threads that Polars had started here.
    if not may_fork() or "polars" in sys.modules or not all(map(_is_small_file, files)):
        yield None
        return
    with forked(partial(_event_table, path, options, seed)) as read:
        yield lambda: _reported(read())


def _is_small_file(path: str) -> bool:
    """Not a pipe, which can be read only once."""
    with suppress(OSError, ValueError):
        return path != "-" and Path(path).is_file() and Path(path).stat().st_size <= _MOST_BYTES
    return False


def _event_table(path: str, options: LogOptions, seed: int) -> Log | None:
    """Other kinds of log hold open files or closures, which can't be sent."""
    forgo_kernels()
    from online_robust.adapters.readers.files import inputs_of
    from online_robust.adapters.readers.log import json_rounds

    layout = options.layout()
    if layout.features is not None or json_rounds(inputs_of(path), layout):
        return None
    return options.open(path, seed)


def _reported(log: Log | None) -> Log | None:
    if log is not None:
        report(log.reading)
    return log
