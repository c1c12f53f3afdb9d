"""Works the queues of backlogs: a batch of one campaign's messages to a transaction."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import takewhile
from time import monotonic
from typing import Any

from online_robust.adapters.service.kafka import dead_letters
from online_robust.adapters.service.kafka.client_internals import has_bad_header
from online_robust.adapters.service.kafka.early_rounds import EarlyRounds
from online_robust.adapters.service.kafka.partitions import NO_CAMPAIGN, Backlog
from online_robust.adapters.service.service import Result, Service
from online_robust.adapters.storage import outbox
from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.errors import DamagedError, StoreError, reason_for
from online_robust.adapters.storage.offsets import LostClaimError
from online_robust.adapters.storage.outbox import Message
from online_robust.campaign.commands import Encoded
from online_robust.errors import EarlyError, InputError

logger = logging.getLogger(__name__)

_THREADS = 16
_MOST_AT_ONCE = 500
_REST_SECONDS = 30


class QueueWorkers:
    def __init__(self, service: Service, most_early: int) -> None:
        self.service, self._early = service, EarlyRounds(service, most_early)
        self.refused = threading.Event()
        """Set when there are new dead letters."""
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="queue")
        self._failed: list[tuple[Backlog, str]] = []
        self._tasks: dict[str, float] = {}
        """For each that is running or resting, when it may start again."""
        self._lock = threading.Lock()
        self._stopped = False

    def work(self, backlog: Backlog, name: str) -> None:
        with self._lock:
            if backlog.open and not self._stopped:
                self._pool.submit(self._step, backlog, name)

    def tick(self) -> None:
        """Queues that could not be stored keep their messages: none is skipped."""
        with self._lock:
            failed, self._failed = self._failed, []
        for backlog, name in failed:
            self.work(backlog, name)
        self._start_task(NO_CAMPAIGN, lambda: self._note(self._early.sweep(self._play_early)))

    def stop(self) -> None:
        """Finishes the batches in hand."""
        with self._lock:
            self._stopped = True
        self._pool.shutdown(cancel_futures=True)

    def _step(self, backlog: Backlog, name: str) -> None:
        try:
            if backlog.open and self._store_some(backlog, name):
                self.work(backlog, name)
        except LostClaimError as error:
            logger.warning("stale write refused", extra={"error": str(error)})
            self.service.counters.stale_writes.inc()
            backlog.open = False
        except Exception as error:
            place = {"partition": backlog.claim.partition, "offset": backlog.fail(name, error)}
            self._note_failure(error, campaign=name, **place)
            with self._lock:
                self._failed.append((backlog, name))

    def _store_some(self, backlog: Backlog, name: str) -> bool:
        """True if the queue has more."""
        records = backlog.first(name, _MOST_AT_ONCE)
        store = partial(self._store, backlog, name)
        if name == NO_CAMPAIGN:
            return store(records, InputError("the key must be a campaign's name"))
        if has_bad_header(records[0]):
            return store(records[:1], InputError("a header's name is not UTF-8"))
        records = list(takewhile(lambda record: not has_bad_header(record), records))
        try:
            # A round that has waited came before any in the queue, so it plays first.
            lowest, due = self._early.due(name)
            if due:
                self._note(self._early.play(name, due))
                return True
            return store(records, until=lowest)
        except DamagedError as error:
            self.service.counters.count_failure("damaged")
            return store(records, error)

    def _store(
        self,
        backlog: Backlog,
        name: str,
        records: list[Any],
        refusal: Exception | None = None,
        until: int | None = None,
    ) -> bool:
        def record_progress(connection: Connection, results: list[Result]) -> Any:
            position = backlog.record(connection, name, len(results))
            letters, early = [], []
            for record, result in zip(records, results, strict=False):
                if isinstance(result, EarlyError):
                    early.append((record, result))
                elif isinstance(result, Exception):
                    letters.append(dead_letters.refused(record, result))
            letters += self._early.keep(connection, name, early)
            outbox.add(connection, letters)
            return len(results), position, letters, early

        if refusal is not None:
            with self.service.database.writing() as connection:
                done = record_progress(connection, [refusal] * len(records))
        else:
            requests = [Encoded("round", record.value or b"") for record in records]
            _, done = self.service.apply_some(name, requests, record_progress, until)
        count, position, letters, early = done
        self._note(letters)
        more = backlog.finish(name, count, position)
        if not more and (until or early):
            self._play_early(name)
        return more

    def _play_early(self, name: str) -> None:
        def play() -> None:
            while not self._stopped and (due := self._early.due(name)[1]):
                self._note(self._early.play(name, due))

        self._start_task(name, play)

    def _start_task(self, name: str, task: Callable[[], None]) -> None:
        with self._lock:
            if not self._stopped and self._tasks.get(name, 0) <= monotonic():
                self._tasks[name] = float("inf")
                self._pool.submit(self._do_task, name, task)

    def _do_task(self, name: str, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self._note_failure(error, campaign=name or None)
            self._tasks[name] = monotonic() + _REST_SECONDS * isinstance(error, DamagedError)
        else:
            del self._tasks[name]

    def _note(self, letters: list[Message]) -> None:
        for letter in letters:
            headers, name = letter.headers, (letter.key or b"")[:200].decode(errors="replace")
            self.service.counters.count_reject("kafka", headers["reason"])
            place = {key: int(headers[key]) for key in ("partition", "offset")}
            logger.warning("dead letter", extra={"campaign": name, **headers, **place})
            self.refused.set()

    def _note_failure(self, error: Exception, **place: object) -> None:
        details = place | {"reason": reason_for(error), "error": str(error)}
        logger.error("not stored", extra=details, exc_info=not isinstance(error, StoreError))
        self.service.counters.count_failure(reason_for(error))
