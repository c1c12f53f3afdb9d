"""A partition that this worker holds: its fetched messages, its position, and why it halts."""

import logging
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from time import monotonic
from typing import Any

from online_robust.adapters.service.kafka import dead_letters
from online_robust.adapters.service.kafka.client_internals import Unreadable
from online_robust.adapters.service.kafka.stalls import Stall
from online_robust.adapters.service.kafka.topic_status import TopicStatus
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage import offsets, outbox
from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.errors import reason_for
from online_robust.campaign.limits import is_campaign_name

logger = logging.getLogger(__name__)

NO_CAMPAIGN = ""
"""The queue of messages whose key can't be a campaign's name."""
_MOST_BYTES = 16 << 20
_RECORD_OVERHEAD = 400
_GONE = "offset out of range: the broker has lost or expired messages"
_REPLACED = "offset out of range: the topic was recreated or rewritten since it was read"
_OTHER_ORIGIN = {
    "cluster_id": "offset out of range: this is another cluster than the one that was read",
    "topic_id": _REPLACED,
}


class Backlog:
    """The partition's position is its oldest message that is not done, in any queue."""

    def __init__(self, claim: offsets.Claim, ahead: dict[str, int]) -> None:
        self.claim, self._ahead = claim, ahead
        self.fetched = self.stored = claim.position
        self.open = True
        """False once the partition is no longer this worker's."""
        self.waiting = self.size = 0
        """The messages that are fetched and not yet stored, and their bytes."""
        self._queues: dict[str, deque[Any]] = {}
        self._failures: dict[str, tuple[int, str]] = {}
        self._lock = threading.Lock()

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
                self.size += _size(record)
        return opened

    def first(self, name: str, count: int) -> list[Any]:
        with self._lock:
            return list(islice(self._queues[name], count))

    def record(self, connection: Connection, name: str, count: int) -> int:
        """Store that the first `count` of a queue are done. Gives the partition's position."""
        with self._lock:
            own = self._queues[name]
            heads = [queue[0].offset for queue in self._queues.values() if queue is not own]
            heads.append(own[count].offset if count < len(own) else self.fetched)
            position, last = int(min(heads)), own[count - 1]
        self.claim.advance(connection, position, **_mark_of(last))
        if last.offset >= position:
            self.claim.advance_queue(connection, name, last.offset + 1)
        return position

    def fail(self, name: str, error: Exception) -> int:
        """Note that a queue's first message could not be stored. Gives its offset."""
        with self._lock:
            offset: int = self._queues[name][0].offset
            self._failures[name] = offset, reason_for(error)
            return offset

    def failure(self) -> tuple[int, str] | None:
        """The first offset that could not be stored, and why."""
        with self._lock:
            return min(self._failures.values(), default=None)

    def finish(self, name: str, count: int, position: int) -> bool:
        """Drop messages that are stored, as is `position`. True if their queue has more."""
        with self._lock:
            queue = self._queues[name]
            self.size -= sum(_size(queue.popleft()) for _ in range(count))
            self.waiting -= count
            self._failures.pop(name, None)
            self.stored = max(self.stored, position)
            if not queue:
                del self._queues[name]
            return bool(queue)


def _mark_of(record: Any) -> dict[str, int]:
    """By a message that was read, its partition can be known again."""
    digest = zlib.crc32(b"%d %b" % (record.timestamp or 0, record.key or b""))
    return {"mark": record.offset, "mark_digest": zlib.crc32(record.value or b"", digest)}


def _queue_of(key: bytes | None) -> str:
    name = (key or b"").decode(errors="surrogateescape")
    return name if is_campaign_name(name) else NO_CAMPAIGN


def _size(record: Any) -> int:
    return len(record.value or b"") + len(record.key or b"") + _RECORD_OVERHEAD


