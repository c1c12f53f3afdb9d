"""The campaigns of one database: requests are applied in batches, each in one transaction."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import Any, NamedTuple

import msgspec

from online_robust.adapters.service.metrics import Counters
from online_robust.adapters.service.requests import command_of
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.service.state_trial import check_playable
from online_robust.adapters.storage import campaigns, outbox
from online_robust.adapters.storage.base import Transaction
from online_robust.adapters.storage.database import Connection, Database
from online_robust.adapters.storage.errors import DamagedError, StoreError
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.adapters.tables import keeping_proven
from online_robust.campaign.commands import Amend, Encoded, Reveal
from online_robust.campaign.limits import check_count
from online_robust.errors import EarlyError, InputError, MemoryLimitError, TooLargeError
from online_robust.validation import memory_cap

logger = logging.getLogger(__name__)

# A batch ends after this long, so that requests and a shutdown wait for one round at most.
_BATCH_SECONDS = 0.25
# Imported now, so that no round has to wait for it.
import_module("river.drift")


class Accepted(NamedTuple):
    """A request's `answer` as JSON. One that was a repeat is not `new`."""

    new: bool
    answer: bytes


Result = Accepted | Exception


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
                    check=partial(check_playable, memory_bytes=self.limits.max_memory),
                    noted=self.counters.count_failure,
                )
            self._cache.move_to_end(name)
            storage = self._cache[name]
            # Campaigns that another worker has deleted would stay for ever.
            if len(self._cache) > self.limits.max_campaigns:
                self._cache.popitem(last=False)
        return storage

    def apply(self, name: str, request: Encoded) -> Accepted:
        """Returns once the change is stored."""
        [result], _ = self.apply_some(name, [request])
        if isinstance(result, Exception):
            raise result
        return result

    def apply_some(
        self,
        name: str,
        requests: Sequence[Encoded],
        alongside: Callable[[Connection, list[Result]], Any] | None = None,
        until: int | None = None,
    ) -> tuple[list[Result], Any]:
        """Apply the first few requests, at least one, in one transaction, and give their results.

        `alongside` adds writes of its own, and what it returns comes second. The batch ends when
        the turn has come of round `until`, or of a round that was early.
        """
        returned: list[Any] = [None]

        def work(transaction: Transaction) -> tuple[Transaction, list[Result], list[float], float]:
            is_new = transaction.state is None
            results, seconds = self._run(transaction, requests, until)
            if is_new and transaction.begins:
                transaction.alongside.append(self._check_room)
            if self._publishes and transaction.decisions:
                values = map(msgspec.json.encode, transaction.decisions)
                messages = [outbox.Message("decisions", name.encode(), each) for each in values]
                transaction.alongside.append(partial(outbox.add, messages=messages))
            if alongside is not None:
                transaction.alongside.append(lambda own: returned.append(alongside(own, results)))
            return transaction, results, seconds, perf_counter()

        transaction, results, seconds, played_at = self.storage(name).change(work)
        if transaction.log or transaction.alongside:
            self.committed.set()
            self.counters.count_commit(perf_counter() - played_at, seconds)
            _log_events(transaction, len(seconds))
        return results, returned[-1]

    def delete(self, name: str) -> None:
        with self.database.writing() as connection:
            campaigns.delete(connection, name)
        with self._guard:
            self._cache.pop(name, None)
        logger.info("campaign deleted", extra={"campaign": name})

    def snapshot_all(self, wanted: Callable[[str], bool] = bool) -> None:
        """So that the next start, perhaps of another release, has no log to replay."""

        def ask_for_snapshot(transaction: Transaction) -> None:
            transaction.snapshot = transaction.state is not None

        with self.database.reading() as connection:
            names = list(filter(wanted, campaigns.with_log_tails(connection)))
        # Those in memory first: they are quick, and the time to stop may be short.
        for name in sorted(names, key=lambda name: name not in self._cache):
            try:
                self.storage(name).change(ask_for_snapshot)
            except DamagedError as error:
                logger.error("no last snapshot", extra={"campaign": name, "error": str(error)})

    def _run(
        self, transaction: Transaction, requests: Sequence[Encoded], until: int | None
    ) -> tuple[list[Result], list[float]]:
        """Also gives the seconds of each round that was played."""
        results, seconds, deadline = [], [], perf_counter() + _BATCH_SECONDS
        with memory_cap(self.limits.max_memory):
            for request in requests:
                began, logged = perf_counter(), len(transaction.log)
                results.append(result := self._result(transaction, request))
                if any(isinstance(command, Reveal) for command in transaction.log[logged:]):
                    seconds.append(perf_counter() - began)
                if isinstance(result, EarlyError):
                    until = min(until or result.round, result.round)
                due = until and transaction.state and transaction.state.position.rounds + 1 >= until
                if due or perf_counter() > deadline:
                    break
        return results, seconds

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

    def _check_room(self, connection: Connection) -> None:
        count, most = campaigns.count_exclusively(connection), self.limits.max_campaigns
        check_count("campaigns", count, most, "delete one, or raise `serve --max-campaigns`")


def _log_events(transaction: Transaction, revealed: int) -> None:
    about = {"campaign": transaction.name}
    if transaction.begins:
        logger.info("campaign created", extra=about)
    elif transaction.state is not None:
        position = transaction.state.position
        for group, found in position.drift.found.items():
            if found["round"] > position.rounds - revealed:
                logger.warning("drift", extra=about | {"group": group, "round": found["round"]})
