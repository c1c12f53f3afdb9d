"""Rounds that came from Kafka before their turn, kept until the rounds before them have come."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from online_robust.adapters.storage.backend import Sql
from online_robust.adapters.storage.schema import campaigns, early

_LOWEST = Sql(
    f"SELECT min(e.number) FROM {early.name} e JOIN {campaigns.name} c ON c.id = e.campaign"
    " WHERE c.name = :name"
)


class EarlyRound(NamedTuple):
    """The message, and where it was read."""

    number: int
    data: bytes
    topic: str
    partition: int
    position: int


class Queue(NamedTuple):
    """A campaign's early rounds. `decision` is None once the campaign has been deleted."""

    campaign: int
    name: str
    rounds: int
    lowest: int
    oldest: float
    decision: bytes | None


def add(connection: sa.Connection, campaign: int, name: str, one: EarlyRound) -> None:
    own = {"campaign": campaign, "name": name, "stored_at": time.time()}
    connection.execute(early.insert(), own | one._asdict())


def has(connection: sa.Connection, campaign: int, one: EarlyRound) -> bool:
    same = early.c.campaign == campaign, early.c.number == one.number, early.c.data == one.data
    return connection.scalar(sa.select(early.c.id).where(*same).limit(1)) is not None


def count(connection: sa.Connection, campaign: int) -> int:
    query = sa.select(sa.func.count()).where(early.c.campaign == campaign)
    return connection.execute(query).scalar_one()


def lowest(connection: sa.Connection, name: str) -> int | None:
    found: int | None = _LOWEST.run(connection, name=name).fetchall()[0][0]
    return found


def queues(connection: sa.Connection) -> list[Queue]:
    figures = sa.func.count(), sa.func.min(early.c.number), sa.func.min(early.c.stored_at)
    counted = sa.select(early.c.campaign, early.c.name, *figures)
    each = counted.group_by(early.c.campaign, early.c.name).subquery()
    query = sa.select(each, campaigns.c.decision).outerjoin_from(
        each, campaigns, campaigns.c.id == each.c.campaign
    )
    return [Queue(*row) for row in connection.execute(query.order_by(each.c.name))]


def first(
    connection: sa.Connection, campaign: int, most: int, before: float | None = None
) -> dict[int, EarlyRound]:
    """By id, in the order of their numbers and then of arrival; only those stored `before`."""
    columns = [early.c[name] for name in EarlyRound._fields]
    query = sa.select(early.c.id, *columns).where(early.c.campaign == campaign)
    if before is not None:
        query = query.where(early.c.stored_at < before)
    found = connection.execute(query.order_by(early.c.number, early.c.id).limit(most))
    return {row[0]: EarlyRound(*row[1:]) for row in found}


def remove(connection: sa.Connection, keys: Iterable[int]) -> set[int]:
    """Gives those that were still there, which no other worker has dealt with."""
    delete = early.delete().where(early.c.id == sa.bindparam("key"))
    return {key for key in keys if connection.execute(delete, {"key": key}).rowcount}
