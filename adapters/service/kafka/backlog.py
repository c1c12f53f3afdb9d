"""A partition's fetched messages, in a queue for each campaign so that none waits for another."""

import threading
import zlib
from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import Any

from online_robust.adapters.service.limits import is_campaign_name
from online_robust.adapters.storage.offsets import Checkpoint, Claimed, Mark

NO_CAMPAIGN = ""
"""The queue of messages whose key can't be a campaign's name."""
_MOST_BYTES = 16 << 20
_RECORD_OVERHEAD = 400


class Backlog:
    """The partition's position is its oldest message that is not done, in any queue."""

    def __init__(self, claimed: Claimed) -> None:
        self.claim, self._ahead = claimed.claim, claimed.ahead
        self.fetched = self.stored = claimed.position
        self.open = True
        """False once the partition is no longer this worker's."""
        self.waiting = 0
        self._bytes = 0
        self._queues: dict[str, deque[Any]] = {}
        self._failures: dict[str, tuple[int, str]] = {}
        self._lock = threading.Lock()

    @property
    def is_full(self) -> bool:
        return self._bytes > _MOST_BYTES

    def add(self, records: Iterable[Any]) -> list[str]:
        """Gives the queues that this opened: each needs someone to work it until it is empty."""
        opened = []
        with self._lock:
            for record in records:
                name, seen = _queue_of(record.key), record.offset < self.fetched
                self.fetched = max(self.fetched, record.offset + 1)
                if seen or record.offset < self._ahead.get(name, 0):
                    continue
                if name not in self._queues:
                    self._queues[name] = deque()
                    opened.append(name)
                self._queues[name].append(record)
                self.waiting += 1
                self._bytes += _size(record)
        return opened

    def first(self, name: str, count: int) -> list[Any]:
        with self._lock:
            return list(islice(self._queues[name], count))

    def checkpoint(self, name: str, count: int) -> Checkpoint:
        """Where things stand once the first `count` messages of a queue are done."""
        with self._lock:
            own = self._queues[name]
            heads = [queue[0].offset for queue in self._queues.values() if queue is not own]
            heads.append(own[count].offset if count < len(own) else self.fetched)
            last = own[count - 1]
            return Checkpoint(self.claim, min(heads), name, last.offset + 1, mark_of(last))

    def fail(self, name: str, reason: str) -> int:
        """Note that a queue's first message could not be stored. Gives its offset."""
        with self._lock:
            offset: int = self._queues[name][0].offset
            self._failures[name] = offset, reason
            return offset

    def failure(self) -> tuple[int, str] | None:
        """The first offset that could not be stored, and why."""
        with self._lock:
            return min(self._failures.values(), default=None)

    def finish(self, name: str, count: int, position: int) -> bool:
        """Drop messages that are stored, as is `position`. True if their queue has more."""
        with self._lock:
            queue = self._queues[name]
            self._bytes -= sum(_size(queue.popleft()) for _ in range(count))
            self.waiting -= count
            self._failures.pop(name, None)
            self.stored = max(self.stored, position)
            if not queue:
                del self._queues[name]
            return bool(queue)


def mark_of(record: Any) -> Mark:
    digest = zlib.crc32(b"%d %b" % (record.timestamp or 0, record.key or b""))
    return Mark(record.offset, zlib.crc32(record.value or b"", digest))


def _queue_of(key: bytes | None) -> str:
    name = (key or b"").decode(errors="surrogateescape")
    return name if is_campaign_name(name) else NO_CAMPAIGN


def _size(record: Any) -> int:
    return len(record.value or b"") + len(record.key or b"") + _RECORD_OVERHEAD
