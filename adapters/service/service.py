"""The campaigns of one database: requests are applied in batches, each in one transaction."""

import ctypes
import logging
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from time import monotonic, perf_counter
from typing import NamedTuple, TypeVar

import msgspec
from sqlalchemy import Connection

from online_robust.adapters.service.limits import Limits
from online_robust.adapters.service.metrics import Counters
from online_robust.adapters.service.requests import command_of
from online_robust.adapters.service.state_trial import check_playable
from online_robust.adapters.storage import campaigns, outbox
from online_robust.adapters.storage.base import Transaction
from online_robust.adapters.storage.campaigns import Commit
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import DamagedError, StoreError
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.adapters.tables import keeping_proven
from online_robust.campaign.commands import Amend, Encoded, Reveal
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.limits import check_count, is_campaign_name
from online_robust.errors import EarlyError, InputError, MemoryLimitError, TooLargeError
from online_robust.validation import memory_cap

logger = logging.getLogger(__name__)

T = TypeVar("T")

MOST_REQUESTS = 500
# A batch ends after this long, so that requests and a shutdown wait for one round at most.
_BATCH_SECONDS = 0.25
_LARGE_BYTES = 4 << 20
# Imported now, so that no round has to wait for it.
import_module("river.drift")


class Accepted(NamedTuple):
    """A request's `answer` as JSON. One that was a repeat is not `new`."""

    new: bool
    answer: bytes


Result = Accepted | Exception
Alongside = Callable[[Connection, list[Result]], None]
"""More writes for the same transaction, given what became of each request."""


class Service:
    """Any number of workers may share the database."""

    def __init__(self, database: Database, limits: Limits, *, publishes: bool = False) -> None:
        self.database, self.limits, self.counters = database, limits, Counters()
        self.committed = threading.Event()
        """Set after each commit, to wake whoever publishes the outbox."""
        self._publishes = publishes
        self._cache: OrderedDict[str, SqlStorage] = OrderedDict()
        self._guard = threading.Lock()

    def storage(self, name: str) -> SqlStorage:
        with self._guard:
            if name not in self._cache:
                self._cache[name] = SqlStorage(
                    self.database,
                    name,
                    retention=self.limits.retention,
                    snapshot_every=self.limits.snapshot_every,
                    check=partial(check_playable, memory_bytes=self.limits.memory_bytes),
                    noted=self._count,
                )
            self._cache.move_to_end(name)
            storage = self._cache[name]
            # Campaigns that another worker has deleted would stay for ever.
            if len(self._cache) > self.limits.campaigns:
                self._cache.popitem(last=False)
        return storage

    def inspect(self, name: str, view: Callable[[SqlStorage], T]) -> T:
        return view(self.storage(name))

    def apply(self, name: str, request: Encoded) -> Accepted:
        """Returns once the change is stored."""
        [result] = self.apply_some(name, [request])
        if len(request.body) > _LARGE_BYTES:
            _release_freed_memory()
        if isinstance(result, Exception):
            raise result
        return result

    def apply_some(
        self,
        name: str,
        requests: Sequence[Encoded],
        alongside: Alongside | None = None,
        until: int | None = None,
    ) -> list[Result]:
        """Apply the first few requests, at least one, in one transaction, and give their results.

        It stops when the turn has come of round `until`, or of a round that was early.
        """
        storage = self.storage(name)

        def attempt() -> list[Result]:
            transaction, seconds = storage.begin(), list[float]()
            results = self._run(transaction, requests, until, seconds)
            commit = storage.commit_of(transaction) if transaction.log else None
            if commit is not None or alongside is not None:
                began = perf_counter()
                with self.database.writing() as connection:
                    self._write(connection, transaction, commit)
                    if alongside is not None:
                        alongside(connection, results)
                self.committed.set()
                self.counters.count_commit(perf_counter() - began, seconds)
                _log_events(transaction, len(seconds))
            return results

        return storage.in_turn(attempt)

    def delete(self, name: str) -> None:
        with self.database.writing() as connection:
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
            storage = self.storage(name)
            try:
                storage.in_turn(partial(self._snapshot, storage))
            except DamagedError as error:
                logger.error("no last snapshot", extra={"campaign": name, "error": str(error)})

    def _snapshot(self, storage: SqlStorage) -> None:
        if (transaction := storage.begin()).state is not None:
            commit = storage.commit_of(transaction, snapshot=True)
            with self.database.writing() as connection:
                campaigns.write(connection, commit)

    def _run(
        self,
        transaction: Transaction,
        requests: Sequence[Encoded],
        until: int | None,
        seconds: list[float],
    ) -> list[Result]:
        """`seconds` gains the time of each round that is played."""
        results: list[Result] = []
        deadline = monotonic() + _BATCH_SECONDS
        with memory_cap(self.limits.memory_bytes):
            for request in requests:
                began, logged = perf_counter(), len(transaction.log)
                results.append(result := self._result(transaction, request))
                if any(isinstance(command, Reveal) for command in transaction.log[logged:]):
                    seconds.append(perf_counter() - began)
                if isinstance(result, EarlyError):
                    until = min(until or result.round, result.round)
                due = until and transaction.state and transaction.state.position.rounds + 1 >= until
                if due or monotonic() > deadline:
                    break
        return results

    def _result(self, transaction: Transaction, request: Encoded) -> Result:
        if len(request.body) > self.limits.most_bytes(request.kind):
            return TooLargeError(self.limits.body_limit(request.kind))
        try:
            command = command_of(request, transaction.name, transaction.state)
            record = transaction.apply(command)
            state = transaction.state
            if state and (rules := keeping_proven(command, state.position.options.reading)):
                transaction.apply(rules)
        except StoreError:
            raise
        except MemoryLimitError as error:
            return TooLargeError(f"{error}; `serve --max-memory` sets the limit")
        except Exception as error:
            if not isinstance(error, InputError):
                logger.exception("a command failed", extra={"campaign": transaction.name})
            return error
        # A round that is sent again with its number gets the very same answer.
        told = isinstance(command, Amend) or (isinstance(command, Reveal) and command.round is None)
        repeated = {"repeated": not record.new} if told else {}
        return Accepted(record.new, msgspec.json.encode(repeated | record.answer))

    def _write(
        self, connection: Connection, transaction: Transaction, commit: Commit | None
    ) -> None:
        if commit is None:
            return
        if transaction.begins and commit.replaces is None:
            count = campaigns.count_exclusively(connection) + 1
            advice = "delete one, or raise `serve --max-campaigns`"
            check_count("campaigns", count, self.limits.campaigns, advice)
        campaigns.write(connection, commit)
        if self._publishes:
            key, decisions = (
                transaction.name.encode(),
                map(msgspec.json.encode, transaction.decisions),
            )
            outbox.add(connection, [outbox.Message("decisions", key, each) for each in decisions])

    def _count(self, what: str) -> None:
        if what == "stale":
            self.counters.stale_writes.inc()
        else:
            self.counters.count_failure(what)


def _release_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, so each large upload would add to it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _log_events(transaction: Transaction, revealed: int) -> None:
    about = {"campaign": transaction.name}
    if transaction.begins:
        logger.info("campaign created", extra=about)
    elif transaction.state is not None:
        position = transaction.state.position
        for group, found in position.drift.found.items():
            if found["round"] > position.rounds - revealed:
                logger.warning("drift", extra=about | {"group": group, "round": found["round"]})
