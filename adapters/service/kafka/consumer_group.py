"""A worker's place in its consumer group: its name there, and the partitions that it is given."""

import socket
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from hashlib import blake2b
from pathlib import Path
from time import monotonic
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, errors

from online_robust.adapters.service.kafka import client_internals
from online_robust.adapters.service.kafka.partitions import PartitionReader
from online_robust.adapters.service.kafka.queue_workers import QueueWorkers
from online_robust.adapters.service.kafka.stalls import Stall
from online_robust.adapters.service.kafka.topic_status import TopicStatus, TopicWatcher
from online_robust.adapters.service.settings import KafkaSettings
from online_robust.adapters.storage.offsets import LostClaimError

_LONG_BACKLOG = 500
_MOST_NAMES = 1024


@contextmanager
def instance_id(settings: KafkaSettings) -> Iterator[str | None]:
    """With the same name, a worker that crashed gets its partitions back without a wait.

    The name is held by binding an abstract socket, which Linux frees when the process dies.
    Elsewhere there is no name, and a restarted worker waits for its old session to time out.
    """
    try:
        # Abstract sockets are unique within a running kernel and a network namespace.
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        scope = f"{boot} {Path('/proc/self/ns/net').stat().st_ino}"
    except OSError:
        yield None
        return
    own = f"{scope} {settings.rounds_topic} {settings.consumer_group}"
    digest = blake2b(own.encode(), digest_size=8).hexdigest()
    with socket.socket(socket.AF_UNIX) as holder:
        yield _first_free(holder, f"online-robust-{digest}")


def _first_free(holder: socket.socket, stem: str) -> str | None:
    for number in range(_MOST_NAMES):
        with suppress(OSError):
            holder.bind(f"\0{stem}-{number}")
            return f"{stem}-{number}"
    return None


