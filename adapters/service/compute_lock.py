"""Lets threads compute one at a time, unless one of them is slow."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 0.02


class ComputeLock:
    """Threads that compute at once trade the GIL at every kernel, which costs about 5%.

    It guards no data. A holder that takes longer than a moment is left to run beside the others.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._passes = 0

    @contextmanager
    def held(self) -> Iterator[None]:
        lock = self._take()
        try:
            yield
        finally:
            lock.release()

    def _take(self) -> threading.Lock:
        while True:
            lock, passes = self._lock, self._passes
            if lock.acquire(timeout=_PATIENCE_SECONDS):
                self._passes += 1
                return lock
            if lock is self._lock and passes == self._passes:
                self._lock = threading.Lock()
