"""Sends messages in order, in batches, and never one past a message that was too large."""

from collections.abc import Mapping, Sequence
from typing import Any

from kafka import errors
from kafka.future import Future

from online_robust.adapters.service.kafka.broker import Broker
from online_robust.errors import TooLargeError

_WINDOW = 2000
TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)


class Sender:
    """After any error, close it: what was sent since `flush` is in doubt."""

    def __init__(self, broker: Broker, topics: Sequence[str], **settings: Any) -> None:
        self._limit = broker.prepare(topics)
        self._safe_size = min(self._limit // 2, 256 << 10)
        self._producer = broker.producer(batch_size=self._safe_size, **settings)
        self._pending: list[Any] = []

    def send(self, topic: str, key: bytes, value: bytes) -> None:
        if alone := len(value) + len(key) > self._safe_size:
            self.flush()
        try:
            self._pending.append(self._producer.send(topic, value, key))
            if alone or len(self._pending) >= _WINDOW:
                self.flush()
        except TOO_LARGE:
            if not alone:
                raise
            raise self.too_large(topic, value) from None

    def begin(self, topic: str, key: bytes | None, value: bytes, headers: Mapping[str, str]) -> Any:
        """For a caller that follows each message itself: gives its future."""
        listed = [(name, text.encode(errors="replace")) for name, text in headers.items()]
        try:
            return self._producer.send(topic, value, key, listed)
        except TOO_LARGE as error:
            return Future().failure(error)

    def too_large(self, topic: str, value: bytes) -> TooLargeError:
        limit = min(self._limit, self._producer.config["max_request_size"])
        return TooLargeError(
            f"a message of {len(value):,} bytes before compression is over the limit of"
            f" {limit:,} for {topic}; raise max.message.bytes on the topic"
        )

    def flush(self, seconds: float = 15) -> None:
        """Returns once the broker has everything."""
        pending, self._pending = self._pending, []
        self._producer.flush(seconds)
        for future in pending:
            if not future.succeeded():
                future.get(seconds)

    def close(self) -> None:
        # The client flushes as it closes, and raises if anything is left.
        try:
            self._producer.close(timeout=0)
        except errors.KafkaTimeoutError:
            self._producer._sender.force_close()