class UnassignedError(Exception):
    """The group is at rest, and yet some partition is no member's."""


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Offsets live in the database, with the rounds. Those in Kafka are a copy for its tools."""

    def __init__(
        self, consumer: Any, settings: KafkaSettings, workers: QueueWorkers, watcher: TopicWatcher
    ) -> None:
        self._consumer, self._settings = consumer, settings
        self._workers, self._watcher = workers, watcher
        self._readers: dict[Any, PartitionReader] = {}
        self._unclaimed: dict[Any, float] = {}
        """Since when. A partition is claimed with a status that began later."""
        self._changes: deque[tuple[Any, bool]] = deque()
        """Each partition that came or went, and whether it is ours now."""
        self._copied: dict[Any, Any] = {}
        self._joined_at: float | None = None
        self._unassigned_since: float | None = None
        self._has_claimed = False
        """From then on, the moment after a rebalance is no stall."""
        client_internals.join_in_one_poll(consumer)
        consumer.subscribe([settings.rounds_topic], listener=self)

    # These two only take notes: they run on the client's heartbeat thread, which must not block.
    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self._changes.extend((partition, False) for partition in revoked)

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._joined_at = monotonic()
        for partition in assigned:
            # The client insists on a position. The true one is in the database.
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)
            self._changes.append((partition, True))

    def consume(self, status: TopicStatus, quiet_until: float) -> None:
        """Returns after an outage too, so that each partition is checked to be the same one."""
        watcher, stalls = self._watcher, self._watcher.stalls
        connections, held, due, arrived = watcher.connections, 0, 0.0, 0.0
        while not stalls.stopping.is_set() and watcher.connections == connections:
            stalls.expect("group", "waiting for its coordinator or a rebalance")
            status = watcher.latest or status
            if self._fetch(status):
                arrived = monotonic()
            elif held == len(self._readers):
                stalls.stopping.wait(self._pause(monotonic() - arrived))
            if monotonic() >= due or held != len(self._readers):
                client_internals.check_not_fenced(self._consumer)
                self._settle(status)
                self._show_progress(status)
                self._check_all_assigned(status)
                if monotonic() >= quiet_until:
                    stalls.report("consumer", self._stalls(status, stalls.patience))
                due, held = monotonic() + stalls.tick, len(self._readers)
        self._settle(status)

    def close(self) -> None:
        for reader in self._readers.values():
            reader.backlog.open = False
        self._watcher.held = set()
        self._consumer.close(autocommit=False, timeout_ms=2000)

    def _fetch(self, status: TopicStatus) -> bool:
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
        for partition, reader in list(self._readers.items()):
            with self._holding(partition):
                reader.check_origin(status)
                if partition in missing:
                    reader.find_missing(missing[partition])
                if partition in truncated:
                    reader.halt()
                for name in reader.take(polled.get(partition, [])):
                    self._workers.work(reader.backlog, name)
                if reader.fault is not None and not reader.settle(status):
                    self._claim_again(partition)
            (self._consumer.resume if reader.wants_more else self._consumer.pause)(partition)
        for partition, since in list(self._unclaimed.items()):
            known = status.began > since and partition.partition in status.firsts
            if known and not status.compacted:
                self._claim(partition, status)
        return bool(polled)

    def _pause(self, quiet_seconds: float) -> float:
        """Some brokers answer an empty fetch at once, and polling would take a core."""
        waiting = sum(reader.backlog.waiting for reader in self._readers.values())
        if waiting > _LONG_BACKLOG:
            return 0.2
        return 0.003 if quiet_seconds < 1 and not waiting else 0.05

    def _settle(self, status: TopicStatus) -> None:
        """Store how far each partition has been read."""
        self._follow_rebalances()
        for partition, reader in list(self._readers.items()):
            with self._holding(partition):
                reader.follow(client_internals.position(self._consumer, partition))
                # If the claim is lost, the group says that it is ours, so its new holder was stale.
                if not reader.backlog.open or not reader.settle(status):
                    self._claim_again(partition)

    def _show_progress(self, status: TopicStatus) -> None:
        readers, counters = self._readers.items(), self._workers.service.counters
        stored = {at: OffsetAndMetadata(each.backlog.stored, "", -1) for at, each in readers}
        if stored and stored != self._copied:
            self._consumer.commit_async(stored)
            self._copied = stored
        counters.lag.replace({str(at.partition): each.lag(status) for at, each in readers})
        counters.halted.set(sum(each.fault is not None for _, each in readers))

    def _stalls(self, status: TopicStatus, patience: float) -> dict[str, Stall]:
        found = {}
        for at in (*self._unclaimed, *self._readers):
            reader, fault = self._readers.get(at), status.faults.get(at.partition)
            unclaimed = Stall("not claimed yet", patience if self._has_claimed else 0)
            stall = reader.stall(status, patience) if reader else unclaimed
            if fault is not None and not (reader and stall and not stall.grace):
                # An election takes a moment.
                stall = Stall(fault, patience / 5 if reader else 0)
            if stall is not None:
                found[f"partition {at.partition}"] = stall
        if self._joined_at is None:
            found["group"] = Stall("not joined yet")
        elif client_internals.heartbeat_delay(self._consumer, self._joined_at) > patience:
            found["group"] = Stall("its coordinator accepts no heartbeat")
        return found

    @contextmanager
    def _holding(self, partition: Any) -> Iterator[None]:
        try:
            yield
        except LostClaimError:
            self._claim_again(partition)

    def _follow_rebalances(self) -> None:
        while self._changes:
            partition, ours = self._changes.popleft()
            (self._claim_again if ours else self._release)(partition)
            self._watcher.held = {at.partition for at in (*self._readers, *self._unclaimed)}
            self._unassigned_since = None

    def _release(self, partition: Any) -> None:
        self._unclaimed.pop(partition, None)
        if (reader := self._readers.pop(partition, None)) is not None:
            reader.backlog.open = False

    def _claim_again(self, partition: Any) -> None:
        self._release(partition)
        self._unclaimed[partition] = monotonic()
        if partition in self._consumer.assignment():
            self._consumer.pause(partition)
        self._watcher.wanted.set()

    def _claim(self, partition: Any, status: TopicStatus) -> None:
        service, skips = self._workers.service, self._settings.skip_lost_messages
        with self._holding(partition):
            reader = PartitionReader(self._consumer, partition, service, status, skips)
            self._readers[partition], self._has_claimed = reader, True
            del self._unclaimed[partition]

    def _check_all_assigned(self, status: TopicStatus) -> None:
        """After a static leader's restart no member watches for new partitions (KAFKA-13435)."""
        if not status.unassigned:
            self._unassigned_since = None
        elif self._unassigned_since is None:
            self._unassigned_since = monotonic()
        elif status.began > self._unassigned_since:
            raise UnassignedError(f"partitions {sorted(status.unassigned)} have no reader")