class PartitionReader:
    """Claims the partition in the database. Any method may raise `LostClaimError`."""

    def __init__(
        self, consumer: Any, partition: Any, service: Service, status: TopicStatus, skip_lost: bool
    ) -> None:
        self._consumer, self._partition, self._service = consumer, partition, service
        topic, number = partition
        self._skip_lost, first = skip_lost, status.firsts[number]
        with service.database.writing() as connection:
            claim = offsets.claim(connection, topic, number, first)
            self.backlog = Backlog(claim, claim.ahead(connection))
        self._origin = {name: getattr(claim, name) for name in _OTHER_ORIGIN}
        self.fault = (claim.fault or _GONE) if claim.halted else None
        """Why it is halted, if it is."""
        self._unreadable, self._halted_at = False, monotonic()
        self._next: int = 0
        """The offset that the consumer will deliver next."""
        # A message that was read before is read again, to see that this is still the same log.
        self._mark = claim.mark if claim.mark is not None and claim.mark >= first else None
        self._seek(claim.position if self._mark is None else min(claim.position, self._mark))
        if self.fault is not None:
            self._log_halt()
        self.check_origin(status)
        logger.info("partition claimed", extra=self._place())

    @property
    def wants_more(self) -> bool:
        return self.backlog.open and self.fault is None and self.backlog.size <= _MOST_BYTES

    def take(self, records: list[Any]) -> list[str]:
        """Queue what was fetched. Gives the queues that this opened."""
        if self.fault is not None:
            return []
        bad = next((each for each in records if isinstance(each, Unreadable)), None)
        sound = records if bad is None else records[: records.index(bad)]
        if self._mark is not None and sound and sound[-1].offset >= self._mark:
            found = _mark_of(next(each for each in sound if each.offset >= self._mark))
            if found != {"mark": self._mark, "mark_digest": self.backlog.claim.mark_digest}:
                self.halt(_REPLACED)
                return []
            self._mark = None
        opened = self.backlog.add(sound)
        self._next = sound[-1].offset + 1 if sound else self._next
        if bad is not None and bad.offset < self.backlog.fetched:
            self._give_up_mark()
        elif bad is not None:
            # Not stored: the next start tries again, perhaps with a sound replica or a codec.
            self.backlog.fetched, self._unreadable = bad.offset, True
            self.fault = f"offset {bad.offset} can't be decoded ({bad.error})"
            self._log_halt()
        return opened

    def follow(self, position: int) -> None:
        """Transactions' markers and aborted messages take offsets, though none is delivered."""
        if self.fault is None:
            self._next = max(self._next, position)
            self.backlog.fetched = max(self.backlog.fetched, position)

    def find_missing(self, offset: int) -> None:
        """The broker does not have this offset."""
        if offset < self.backlog.fetched:
            self._give_up_mark()
        else:
            self.halt()

    def check_origin(self, status: TopicStatus) -> None:
        for name, now in status.origin.items():
            if self.fault is None and now and now != self._origin[name]:
                if self._origin[name]:
                    self.halt(_OTHER_ORIGIN[name])
                else:
                    self._store(**{name: now})
                    self._origin[name] = now

    def halt(self, fault: str = _GONE) -> None:
        """Stored, since a topic that lost its newest messages soon has that offset again."""
        if self.fault is None:
            self.fault, self._halted_at = fault, monotonic()
            self._log_halt()
            self._store(halted=True, fault=fault)

    def settle(self, status: TopicStatus) -> bool:
        """Store what no queue will. False if the partition must now be claimed again."""
        backlog, first = self.backlog, status.firsts.get(self._partition.partition)
        if backlog.waiting:
            return True
        if self.fault is not None and self._skip_lost:
            if self._unreadable:
                self._skip_to(backlog.fetched + 1, backlog.claim.advance)
                backlog.fetched = backlog.stored = backlog.fetched + 1
                self.fault, self._unreadable = None, False
                self._give_up_mark()
            elif first is not None and status.began > self._halted_at:
                self._skip_to(first, backlog.claim.restart)
                return False
        elif backlog.stored < backlog.fetched:
            # Queues that finish together each leave the position to the other.
            with self._service.database.writing() as connection:
                backlog.claim.advance(connection, backlog.fetched)
            backlog.stored = backlog.fetched
        return True

    def lag(self, status: TopicStatus) -> int:
        unread = status.ends.get(self._partition.partition, 0) - self.backlog.fetched
        return max(unread, 0) + self.backlog.waiting

    def stall(self, status: TopicStatus, patience: float) -> Stall | None:
        if self.fault is not None:
            return Stall(self.fault)
        if failing := self.backlog.failure():
            return Stall("offset {} can't be stored ({})".format(*failing))
        if self.wants_more and self._next < status.ends.get(self._partition.partition, 0):
            text = f"nothing comes from offset {self._next} on; a transaction may be open"
            return Stall(text, patience)
        return None

    def _seek(self, offset: int) -> None:
        self._next = offset
        self._consumer.seek(self._partition, offset)

    def _give_up_mark(self) -> None:
        self._mark = None
        self._seek(self.backlog.fetched)

    def _store(self, **columns: object) -> None:
        with self._service.database.writing() as connection:
            self.backlog.claim.set(connection, **columns)

    def _log_halt(self) -> None:
        advice = "; to go on without what is lost, use --skip-lost-messages"
        logger.error(f"{self.fault}{'' if self._skip_lost else advice}", extra=self._place())

    def _skip_to(self, offset: int, store: Callable[[Connection, int], None]) -> None:
        """The loss becomes a dead letter."""
        claim, error = self.backlog.claim, f"{self.fault}; reading goes on from {offset}"
        lost = dead_letters.Record(claim.topic, claim.partition, self.backlog.fetched)
        with self._service.database.writing() as connection:
            store(connection, offset)
            outbox.add(connection, [dead_letters.letter(lost, "lost", error)])
        self._service.counters.count_reject("kafka", "lost")

    def _place(self) -> dict[str, Any]:
        epoch, offset = self.backlog.claim.epoch, self.backlog.fetched
        return {**self._partition._asdict(), "epoch": epoch, "offset": offset}
