"""Keeps what compiled libraries print out of a command's output."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_STDOUT = 1


@contextmanager
def muted_stdout() -> Iterator[None]:
    """Discard standard output for a while.

    HiGHS now and then prints a debugging line that no option turns off, which would spoil `--json`.
    """
    sys.stdout.flush()
    saved, nowhere = os.dup(_STDOUT), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, _STDOUT)
    os.close(nowhere)
    try:
        yield
    finally:
        if os.name == "posix":
            # C's buffer would otherwise be written at exit, after the result.
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, _STDOUT)
        os.close(saved)
