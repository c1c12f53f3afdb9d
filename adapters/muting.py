"""Discards what compiled libraries write straight to the process's output.

HiGHS now and then prints a debugging line that no option turns off, which would spoil `--json`.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STDOUT, STDERR = 1, 2


@contextmanager
def muted(descriptor: int) -> Iterator[None]:
    """Send `STDOUT` or `STDERR` nowhere for a while, in every thread."""
    sys.stdout.flush()
    saved, nowhere = os.dup(descriptor), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    try:
        yield
    finally:
        if os.name == "posix":
            # C's buffer would otherwise be written at exit, after the result.
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, descriptor)
        os.close(saved)
