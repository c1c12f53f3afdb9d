"""Makes the processes that change one file take turns."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from online_robust.errors import InputError


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Waits for its turn. The system frees the lock when its holder dies.

    The file itself is replaced at each change, so the lock is on another beside it.
    """
    real = Path(os.path.realpath(path))
    try:
        lock = os.open(real.with_name(f".{real.name}.lock"), os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock, msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)
