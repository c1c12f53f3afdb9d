"""A dead letter is the message as it came, with headers that say why and from where."""

from typing import NamedTuple

from online_robust.adapters.storage.errors import message_for, reason_for
from online_robust.adapters.storage.offsets import Claim
from online_robust.adapters.storage.outbox import Message


class Place(NamedTuple):
    topic: str
    partition: int
    offset: int


def refused(place: Place, key: bytes | None, value: bytes | None, error: Exception) -> Message:
    headers = _headers(place, reason_for(error), message_for(error))
    return Message("dead-letters", key, value or b"", headers)


def lost(held: Claim, offset: int, fault: str, resumed: int) -> Message:
    place, error = (
        Place(held.topic, held.partition, offset),
        f"{fault}; reading goes on from {resumed}",
    )
    return Message("dead-letters", None, b"", _headers(place, "lost", error))


def in_place_of(message: Message, error: Exception) -> Message:
    """For a message that is itself too large to be published."""
    why = {"reason": reason_for(error), "error": f"{message.topic}: {message_for(error)}"}
    headers = why | message.headers | {"truncated": "true"}
    return Message("dead-letters", message.key and message.key[:200], message.value[:200], headers)


def _headers(place: Place, reason: str, error: str) -> dict[str, str]:
    return {"reason": reason, "error": error} | {
        key: str(at) for key, at in place._asdict().items()
    }
