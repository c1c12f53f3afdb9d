"""Calls a function in a copy of this process, which has an interpreter to itself."""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from socket import socket, socketpair
from threading import Thread
from typing import NoReturn, TypeVar

T = TypeVar("T")

_allowed: ContextVar[bool] = ContextVar("forking_allowed", default=False)


@contextmanager
def allowing_forks() -> Iterator[None]:
    """For a command, which knows its process. A program that calls us may hold any lock."""
    # Elsewhere there is no fork, or the system's own libraries don't survive one.
    token = _allowed.set(sys.platform == "linux")
    try:
        yield
    finally:
        _allowed.reset(token)


def may_fork() -> bool:
    return _allowed.get()


@contextmanager
def forked(call: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    """Gives a function that waits for the result. The copy ends with the block.

    The result is None if the copy failed in any way: the caller then does the work itself, and
    meets the error in the usual way. `call` can use no open file, and no thread pool of Polars.
    """
    here, there = socketpair()
    with here:
        with there:
            child = _fork()
            if child == 0:
                _answer(call, there)
        try:
            yield lambda: _received(here)
        finally:
            if child is not None:
                # Where SIGCHLD is ignored, a child that has ended is gone already.
                with suppress(ProcessLookupError, ChildProcessError):
                    if os.waitpid(child, os.WNOHANG)[0] == 0:
                        os.kill(child, signal.SIGKILL)
                        os.waitpid(child, 0)


def _fork() -> int | None:
    with warnings.catch_warnings(), suppress(OSError):
        # The other threads are those of Polars and of the progress bar, which the copy never uses.
        warnings.filterwarnings("ignore", ".*fork")
        return os.fork()
    return None


def _answer(call: Callable[[], object], line: socket) -> NoReturn:
    try:
        # The parent's objects must not be finalized here, nor its output and locks held open.
        gc.freeze()
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in {int(fd.name) for fd in Path("/proc/self/fd").iterdir()} - {
            line.fileno()
        }:
            os.dup2(nowhere, descriptor)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        Thread(target=_end_with_parent, args=[line], daemon=True).start()
        line.sendall(pickle.dumps(call()))
    finally:
        os._exit(0)


def _end_with_parent(line: socket) -> NoReturn:
    try:
        line.recv(1)
    finally:
        os._exit(0)


def _received(line: socket) -> T | None:
    with line.makefile("rb") as stream, suppress(EOFError, pickle.UnpicklingError):
        result: T = pickle.load(stream)
        return result
    return None
