"""Sends messages in order, in batches, and never one past a message that was too large."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from kafka import errors

from online_robust.adapters.kafka.broker import Broker
from online_robust.errors import TooLargeError

_WINDOW = 2000


class Sender:
    """After any error but `TooLargeError`, close it: what was sent since `flush` is in doubt."""

    def __init__(self, broker: Broker, topics: Sequence[str], **settings: Any) -> None:
        self._limit = broker.prepare(topics)
        self._safe_size = min(self._limit // 2, 256 << 10)
        self._connect = partial(broker.producer, batch_size=self._safe_size, **settings)
        self._producer = self._connect()
        self._pending: list[Any] = []

    def send(
        self, topic: str, key: bytes | None, value: bytes, headers: Mapping[str, str] = {}
    ) -> None:
        listed = [(name, text.encode(errors="replace")) for name, text in headers.items()]
        if alone := len(value) + len(key or b"") > self._safe_size:
            self.flush()
        try:
            self._pending.append(self._producer.send(topic, value, key, listed))
            if alone or len(self._pending) >= _WINDOW:
                self.flush()
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            if not alone:
                raise
            limit = min(self._limit, self._producer.config["max_request_size"])
            # An idempotent producer takes any refusal as fatal.
            self.close()
            self._producer = self._connect()
            raise TooLargeError(
                f"a message of {len(value):,} bytes before compression is over the limit of"
                f" {limit:,} for {topic}; raise max.message.bytes on the topic"
            ) from None

    def flush(self, seconds: float = 15) -> None:
        """Returns once the broker has everything."""
        pending, self._pending = self._pending, []
        self._producer.flush(seconds)
        for future in pending:
            if not future.succeeded():
                future.get(seconds)

    def close(self) -> None:
        self._producer.close(timeout=0)
