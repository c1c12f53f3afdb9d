"""Works the queues of backlogs: a batch of one campaign's messages to a transaction."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sqlalchemy import Connection

from online_robust.adapters.kafka import dead_letters
from online_robust.adapters.kafka.backlog import NO_CAMPAIGN, Backlog
from online_robust.adapters.service.batch import MOST_EVENTS
from online_robust.adapters.service.errors import message_for, reason_for
from online_robust.adapters.service.requests import Event
from online_robust.adapters.service.service import Result, Service
from online_robust.adapters.store import offsets, outbox
from online_robust.adapters.store.errors import StoreError
from online_robust.adapters.store.offsets import LostClaimError
from online_robust.adapters.store.outbox import Message
from online_robust.errors import InputError

logger = logging.getLogger(__name__)

_THREADS = 16


class QueueWorkers:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="queue")
        self._failed: list[tuple[Backlog, str]] = []
        self._lock = threading.Lock()
        self._stopped = False

    def work(self, backlog: Backlog, name: str) -> None:
        with self._lock:
            if backlog.open and not self._stopped:
                self._pool.submit(self._step, backlog, name)

    def retry(self) -> None:
        """Queues that could not be stored keep their messages: none is skipped."""
        with self._lock:
            failed, self._failed = self._failed, []
        for backlog, name in failed:
            self.work(backlog, name)

    def stop(self) -> None:
        """Finishes the batches in hand."""
        with self._lock:
            self._stopped = True
        self._pool.shutdown(cancel_futures=True)

    def _step(self, backlog: Backlog, name: str) -> None:
        try:
            if backlog.open and self._store_batch(backlog, name):
                self.work(backlog, name)
        except LostClaimError as error:
            logger.warning("stale write refused", extra={"error": str(error)})
            self._service.counters.stale_writes.inc()
            backlog.open = False
        except Exception as error:
            details = {"campaign": name, "reason": reason_for(error), "error": str(error)}
            logger.error("not stored", extra=details, exc_info=not isinstance(error, StoreError))
            self._service.counters.count_failure(reason_for(error))
            with self._lock:
                self._failed.append((backlog, name))

    def _store_batch(self, backlog: Backlog, name: str) -> bool:
        records = backlog.first(name, MOST_EVENTS)
        position = 0

        def alongside(connection: Connection, results: list[Result]) -> None:
            nonlocal position
            reached = backlog.checkpoint(name, len(results))
            offsets.record(connection, reached)
            outbox.add(connection, _letters(backlog, records, results))
            position = reached.position

        results: list[Result]
        if name == NO_CAMPAIGN:
            results = [InputError("the key must be a campaign's name")] * len(records)
            with self._service.database.writing() as connection:
                alongside(connection, results)
            self._service.committed.set()
        else:
            events = [Event("round", record.value or b"") for record in records]
            results = self._service.apply_some(name, events, alongside)
        for record, result in zip(records, results, strict=False):
            if isinstance(result, Exception):
                self._note_refusal(name, record, result)
        return backlog.finish(name, len(results), position)

    def _note_refusal(self, name: str, record: Any, error: Exception) -> None:
        self._service.counters.count_reject("kafka", reason_for(error))
        where = {"campaign": name, "partition": record.partition, "offset": record.offset}
        logger.warning("dead letter", extra=where | {"error": message_for(error)})


def _letters(backlog: Backlog, records: list[Any], results: list[Result]) -> list[Message]:
    return [
        dead_letters.refused(backlog.claim, record, result)
        for record, result in zip(records, results, strict=False)
        if isinstance(result, Exception)
    ]
