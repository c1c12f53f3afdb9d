"""Messages that are committed and still have to be published."""

from collections.abc import Callable
from typing import Literal

import msgspec
import sqlalchemy as sa

from online_robust.adapters.store.database import Database
from online_robust.adapters.store.schema import outbox

_INSERT = outbox.insert()
_OLDEST = sa.select(outbox).order_by(outbox.c.id).limit(32).with_for_update()


class Message(msgspec.Struct, array_like=True):
    topic: Literal["decisions", "dead-letters"]
    key: bytes | None
    value: bytes
    headers: dict[str, str] = {}


def add(connection: sa.Connection, messages: list[Message]) -> None:
    if messages:
        connection.execute(_INSERT, {"data": msgspec.msgpack.encode(messages)})


def waiting(connection: sa.Connection) -> int:
    """The number of commits whose messages are still here."""
    return connection.execute(sa.select(sa.func.count()).select_from(outbox)).scalar_one()


def drain(database: Database, publish: Callable[[list[Message]], None]) -> bool:
    """Hand the oldest messages to `publish`, and forget them if it returns. False if none wait.

    On PostgreSQL the rows stay locked meanwhile, so workers publish in turn and in order.
    """
    with database.reading() as connection:
        rows = connection.execute(_OLDEST).all()
        if not rows:
            return False
        batches = [msgspec.msgpack.decode(row.data, type=list[Message]) for row in rows]
        publish([message for batch in batches for message in batch])
        with database.turn:
            connection.execute(outbox.delete().where(outbox.c.id.in_([row.id for row in rows])))
            connection.commit()
    return True
