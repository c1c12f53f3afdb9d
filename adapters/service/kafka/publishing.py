"""Sends messages: a log's rounds for `publish`, and the service's outbox."""

import logging
import math
import threading
from contextlib import closing, suppress
from time import monotonic
from typing import Any, NamedTuple

import msgspec
from kafka import errors
from kafka.future import Future

from online_robust.adapters.readers.base import Log
from online_robust.adapters.service.kafka import dead_letters
from online_robust.adapters.service.kafka.broker import Broker
from online_robust.adapters.service.kafka.client_internals import close_at_once
from online_robust.adapters.service.kafka.stalls import Stall, Stalls
from online_robust.adapters.storage import outbox
from online_robust.adapters.storage.database import Connection, Database
from online_robust.adapters.storage.outbox import Message, Row, Topic
from online_robust.errors import TooLargeError
from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import round_as_events, round_to_json
from online_robust.validation import located

logger = logging.getLogger(__name__)

_WINDOW = 2000
TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)


class Sender:
    """After any error, close it: what was sent since `flush` is in doubt."""

    def __init__(self, broker: Broker, topic: str, **settings: Any) -> None:
        self._topic, self._limit = topic, broker.prepare(topic)
        self._safe_size = min(self._limit // 2, 256 << 10)
        self._producer = broker.producer(batch_size=self._safe_size, **settings)
        self._pending: list[Any] = []

    def send(self, key: bytes, value: bytes) -> None:
        if alone := len(value) + len(key) > self._safe_size:
            self.flush()
        try:
            self._pending.append(self._producer.send(self._topic, value, key))
            if alone or len(self._pending) >= _WINDOW:
                self.flush()
        except TOO_LARGE:
            if not alone:
                raise
            raise self.too_large(value) from None

    def begin(self, message: Message) -> Any:
        """For a caller that follows each message itself: gives its future."""
        headers = [(name, text.encode(errors="replace")) for name, text in message.headers.items()]
        try:
            return self._producer.send(self._topic, message.value, message.key, headers)
        except TOO_LARGE as error:
            return Future().failure(error)

    def too_large(self, value: bytes) -> TooLargeError:
        limit = min(self._limit, self._producer.config["max_request_size"])
        return TooLargeError(
            f"a message of {len(value):,} bytes before compression is over the limit of"
            f" {limit:,} for {self._topic}; raise max.message.bytes on the topic"
        )

    def flush(self, seconds: float = 15) -> None:
        """Returns once the broker has everything."""
        pending, self._pending = self._pending, []
        self._producer.flush(seconds)
        for future in pending:
            if not future.succeeded():
                future.get(seconds)

    def close(self) -> None:
        close_at_once(self._producer)


def publish_log(
    log: Log, sender: Sender, campaign: str, first_round: int, progress: Progress
) -> None:
    """Rounds are numbered from `first_round`, whatever the log calls them."""
    with closing(sender):
        for number, revealed in enumerate(log, first_round):
            message = _as_json(revealed, log.items) | {"round": number}
            with located(f"round {number} and those after it were not published"):
                sender.send(campaign.encode(), msgspec.json.encode(message))
            progress("publishing", number - first_round + 1, len(log))
        sender.flush()


def _as_json(revealed: Round, items: Items) -> dict[str, Any]:
    """Events keep the targets' names and the groups' sizes, which played feedback needs."""
    named = revealed.audience is not None and revealed.audience.names is not None
    # A scale below what the rows reach can't be a group's size.
    fits = revealed.unblended is None and revealed.totals.max(initial=0) <= 1 + 1e-9
    return (round_as_events if named and fits else round_to_json)(revealed, items)


_ADVICE = {
    errors.TopicAuthorizationFailedError: "; the worker needs the right to write it",
    errors.InvalidRecordError: "; if it is compacted, set its cleanup.policy to delete",
}


class _Sent(NamedTuple):
    row: Row
    futures: list[Any]
    at: float


class Publisher:
    """A crash between sending and forgetting sends the same bytes again."""

    def __init__(
        self,
        database: Database,
        broker: Broker,
        stalls: Stalls,
        kind: Topic,
        name: str,
        wake: threading.Event,
    ) -> None:
        self._database, self._broker, self._kind, self._name = database, broker, kind, name
        self._stalls, self._wake = stalls, wake
        self._sender: Sender | None = None
        self._sent: dict[int, list[_Sent]] = {}
        """By queue, what the broker has not answered for, or the database has not forgotten."""
        self._failed: dict[int, Exception] = {}
        """Queues that are tried again one at a time, since a broker refuses a batch whole."""
        self._retry_at = 0.0

    def run(self) -> None:
        last = False
        while not last:
            self._wake.clear()
            last = self._stalls.stopping.is_set()
            try:
                while self._step():
                    self._report(None)
                self._report(None)
            except Exception as error:
                logger.error("publishing failed", extra={"topic": self._name, "error": repr(error)})
                self._report(error)
                self._stalls.rest()
            # Waking without a commit picks up what a dead worker left behind.
            if not self._stalls.stopping.is_set():
                self._wake.wait(self._stalls.tick)
        self._disconnect()

    def _step(self) -> bool:
        """False if there was nothing to do."""
        if self._sender is None:
            self._sender = Sender(self._broker, self._name, linger_ms=5)
        with self._database.reserving(self._kind) as reserved:
            rows, retried = self._next_rows(reserved)
            self._send(self._sender, rows)
            answered = {queue: sent for queue, sent in self._sent.items() if self._is_over(sent)}
            outcomes = {queue: self._outcome(sent) for queue, sent in answered.items()}
            if answered:
                with self._database.writing(reserved) as connection:
                    for left, letters, _ in outcomes.values():
                        outbox.keep_only(connection, left)
                        outbox.add(connection, letters)
        for queue, (_, _, error) in outcomes.items():
            del self._sent[queue]
            self._failed.pop(queue, None)
            if error is not None:
                self._fail(queue, error)
        if any(letters or error for _, letters, error in outcomes.values()):
            # An idempotent producer may take any refusal as fatal.
            self._disconnect()
        return bool(rows) or retried

    def _next_rows(self, connection: Connection) -> tuple[list[Row], bool]:
        """And whether they are those of a queue that had failed."""
        resting = [queue for queue in self._failed if queue not in self._sent]
        if not resting or monotonic() < self._retry_at:
            return outbox.oldest(connection, self._kind, {*self._sent, *self._failed}), False
        if not (rows := outbox.oldest_of(connection, self._kind, resting[0])):
            del self._failed[resting[0]]
        return rows, True

    def _send(self, sender: Sender, rows: list[Row]) -> None:
        futures, refusal = [], None
        for row in rows:
            own = []
            for message in row.messages:
                try:
                    own.append(refusal or sender.begin(message))
                except errors.KafkaError as error:
                    own.append(refusal := Future().failure(error))
            self._sent.setdefault(row.queue, []).append(_Sent(row, own, monotonic()))
            futures += own
        # What takes longer, such as a partition with no leader, is looked at in later steps.
        deadline = monotonic() + min(self._stalls.tick, 0.5)
        for future in futures:
            if not future.is_done and (left := deadline - monotonic()) > 0:
                with suppress(errors.KafkaError):
                    future.get(left)

    def _is_over(self, sent: list[_Sent]) -> bool:
        overdue = monotonic() - sent[0].at > max(2 * self._stalls.patience, 30)
        return overdue or all(future.is_done for each in sent for future in each.futures)

    def _outcome(self, sent: list[_Sent]) -> tuple[list[Row], list[Message], Exception | None]:
        """What is left of the rows, letters for messages that were too large, and any error."""
        left, letters = list[Row](), list[Message]()
        for row, futures, _ in sent:
            for at, (message, future) in enumerate(zip(row.messages, futures, strict=True)):
                if future.succeeded():
                    continue
                error = future.exception or errors.KafkaTimeoutError("no answer from the broker")
                if not isinstance(error, TOO_LARGE) or "truncated" in message.headers:
                    cut = [row._replace(messages=row.messages[at:])] if at else []
                    return left + cut, letters, error
                assert self._sender is not None
                cause = self._sender.too_large(message.value)
                logger.error("a message is too large to publish", extra={"error": str(cause)})
                letters.append(dead_letters.in_place_of(message, cause))
            left.append(row._replace(messages=[]))
        return left, letters, None

    def _fail(self, queue: int, error: Exception) -> None:
        if monotonic() >= self._retry_at:
            logger.error("publishing failed", extra={"topic": self._name, "error": repr(error)})
        self._failed[queue], self._retry_at = error, monotonic() + self._stalls.tick

    def _disconnect(self) -> None:
        sender, self._sender = self._sender, None
        self._sent.clear()
        if sender is not None:
            sender.close()

    def _report(self, error: Exception | None) -> None:
        found, subject = {}, f"topic {self._name}"
        oldest = min((sent[0].at for sent in self._sent.values()), default=math.inf)
        if error := error or next(iter(self._failed.values()), None):
            advice = _ADVICE.get(type(error), "")
            found[subject] = Stall(f"can't be published to ({type(error).__name__}){advice}")
        elif monotonic() - oldest > self._stalls.patience:
            found[subject] = Stall("some messages are not acknowledged; a leader may be missing")
        self._stalls.report(self._kind, found)
        self._stalls.expect(subject, "publishing waits for the broker or the database")
