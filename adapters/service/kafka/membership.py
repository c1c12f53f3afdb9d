"""One connection to the consumer group: claims the partitions that it is given, and fetches."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from kafka import OffsetAndMetadata, errors

from online_robust.adapters.service.kafka.partition_reader import PartitionReader
from online_robust.adapters.service.kafka.queue_workers import QueueWorkers
from online_robust.adapters.service.kafka.rebalances import Rebalances
from online_robust.adapters.service.kafka.survey import Survey, Surveyor
from online_robust.adapters.service.kafka.troubles import Trouble
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage.offsets import LostClaimError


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
        surveyor: Surveyor,
        skip_lost: bool,
    ) -> None:
        self._consumer, self._service, self._surveyor = consumer, service, surveyor
        self._workers, self._skip_lost = workers, skip_lost
        self._rebalances = Rebalances(consumer, topic)
        self._unclaimed: dict[Any, float] = {}
        """Since when. A partition is claimed with a survey that began later."""
        self._copied: dict[Any, Any] = {}
        self._unassigned_since: float | None = None
        self._has_claimed = False
        """From then on, the moment after a rebalance is no trouble."""
        self.readers: dict[Any, PartitionReader] = {}

    @property
    def waiting(self) -> int:
        """Messages that are fetched and not yet stored."""
        return sum(reader.backlog.waiting for reader in self.readers.values())

    def fetch(self, survey: Survey) -> bool:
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
                reader.check_origin(survey.origin)
                if partition in missing:
                    reader.find_missing(missing[partition])
                if partition in truncated:
                    reader.find_truncated()
                for name in reader.take(polled.get(partition, [])):
                    self._workers.work(reader.backlog, name)
                if reader.fault is not None and not reader.settle(survey):
                    self._claim_again(partition)
            (self._consumer.resume if reader.wants_more else self._consumer.pause)(partition)
        for partition, since in list(self._unclaimed.items()):
            if (
                survey.began > since
                and partition.partition in survey.firsts
                and not survey.compacted
            ):
                self._claim(partition, survey)
        return bool(polled)

    def tidy(self, survey: Survey) -> None:
        """The work of once a second."""
        self._rebalances.check_not_fenced()
        self.settle(survey)
        self._copy_offsets()
        self._check_all_assigned(survey)

    def settle(self, survey: Survey) -> None:
        """Store how far each partition has been read."""
        self._follow_rebalances()
        for partition, reader in list(self.readers.items()):
            with self._holding(partition):
                reader.follow(self._rebalances.position(partition))
                # If the claim is lost, the group says that it is ours, so its new holder was stale.
                if not reader.backlog.open or not reader.settle(survey):
                    self._claim_again(partition)

    def troubles(self, survey: Survey, patience: float) -> dict[str, Trouble]:
        found = {
            at.partition: Trouble("not claimed yet", patience if self._has_claimed else 0)
            for at in self._unclaimed
        }
        for at in (*self._unclaimed, *self.readers):
            if (fault := survey.faults.get(at.partition)) is not None:
                # An election takes a moment.
                found[at.partition] = Trouble(fault, patience / 5 if at in self.readers else 0)
        for at, reader in self.readers.items():
            trouble = reader.trouble(survey, patience)
            if trouble is not None and not (trouble.grace and at.partition in found):
                found[at.partition] = trouble
        by_subject = {f"partition {number}": trouble for number, trouble in found.items()}
        if (trouble := self._rebalances.trouble(patience)) is not None:
            by_subject["group"] = trouble
        return by_subject

    def close(self) -> None:
        for reader in self.readers.values():
            reader.backlog.open = False
        self._surveyor.held = set()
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
            self._surveyor.held = {at.partition for at in (*self.readers, *self._unclaimed)}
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
        self._surveyor.hurry()

    def _claim(self, partition: Any, survey: Survey) -> None:
        with self._holding(partition):
            reader = PartitionReader(
                self._consumer, partition, self._service, survey, self._skip_lost
            )
            self.readers[partition], self._has_claimed = reader, True
            del self._unclaimed[partition]

    def _check_all_assigned(self, survey: Survey) -> None:
        """After a static leader's restart no member watches for new partitions (KAFKA-13435)."""
        if not survey.unassigned:
            self._unassigned_since = None
        elif self._unassigned_since is None:
            self._unassigned_since = monotonic()
        elif survey.began > self._unassigned_since:
            raise UnassignedError(f"partitions {sorted(survey.unassigned)} have no reader")

    def _copy_offsets(self) -> None:
        stored = {
            at: OffsetAndMetadata(each.backlog.stored, "", -1) for at, each in self.readers.items()
        }
        if stored and stored != self._copied:
            self._consumer.commit_async(stored)
            self._copied = stored
