"""Messages that are committed and still have to be published.

A row holds one commit's messages for one topic and one key. The rows of a key form a queue, whose
order is kept. Queues don't wait for each other.
"""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple

import msgspec
import sqlalchemy as sa

from online_robust.adapters.storage.backend import Sql
from online_robust.adapters.storage.schema import outbox

Topic = Literal["decisions", "dead-letters"]

_ROWS_AT_ONCE = 128
_INSERT = Sql(f"INSERT INTO {outbox.name} (topic, queue, data) VALUES (:topic, :queue, :data)")
_DELETE = Sql(f"DELETE FROM {outbox.name} WHERE id = :id")
_OLDEST = (
    sa.select(outbox.c.id, outbox.c.queue, outbox.c.data)
    .where(outbox.c.topic == sa.bindparam("topic"))
    .order_by(outbox.c.id)
    .limit(_ROWS_AT_ONCE)
)
_OLDEST_BUT = _OLDEST.where(
    outbox.c.queue.not_in(sa.bindparam("skipped", expanding=True, literal_execute=True))
)


class Message(msgspec.Struct, array_like=True):
    topic: Topic
    key: bytes | None
    value: bytes
    headers: dict[str, str] = {}


class Row(NamedTuple):
    id: int
    queue: int
    messages: list[Message]


def add(connection: sa.Connection, messages: list[Message]) -> None:
    by_key: dict[tuple[str, bytes | None], list[Message]] = defaultdict(list)
    for message in messages:
        by_key[message.topic, message.key].append(message)
    _INSERT.run_each(connection, [_values(alike) for alike in by_key.values()])


def waiting(connection: sa.Connection) -> int:
    """The number of rows."""
    return connection.execute(sa.select(sa.func.count()).select_from(outbox)).scalar_one()


def oldest(connection: sa.Connection, topic: Topic, skipped: Collection[int]) -> list[Row]:
    query = _OLDEST_BUT if skipped else _OLDEST
    return _rows(connection.execute(query, {"topic": topic, "skipped": list(skipped)}))


def oldest_of(connection: sa.Connection, topic: Topic, queue: int) -> list[Row]:
    return _rows(connection.execute(_OLDEST.where(outbox.c.queue == queue), {"topic": topic}))


def keep_only(connection: sa.Connection, rows: Iterable[Row]) -> None:
    """Each row keeps the messages that it has here, and is deleted if it has none."""
    emptied = []
    for row in rows:
        if row.messages:
            connection.execute(outbox.update().where(outbox.c.id == row.id), _values(row.messages))
        else:
            emptied.append({"id": row.id})
    _DELETE.run_each(connection, emptied)


def label_all(connection: sa.Connection) -> None:
    """Rows of format 1 named neither their topic nor their queue."""
    unlabelled = sa.select(outbox.c.id, outbox.c.data).where(outbox.c.topic.is_(None))
    while found := connection.execute(unlabelled.limit(_ROWS_AT_ONCE)).all():
        keep_only(connection, [Row(key, 0, _messages(data)) for key, data in found])


def _values(messages: list[Message]) -> dict[str, Any]:
    first, data = messages[0], msgspec.msgpack.encode(messages)
    return {"topic": first.topic, "queue": zlib.crc32(first.key or b""), "data": data}


def _rows(found: Iterable[Any]) -> list[Row]:
    return [Row(key, queue, _messages(data)) for key, queue, data in found]


def _messages(data: bytes) -> list[Message]:
    return msgspec.msgpack.decode(data, type=list[Message])
