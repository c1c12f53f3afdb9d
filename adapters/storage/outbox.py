"""Messages that are committed and still have to be published.

A row holds one commit's messages for one topic and one key. The rows of a key form a queue, whose
order is kept. Queues don't wait for each other.
"""

import zlib
from collections import defaultdict
from collections.abc import Collection
from typing import Literal, NamedTuple

import msgspec

from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.schema import outbox

Topic = Literal["decisions", "dead-letters"]

_ROWS_AT_ONCE = 128


class Message(msgspec.Struct, array_like=True):
    topic: Topic
    key: bytes | None
    value: bytes
    headers: dict[str, str] = {}


class Row(NamedTuple):
    id: int
    queue: int
    messages: list[Message]


def add(connection: Connection, messages: list[Message]) -> None:
    by_key: dict[tuple[str, bytes | None], list[Message]] = defaultdict(list)
    for message in messages:
        by_key[message.topic, message.key].append(message)
    insert = f"INSERT INTO {outbox} (topic, queue, data) VALUES (?, ?, ?)"
    connection.run_each(insert, [_values(alike) for alike in by_key.values()])


def waiting(connection: Connection) -> int:
    """The number of rows."""
    return int(connection.value(f"SELECT count(*) FROM {outbox}"))


def oldest(connection: Connection, topic: Topic, skipped: Collection[int]) -> list[Row]:
    # The list may not be empty, and no queue is negative.
    queues = ", ".join(map(str, [-1, *skipped]))
    return _oldest(connection, f"topic = ? AND queue NOT IN ({queues})", topic)


def oldest_of(connection: Connection, topic: Topic, queue: int) -> list[Row]:
    return _oldest(connection, "topic = ? AND queue = ?", topic, queue)


def keep_only(connection: Connection, rows: list[Row]) -> None:
    """Each row keeps the messages that it has here, and is deleted if it has none."""
    kept = [(*_values(row.messages), row.id) for row in rows if row.messages]
    connection.run_each(f"UPDATE {outbox} SET topic = ?, queue = ?, data = ? WHERE id = ?", kept)
    emptied = [(row.id,) for row in rows if not row.messages]
    connection.run_each(f"DELETE FROM {outbox} WHERE id = ?", emptied)


def label_all(connection: Connection) -> None:
    """Rows of format 1 named neither their topic nor their queue."""
    while found := _oldest(connection, "topic IS NULL"):
        keep_only(connection, found)


def _values(messages: list[Message]) -> tuple[str, int, bytes]:
    first = messages[0]
    return first.topic, zlib.crc32(first.key or b""), msgspec.msgpack.encode(messages)


def _oldest(connection: Connection, condition: str, *values: object) -> list[Row]:
    query = f"SELECT id, queue, data FROM {outbox} WHERE {condition} ORDER BY id LIMIT ?"
    return [
        Row(key, queue, msgspec.msgpack.decode(data, type=list[Message]))
        for key, queue, data in connection.rows(query, *values, _ROWS_AT_ONCE)
    ]
