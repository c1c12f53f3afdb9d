"""A worker's place in its consumer group: its name there, and the partitions that it is given."""

import errno
import socket
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import blake2b
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, errors

from online_robust.adapters.service.kafka.client_internals import (
    check_not_fenced,
    heartbeat_delay,
    join_in_one_poll,
    position,
)
from online_robust.adapters.service.kafka.partitions import PartitionReader
from online_robust.adapters.service.kafka.queue_workers import QueueWorkers
from online_robust.adapters.service.kafka.stalls import Stall
from online_robust.adapters.service.kafka.topic_status import TopicStatus, TopicWatcher
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage.offsets import LostClaimError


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


class Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """Only takes notes: it runs on the client's heartbeat thread, which must not block."""

    def __init__(self, consumer: Any, topic: str) -> None:
        self._consumer = consumer
        self.changes: deque[tuple[Any, bool]] = deque()
        """Each partition that came or went, and whether it is ours now."""
        self._joined_at: float | None = None
        join_in_one_poll(consumer)
        consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.changes.extend((partition, False) for partition in revoked)

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._joined_at = monotonic()
        for partition in assigned:
            # The client insists on a position. The true one is in the database.
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)
            self.changes.append((partition, True))

    def stall(self, patience: float) -> Stall | None:
        if self._joined_at is None:
            return Stall("not joined yet")
        if heartbeat_delay(self._consumer, self._joined_at) > patience:
            return Stall("its coordinator accepts no heartbeat")
        return None


class UnassignedError(Exception):
    """The group is at rest, and yet some partition is no member's."""


class Membership:
    """Offsets live in the database, with the rounds. Those in Kafka are a copy for its tools."""

    def __init__(
        self,
        consumer: Any,
        topic: str,
        service: Service,
        workers: QueueWorkers,
        watcher: TopicWatcher,
        skip_lost: bool,
    ) -> None:
        self._consumer, self._service, self._watcher = consumer, service, watcher
        self._workers, self._skip_lost = workers, skip_lost
        self._rebalances = Rebalances(consumer, topic)
        self._unclaimed: dict[Any, float] = {}
        """Since when. A partition is claimed with a status that began later."""
        self._copied: dict[Any, Any] = {}
        self._unassigned_since: float | None = None
        self._has_claimed = False
        """From then on, the moment after a rebalance is no stall."""
        self.readers: dict[Any, PartitionReader] = {}

    @property
    def waiting(self) -> int:
        """Messages that are fetched and not yet stored."""
        return sum(reader.backlog.waiting for reader in self.readers.values())

    def fetch(self, status: TopicStatus) -> bool:
        """Hand a little of what has arrived to the queues. False if nothing had."""
        polled, missing, truncated = {}, {}, {}
        try:
            polled = self._consumer.poll(timeout_ms=2)
        except errors.OffsetOutOfRangeError as error:
            missing = error.args[0]
        except errors.LogTruncationError as error:
            truncated = error.divergent_offsets
        # First, so that nothing fetched under an earlier assignment is kept.
        self._follow_rebalances()
        for partition, reader in list(self.readers.items()):
            with self._holding(partition):
                reader.check_origin(status.origin)
                if partition in missing:
                    reader.find_missing(missing[partition])
                if partition in truncated:
                    reader.find_truncated()
                for name in reader.take(polled.get(partition, [])):
                    self._workers.work(reader.backlog, name)
                if reader.fault is not None and not reader.settle(status):
                    self._claim_again(partition)
            (self._consumer.resume if reader.wants_more else self._consumer.pause)(partition)
        for partition, since in list(self._unclaimed.items()):
            if (
                status.began > since
                and partition.partition in status.firsts
                and not status.compacted
            ):
                self._claim(partition, status)
        return bool(polled)

    def tidy(self, status: TopicStatus) -> None:
        """The work of once a second."""
        check_not_fenced(self._consumer)
        self.settle(status)
        self._copy_offsets()
        self._check_all_assigned(status)

    def settle(self, status: TopicStatus) -> None:
        """Store how far each partition has been read."""
        self._follow_rebalances()
        for partition, reader in list(self.readers.items()):
            with self._holding(partition):
                reader.follow(position(self._consumer, partition))
                # If the claim is lost, the group says that it is ours, so its new holder was stale.
                if not reader.backlog.open or not reader.settle(status):
                    self._claim_again(partition)

    def stalls(self, status: TopicStatus, patience: float) -> dict[str, Stall]:
        found = {
            at.partition: Stall("not claimed yet", patience if self._has_claimed else 0)
            for at in self._unclaimed
        }
        for at in (*self._unclaimed, *self.readers):
            if (fault := status.faults.get(at.partition)) is not None:
                # An election takes a moment.
                found[at.partition] = Stall(fault, patience / 5 if at in self.readers else 0)
        for at, reader in self.readers.items():
            stall = reader.stall(status, patience)
            if stall is not None and not (stall.grace and at.partition in found):
                found[at.partition] = stall
        by_subject = {f"partition {number}": stall for number, stall in found.items()}
        if (stall := self._rebalances.stall(patience)) is not None:
            by_subject["group"] = stall
        return by_subject

    def close(self) -> None:
        for reader in self.readers.values():
            reader.backlog.open = False
        self._watcher.held = set()
        self._consumer.close(autocommit=False, timeout_ms=2000)

    @contextmanager
    def _holding(self, partition: Any) -> Iterator[None]:
        try:
            yield
        except LostClaimError:
            self._claim_again(partition)

    def _follow_rebalances(self) -> None:
        while self._rebalances.changes:
            partition, ours = self._rebalances.changes.popleft()
            (self._claim_again if ours else self._release)(partition)
            self._watcher.held = {at.partition for at in (*self.readers, *self._unclaimed)}
            self._unassigned_since = None

    def _release(self, partition: Any) -> None:
        self._unclaimed.pop(partition, None)
        if (reader := self.readers.pop(partition, None)) is not None:
            reader.backlog.open = False

    def _claim_again(self, partition: Any) -> None:
        self._release(partition)
        self._unclaimed[partition] = monotonic()
        if partition in self._consumer.assignment():
            self._consumer.pause(partition)
        self._watcher.hurry()

    def _claim(self, partition: Any, status: TopicStatus) -> None:
        with self._holding(partition):
            reader = PartitionReader(
                self._consumer, partition, self._service, status, self._skip_lost
            )
            self.readers[partition], self._has_claimed = reader, True
            del self._unclaimed[partition]

    def _check_all_assigned(self, status: TopicStatus) -> None:
        """After a static leader's restart no member watches for new partitions (KAFKA-13435)."""
        if not status.unassigned:
            self._unassigned_since = None
        elif self._unassigned_since is None:
            self._unassigned_since = monotonic()
        elif status.began > self._unassigned_since:
            raise UnassignedError(f"partitions {sorted(status.unassigned)} have no reader")

    def _copy_offsets(self) -> None:
        stored = {
            at: OffsetAndMetadata(each.backlog.stored, "", -1) for at, each in self.readers.items()
        }
        if stored and stored != self._copied:
            self._consumer.commit_async(stored)
            self._copied = stored
