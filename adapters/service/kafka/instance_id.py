"""A name in the consumer group that no live worker has, and that a restarted one gets again."""

import errno
import socket
import sys
from hashlib import blake2b
from itertools import count
from pathlib import Path


class InstanceId:
    """With the same name, a worker that crashed gets its partitions back without a wait.

    The name is held by binding an abstract socket, which Linux frees when the process dies.
    Elsewhere there is no name, and a restarted worker waits for its old session to time out.
    """

    def __init__(self, group: str, topic: str) -> None:
        self.name: str | None = None
        self._holder: socket.socket | None = None
        if sys.platform == "linux" and (scope := _scope()):
            digest = blake2b(f"{scope} {topic} {group}".encode(), digest_size=8).hexdigest()
            self._holder = socket.socket(socket.AF_UNIX)
            names = (f"online-robust-{digest}-{number}" for number in count())
            self.name = next(name for name in names if _binds(self._holder, name))

    def close(self) -> None:
        if self._holder is not None:
            self._holder.close()


def _scope() -> str | None:
    """The running kernel and the network namespace, within which abstract sockets are unique."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return f"{boot} {Path('/proc/self/ns/net').stat().st_ino}"
    except OSError:
        return None


def _binds(holder: socket.socket, name: str) -> bool:
    try:
        holder.bind(f"\0{name}")
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        return False
    return True
