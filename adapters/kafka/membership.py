"""One connection to the consumer group: claims the partitions that it is given, and fetches."""

import logging
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from online_robust.adapters.kafka import dead_letters
from online_robust.adapters.kafka.backlog import Backlog
from online_robust.adapters.kafka.queue_workers import QueueWorkers
from online_robust.adapters.kafka.rebalances import Rebalances
from online_robust.adapters.service.service import Service
from online_robust.adapters.store import offsets, outbox
from online_robust.adapters.store.offsets import Checkpoint, LostClaimError

logger = logging.getLogger(__name__)

_BROKER_WAIT_MS = 5000


class Membership:
    """Offsets live in the database, with the rounds. Those in Kafka are a copy for its tools."""

    def __init__(
        self, consumer: Any, topic: str, service: Service, workers: QueueWorkers, skip_lost: bool
    ) -> None:
        self._consumer, self._topic, self._service = consumer, topic, service
        self._workers, self._skip_lost = workers, skip_lost
        self._rebalances = Rebalances(consumer, topic)
        self._unclaimed: set[Any] = set()
        self._copied: dict[Any, Any] = {}
        self.backlogs: dict[Any, Backlog] = {}

    @property
    def has_joined(self) -> bool:
        return self._rebalances.has_joined

    @property
    def waiting(self) -> int:
        """Messages that are fetched and not yet stored."""
        return sum(backlog.waiting for backlog in self.backlogs.values())

    def fetch(self) -> bool:
        """Hand a little of what has arrived to the queues. False if nothing had."""
        polled, missing = {}, {}
        try:
            polled = self._consumer.poll(timeout_ms=2)
        except errors.OffsetOutOfRangeError as error:
            missing = error.args[0]
        # First, so that nothing fetched under an earlier assignment is kept.
        self._follow_rebalances()
        for partition, backlog in self.backlogs.items():
            for name in backlog.add(polled.get(partition, ())):
                self._workers.work(backlog, name)
            backlog.halted |= partition in missing
            wanted = backlog.open and not backlog.halted and not backlog.is_full
            (self._consumer.resume if wanted else self._consumer.pause)(partition)
            if missing:
                # The poll that raised may have moved other partitions on, and returned nothing.
                self._consumer.seek(partition, backlog.fetched)
            if partition in missing:
                self._halt(backlog)
        while self._unclaimed:
            self._claim(self._unclaimed.pop())
        return bool(polled)

    def tidy(self) -> dict[int, int]:
        """The work of once a second. Gives each partition's lag; raises if the broker is gone."""
        asked = list(self.backlogs) or [TopicPartition(self._topic, 0)]
        ends = self._consumer.end_offsets(asked, timeout_ms=_BROKER_WAIT_MS)
        self._follow_rebalances()
        for partition, backlog in list(self.backlogs.items()):
            if not backlog.open:
                # The group says that it is ours, so whoever claimed it was itself out of date.
                self._unclaimed.add(partition)
            elif not backlog.waiting:
                self._settle(partition, backlog)
        self._copy_offsets()
        return {
            partition.partition: max(ends[partition] - backlog.fetched, 0) + backlog.waiting
            for partition, backlog in self.backlogs.items()
        }

    def close(self) -> None:
        for backlog in self.backlogs.values():
            backlog.open = False
        self._consumer.close(autocommit=False, timeout_ms=2000)

    def _follow_rebalances(self) -> None:
        while self._rebalances.changes:
            partition, ours = self._rebalances.changes.popleft()
            if (backlog := self.backlogs.pop(partition, None)) is not None:
                backlog.open = False
            (self._unclaimed.add if ours else self._unclaimed.discard)(partition)

    def _claim(self, partition: Any) -> None:
        first = self._first_offset(partition)
        with self._service.database.writing() as connection:
            claimed = offsets.claim(connection, self._topic, partition.partition, first)
        self.backlogs[partition] = backlog = Backlog(claimed)
        self._consumer.seek(partition, claimed.position)
        logger.info("partition claimed", extra=_place(backlog))
        if claimed.fault:
            self._halt(backlog)
        else:
            self._consumer.resume(partition)

    def _first_offset(self, partition: Any) -> int:
        firsts = self._consumer.beginning_offsets([partition], timeout_ms=_BROKER_WAIT_MS)
        return int(firsts[partition])

    def _halt(self, backlog: Backlog) -> None:
        advice = "" if self._skip_lost else "; to go on without them, use --skip-lost-messages"
        message = f"offset out of range: the broker has lost or expired messages{advice}"
        logger.error(message, extra=_place(backlog))
        with self._service.database.writing() as connection:
            offsets.halt(connection, backlog.claim, offsets.OUT_OF_RANGE)

    def _settle(self, partition: Any, backlog: Backlog) -> None:
        """For a backlog that is empty."""
        try:
            if backlog.halted and self._skip_lost:
                self._restart(partition, backlog)
            elif backlog.stored < backlog.fetched:
                # Queues that finish together each leave the position to the other.
                with self._service.database.writing() as connection:
                    offsets.record(connection, Checkpoint(backlog.claim, backlog.fetched))
                backlog.stored = backlog.fetched
        except LostClaimError:
            backlog.open = False

    def _restart(self, partition: Any, backlog: Backlog) -> None:
        first = self._first_offset(partition)
        with self._service.database.writing() as connection:
            offsets.restart(connection, backlog.claim, first)
            outbox.add(connection, [dead_letters.lost(backlog.claim, backlog.fetched, first)])
        self._service.counters.count_reject("kafka", "lost")
        self._claim(partition)

    def _copy_offsets(self) -> None:
        stored = {at: OffsetAndMetadata(each.stored, "", -1) for at, each in self.backlogs.items()}
        if stored and stored != self._copied:
            self._consumer.commit_async(stored)
            self._copied = stored


def _place(backlog: Backlog) -> dict[str, Any]:
    return {**backlog.claim._asdict(), "offset": backlog.fetched}
