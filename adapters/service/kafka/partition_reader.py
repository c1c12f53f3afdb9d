"""One partition that this worker holds: where it is read from, and why it halts."""

import logging
from time import monotonic
from typing import Any

from online_robust.adapters.service.kafka import dead_letters
from online_robust.adapters.service.kafka.backlog import Backlog, mark_of
from online_robust.adapters.service.kafka.survey import Survey
from online_robust.adapters.service.kafka.troubles import Trouble
from online_robust.adapters.service.kafka.unpacking import Unreadable
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage import offsets, outbox
from online_robust.adapters.storage.offsets import OUT_OF_RANGE, Checkpoint, Origin

logger = logging.getLogger(__name__)

_REPLACED = "offset out of range: the topic was recreated or rewritten since it was read"
_OTHER_CLUSTER = "offset out of range: this is another cluster than the one that was read"


class PartitionReader:
    """Claims the partition in the database. Any method may raise `LostClaimError`."""

    def __init__(
        self, consumer: Any, partition: Any, service: Service, survey: Survey, skip_lost: bool
    ) -> None:
        self._consumer, self._partition, self._service = consumer, partition, service
        self._skip_lost, first = skip_lost, survey.firsts[partition.partition]
        with service.database.writing() as connection:
            claimed = offsets.claim(connection, partition.topic, partition.partition, first)
        self.backlog, self._origin = Backlog(claimed), claimed.origin
        self.fault = claimed.fault
        """Why it is halted, if it is."""
        self._unreadable, self._halted_at = False, monotonic()
        self._next: int = 0
        """The offset that the consumer will deliver next."""
        # A message that was read before is read again, to see that this is still the same log.
        self._mark = claimed.mark if claimed.mark and claimed.mark.offset >= first else None
        self._seek(min(claimed.position, self._mark.offset) if self._mark else claimed.position)
        if self.fault is not None:
            self._log_halt()
        self.check_origin(survey.origin)
        logger.info("partition claimed", extra=self._place())

    @property
    def wants_more(self) -> bool:
        return self.backlog.open and self.fault is None and not self.backlog.is_full

    def take(self, records: list[Any]) -> list[str]:
        """Queue what was fetched. Gives the queues that this opened."""
        if self.fault is not None:
            return []
        bad = next((each for each in records if isinstance(each, Unreadable)), None)
        sound = records if bad is None else records[: records.index(bad)]
        if self._mark is not None and sound and sound[-1].offset >= self._mark.offset:
            if mark_of(next(r for r in sound if r.offset >= self._mark.offset)) != self._mark:
                self._halt(_REPLACED)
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
        elif self.fault is None:
            self._halt(OUT_OF_RANGE)

    def find_truncated(self) -> None:
        if self.fault is None:
            self._halt(OUT_OF_RANGE)

    def check_origin(self, now: Origin) -> None:
        known = self._origin
        if self.fault is not None or now == known:
            return
        for old, new, fault in zip(known, now, (_OTHER_CLUSTER, _REPLACED), strict=True):
            if old and new and old != new:
                self._halt(fault)
                return
        merged = Origin(*(new or old for old, new in zip(known, now, strict=True)))
        if merged != known:
            with self._service.database.writing() as connection:
                offsets.set_origin(connection, self.backlog.claim, merged)
            self._origin = merged

    def settle(self, survey: Survey) -> bool:
        """Store what no queue will. False if the partition must now be claimed again."""
        backlog, first = self.backlog, survey.firsts.get(self._partition.partition)
        if backlog.waiting:
            return True
        if self.fault is not None and self._skip_lost:
            if self._unreadable:
                self._skip_one()
            elif first is not None and survey.began > self._halted_at:
                self._restart(first)
                return False
        elif backlog.stored < backlog.fetched:
            # Queues that finish together each leave the position to the other.
            with self._service.database.writing() as connection:
                offsets.record(connection, Checkpoint(backlog.claim, backlog.fetched))
            backlog.stored = backlog.fetched
        return True

    def lag(self, survey: Survey) -> int:
        unread = survey.ends.get(self._partition.partition, 0) - self.backlog.fetched
        return max(unread, 0) + self.backlog.waiting

    def trouble(self, survey: Survey, patience: float) -> Trouble | None:
        if self.fault is not None:
            return Trouble(self.fault)
        if failing := self.backlog.failure():
            return Trouble("offset {} can't be stored ({})".format(*failing))
        if self.wants_more and self._next < survey.ends.get(self._partition.partition, 0):
            text = f"nothing comes from offset {self._next} on; a transaction may be open"
            return Trouble(text, patience)
        return None

    def _seek(self, offset: int) -> None:
        self._next = offset
        self._consumer.seek(self._partition, offset)

    def _give_up_mark(self) -> None:
        self._mark = None
        self._seek(self.backlog.fetched)

    def _halt(self, fault: str) -> None:
        self.fault, self._halted_at = fault, monotonic()
        self._log_halt()
        with self._service.database.writing() as connection:
            offsets.halt(connection, self.backlog.claim, fault)

    def _log_halt(self) -> None:
        advice = (
            "" if self._skip_lost else "; to go on without what is lost, use --skip-lost-messages"
        )
        logger.error(f"{self.fault}{advice}", extra=self._place())

    def _restart(self, first: int) -> None:
        with self._service.database.writing() as connection:
            offsets.restart(connection, self.backlog.claim, first)
            outbox.add(connection, [self._lost(first)])
        self._service.counters.count_reject("kafka", "lost")

    def _skip_one(self) -> None:
        backlog, after = self.backlog, self.backlog.fetched + 1
        with self._service.database.writing() as connection:
            offsets.record(connection, Checkpoint(backlog.claim, after))
            outbox.add(connection, [self._lost(after)])
        self._service.counters.count_reject("kafka", "lost")
        backlog.fetched = backlog.stored = after
        self.fault, self._unreadable = None, False
        self._give_up_mark()

    def _lost(self, resumed: int) -> outbox.Message:
        return dead_letters.lost(self.backlog.claim, self.backlog.fetched, str(self.fault), resumed)

    def _place(self) -> dict[str, Any]:
        return {**self.backlog.claim._asdict(), "offset": self.backlog.fetched}
