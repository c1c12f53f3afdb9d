"""The one way that a campaign changes: apply events in memory, then commit them or forget them."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic, perf_counter
from typing import TypeVar
from weakref import WeakValueDictionary

from sqlalchemy import Connection

from online_robust.adapters.service.batch import Batch
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.compute_lock import ComputeLock
from online_robust.adapters.service.decoding import decode_body
from online_robust.adapters.service.errors import (
    ConflictError,
    DamagedError,
    EarlyError,
    no_campaign,
)
from online_robust.adapters.service.intake import Accepted
from online_robust.adapters.service.journal import Loaded, load
from online_robust.adapters.service.limits import Limits, check_count, is_campaign_name
from online_robust.adapters.service.metrics import Counters
from online_robust.adapters.service.requests import Event
from online_robust.adapters.storage import campaigns, outbox
from online_robust.adapters.storage.campaigns import Commit
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StaleError, StoreError
from online_robust.errors import InputError, TooLargeError
from online_robust.validation import memory_cap

logger = logging.getLogger(__name__)

T = TypeVar("T")
Result = Accepted | Exception
Alongside = Callable[[Connection, list[Result]], None]
"""More writes for the same transaction, given what became of each event."""

# A batch ends after this long, so that requests and a shutdown wait for one round at most.
_BATCH_SECONDS = 0.25
_ATTEMPTS = 20


class Service:
    """Campaigns in a database, which any number of workers may share.

    Memory is only a cache. Each write checks that it follows the last one in the database, so a
    worker that is behind is refused, catches up from the log, and tries again.
    """

    def __init__(self, database: Database, limits: Limits, *, publishes: bool = False) -> None:
        self.database, self.limits, self.counters = database, limits, Counters()
        self.committed = threading.Event()
        """Set after each commit, to wake whoever publishes the outbox."""
        self._publishes = publishes
        self._cache: OrderedDict[str, Loaded] = OrderedDict()
        self._locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._guard, self._computing = threading.Lock(), ComputeLock()

    def apply(self, name: str, event: Event) -> Accepted:
        """Returns once the event is stored."""
        [result] = self.apply_some(name, [event])
        if isinstance(result, Exception):
            raise result
        return result

    def apply_some(
        self,
        name: str,
        events: Sequence[Event],
        alongside: Alongside | None = None,
        until: int | None = None,
    ) -> list[Result]:
        """Apply the first few events, at least one, in one transaction, and give their results.

        It stops when the turn has come of round `until`, or of an event that was early.
        """
        return self._in_turn(name, lambda: self._attempt(name, events, alongside, until))

    def inspect(self, name: str, view: Callable[[Campaign], T]) -> T:
        def look() -> T:
            if (loaded := self._take(name)) is None:
                raise no_campaign(name)
            self._put(loaded)
            return view(loaded.campaign)

        return self._in_turn(name, look)

    def delete(self, name: str) -> None:
        with self._lock(name), self.database.writing() as connection:
            if not (is_campaign_name(name) and campaigns.delete(connection, name)):
                raise no_campaign(name)
            with self._guard:
                self._cache.pop(name, None)
        logger.info("campaign deleted", extra={"campaign": name})

    def snapshot_all(self, wanted: Callable[[str], bool] = bool) -> None:
        """So that the next start, perhaps of another release, has no log to replay."""
        with self.database.reading() as connection:
            names = list(filter(wanted, campaigns.with_log_tails(connection)))
        # Those in memory first: they are quick, and the time to stop may be short.
        for name in sorted(names, key=lambda name: name not in self._cache):
            try:
                with self._lock(name), suppress(StaleError):
                    self._snapshot(name)
            except DamagedError as error:
                logger.error("no last snapshot", extra={"campaign": name, "error": str(error)})

    def _snapshot(self, name: str) -> None:
        if (loaded := self._take(name)) is not None:
            loaded.tail.overdue = True
            commit = Batch(self.database, self.limits, name, loaded).as_commit()
            with self.database.writing() as connection:
                campaigns.write(connection, commit, self.limits.retention)

    def _in_turn(self, name: str, work: Callable[[], T]) -> T:
        with self._lock(name):
            for _ in range(_ATTEMPTS):
                try:
                    return work()
                except StaleError:
                    self.counters.stale_writes.inc()
        raise StoreError(f"other workers keep changing campaign {name!r}; try again")

    def _attempt(
        self, name: str, events: Sequence[Event], alongside: Alongside | None, until: int | None
    ) -> list[Result]:
        batch = self._batch(name)
        with self._computing.held():
            results = self._run(batch, events, until)
            if batch.spoiled:
                # Start again from the database, and stop short of the event that failed.
                batch, spoiling = self._batch(name), results.pop()
                results = self._run(batch, events[: len(results)], until) if results else [spoiling]
                if batch.spoiled:
                    raise StaleError(f"campaign {name!r} failed twice in one batch")
            commit = batch.as_commit() if batch.events else None
        if commit is not None or alongside is not None:
            self._commit(batch, commit, results, alongside)
        if batch.loaded is not None:
            self._put(batch.loaded)
        return results

    def _batch(self, name: str) -> Batch:
        return Batch(self.database, self.limits, name, self._take(name))

    def _run(self, batch: Batch, events: Sequence[Event], until: int | None) -> list[Result]:
        results: list[Result] = []
        deadline = monotonic() + _BATCH_SECONDS
        with memory_cap(self.limits.memory_bytes):
            for event in events:
                results.append(result := self._result(batch, event))
                if isinstance(result, EarlyError):
                    until = min(until or result.number, result.number)
                due = until and batch.loaded and batch.loaded.campaign.rounds + 1 >= until
                if batch.spoiled or due or monotonic() > deadline:
                    break
        return results

    def _result(self, batch: Batch, event: Event) -> Result:
        if len(event.body) > self.limits.most_bytes(event.kind):
            return TooLargeError(self.limits.body_limit(event.kind))
        try:
            return batch.apply(event)
        except StoreError:
            raise
        except ConflictError as error:
            return _as_early(error, batch.loaded, event)
        except TooLargeError as error:
            advice = "; `serve --max-memory` sets the limit" if "of memory" in str(error) else ""
            return TooLargeError(f"{error}{advice}")
        except Exception as error:
            if not isinstance(error, InputError):
                logger.exception("an event failed", extra={"campaign": batch.name})
            return error

    def _commit(
        self,
        batch: Batch,
        commit: Commit | None,
        results: list[Result],
        alongside: Alongside | None,
    ) -> None:
        created = commit is not None and commit.head.sequence == 1
        began = perf_counter()
        with self.database.writing() as connection:
            if commit is not None and created and commit.replaces is None:
                count = campaigns.count_exclusively(connection) + 1
                advice = "delete one, or raise `serve --max-campaigns`"
                check_count("campaigns", count, self.limits.campaigns, advice)
            if commit is not None:
                campaigns.write(connection, commit, self.limits.retention)
            if self._publishes:
                outbox.add(connection, batch.messages())
            if alongside is not None:
                alongside(connection, results)
        self.committed.set()
        self.counters.count_commit(perf_counter() - began, batch.seconds)
        if created:
            logger.info("campaign created", extra={"campaign": batch.name})
        for number, group in batch.drifts:
            logger.warning("drift", extra={"campaign": batch.name, "group": group, "round": number})

    def _take(self, name: str) -> Loaded | None:
        """Out of the cache until `_put`, so that any failure in between forgets it."""
        with self._guard:
            held = self._cache.pop(name, None)
        if not is_campaign_name(name):
            return None
        mismatch = partial(self.counters.count_failure, "replay-mismatch")
        return load(self.database, name, held, mismatch)

    def _put(self, loaded: Loaded) -> None:
        with self._guard:
            self._cache[loaded.campaign.name] = loaded
            # Campaigns that another worker has deleted would stay for ever.
            if len(self._cache) > self.limits.campaigns:
                self._cache.popitem(last=False)

    @contextmanager
    def _lock(self, name: str) -> Iterator[None]:
        with self._guard:
            lock = self._locks.setdefault(name, threading.Lock())
        with lock:
            yield


def _as_early(error: ConflictError, loaded: Loaded | None, event: Event) -> ConflictError:
    if event.kind == "round" and event.details is None and loaded is not None:
        with suppress(InputError, KeyError, TypeError):
            if (number := decode_body(event.body)["round"]) > loaded.campaign.rounds + 1:
                return EarlyError(str(error), int(number), loaded.head.id)
    return error
