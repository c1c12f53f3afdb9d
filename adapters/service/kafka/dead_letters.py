"""A dead letter is the message as it came, with headers that say why and from where."""

from typing import Any, NamedTuple

from online_robust.adapters.storage.errors import message_for, reason_for
from online_robust.adapters.storage.outbox import Message


class Record(NamedTuple):
    """A message and where it was read, under the names that the client's own records have."""

    topic: str
    partition: int
    offset: int
    key: bytes | None = None
    value: bytes | None = None


def letter(record: Any, reason: str, error: str) -> Message:
    place = {name: str(getattr(record, name)) for name in ("topic", "partition", "offset")}
    headers = {"reason": reason, "error": error} | place
    return Message("dead-letters", record.key, record.value or b"", headers)


def refused(record: Any, error: Exception) -> Message:
    return letter(record, reason_for(error), message_for(error))


def in_place_of(message: Message, error: Exception) -> Message:
    """For a message that is itself too large to be published."""
    why = {"reason": reason_for(error), "error": f"{message.topic}: {message_for(error)}"}
    headers = why | message.headers | {"truncated": "true"}
    return Message("dead-letters", message.key and message.key[:200], message.value[:200], headers)
