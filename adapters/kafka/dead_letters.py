"""A dead letter is the message as it came, with headers that say why and from where."""

from typing import Any

from online_robust.adapters.service.errors import message_for, reason_for
from online_robust.adapters.store.offsets import Claim
from online_robust.adapters.store.outbox import Message


def refused(held: Claim, record: Any, error: Exception) -> Message:
    headers = _headers(held, record.offset, reason_for(error), message_for(error))
    return Message("dead-letters", record.key, record.value or b"", headers)


def lost(held: Claim, offset: int, resumed: int) -> Message:
    error = f"the broker does not have offset {offset}; reading goes on from {resumed}"
    return Message("dead-letters", None, b"", _headers(held, offset, "lost", error))


def in_place_of(message: Message, error: Exception) -> Message:
    """For a message that is itself too large to be published."""
    why = {"reason": reason_for(error), "error": f"{message.topic}: {message_for(error)}"}
    headers = why | message.headers | {"truncated": "true"}
    return Message("dead-letters", message.key and message.key[:200], message.value[:200], headers)


def _headers(held: Claim, offset: int, reason: str, error: str) -> dict[str, str]:
    origin = {"topic": held.topic, "partition": str(held.partition), "offset": str(offset)}
    return {"reason": reason, "error": error, **origin}
