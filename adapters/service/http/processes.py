"""Runs several processes on one listening socket, and starts again any that dies."""

import logging
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from online_robust.adapters.service.http.peers import Peers

logger = logging.getLogger(__name__)

_ENDING = {signal.SIGTERM, signal.SIGINT}
_SHORTEST_LIFE_SECONDS = 2


class Processes:
    """They are forks, so this process must have no thread and no open database."""

    def __init__(self, count: int, work: Callable[[Peers], None]) -> None:
        self._count, self._work = count, work
        self._folder = Path(tempfile.mkdtemp(prefix="online-robust-"))
        _keep_from_cleaning(self._folder)
        self._lifeline = os.pipe()
        self._running: dict[int, int] = {}

    def run(self) -> bool:
        """Until SIGTERM or SIGINT. True if they all stopped in good order."""
        stopping = threading.Event()
        for number in _ENDING:
            signal.signal(number, lambda *_: stopping.set())
        due = dict.fromkeys(range(self._count), 0.0)
        while not stopping.is_set():
            for index in sorted(due.keys() - self._running.values()):
                if time.monotonic() >= due[index]:
                    self._start(index)
                    due[index] = time.monotonic() + _SHORTEST_LIFE_SECONDS
            time.sleep(0.1)
            self._reap()
        for pid in self._running:
            os.kill(pid, signal.SIGTERM)
        statuses = [os.waitpid(pid, 0)[1] for pid in self._running]
        shutil.rmtree(self._folder, ignore_errors=True)
        return all(os.waitstatus_to_exitcode(each) in (0, -signal.SIGTERM) for each in statuses)

    def _start(self, index: int) -> None:
        # Or a signal could reach the child while it still has this process's handler.
        signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
        if not (pid := os.fork()):
            self._become(index)
        self._running[pid] = index
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)

    def _reap(self) -> None:
        for pid in list(self._running):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                details = {
                    "worker": self._running.pop(pid),
                    "code": os.waitstatus_to_exitcode(status),
                }
                logger.log(
                    logging.ERROR if status else logging.INFO, "a worker ended", extra=details
                )

    def _become(self, index: int) -> NoReturn:
        code = 1
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)
            os.close(self._lifeline[1])
            threading.Thread(target=self._end_with_parent, name="lifeline", daemon=True).start()
            self._work(Peers(index, self._count, self._folder))
            code = 0
        except Exception:
            logger.exception("a worker failed", extra={"worker": index})
        finally:
            os._exit(code)

    def _end_with_parent(self) -> None:
        """SIGKILL of the parent is then a crash of the whole, which frees the port at once."""
        os.read(self._lifeline[0], 1)
        shutil.rmtree(self._folder, ignore_errors=True)
        os._exit(1)


def _keep_from_cleaning(folder: Path) -> None:
    """systemd removes old temporary files, but none in a folder that is locked."""
    import fcntl

    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)
