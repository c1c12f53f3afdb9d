"""How far each Kafka partition has been read, and which worker may say so."""

from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from online_robust.adapters.storage.schema import partitions, queue_positions

OUT_OF_RANGE = "offset out of range: the broker has lost or expired messages"


class LostClaimError(Exception):
    """Another worker has the partition now, so this write was refused whole."""


class Claim(NamedTuple):
    """The right to record progress on a partition, until someone claims it again."""

    topic: str
    partition: int
    epoch: int


class Origin(NamedTuple):
    """The ids of a cluster and of a topic in it. Brokers before Kafka 2.8 give no topic's."""

    cluster_id: str | None = None
    topic_id: str | None = None


class Mark(NamedTuple):
    """A message that was read, by which its partition can be known again."""

    offset: int
    digest: int


class Claimed(NamedTuple):
    """Where a partition stood when it was claimed. `ahead` has the positions of its queues."""

    claim: Claim
    position: int
    ahead: dict[str, int]
    fault: str | None
    """Why it is halted, if it is."""
    origin: Origin
    mark: Mark | None


class Checkpoint(NamedTuple):
    """All messages before `position` are done, and so are `queue`'s before `queue_position`."""

    claim: Claim
    position: int
    queue: str = ""
    queue_position: int = 0
    mark: Mark | None = None


def _of_partition(table: sa.Table) -> sa.ColumnElement[bool]:
    return (table.c.topic == sa.bindparam("of")) & (table.c.partition == sa.bindparam("number"))


_REACHED = sa.bindparam("reached", type_=sa.BigInteger)
# Queues commit in any order, so a lower position may arrive after a higher one.
_ADVANCE = (
    partitions.update()
    .where(_of_partition(partitions), partitions.c.epoch == sa.bindparam("held"))
    .values(
        position=sa.case((partitions.c.position < _REACHED, _REACHED), else_=partitions.c.position)
    )
)
_FORGET = queue_positions.delete().where(
    _of_partition(queue_positions),
    (queue_positions.c.position <= _REACHED) | (queue_positions.c.name == sa.bindparam("queue")),
)


def claim(connection: sa.Connection, topic: str, partition: int, first: int) -> Claimed:
    """Take a partition over. One that was never read starts at `first`."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    row = {"topic": topic, "partition": partition, "epoch": 1, "position": first}
    taken = (
        dialect.insert(partitions)
        .values(row)
        .on_conflict_do_update(
            index_elements=["topic", "partition"], set_={"epoch": partitions.c.epoch + 1}
        )
    )
    connection.execute(taken)
    where = {"of": topic, "number": partition}
    own = connection.execute(partitions.select().where(_of_partition(partitions)), where).one()
    query = sa.select(queue_positions.c.name, queue_positions.c.position).where(
        _of_partition(queue_positions)
    )
    return Claimed(
        claim=Claim(topic, partition, own.epoch),
        position=own.position,
        ahead={row[0]: row[1] for row in connection.execute(query, where)},
        fault=(own.fault or OUT_OF_RANGE) if own.halted else None,
        origin=Origin(own.cluster_id, own.topic_id),
        mark=None if own.mark is None else Mark(own.mark, own.mark_digest),
    )


def record(connection: sa.Connection, reached: Checkpoint) -> None:
    topic, partition, epoch = reached.claim
    where = {"of": topic, "number": partition, "reached": reached.position}
    marked = (
        {"mark": reached.mark.offset, "mark_digest": reached.mark.digest} if reached.mark else {}
    )
    if not connection.execute(_ADVANCE, where | marked | {"held": epoch}).rowcount:
        raise LostClaimError(f"partition {partition} of {topic} was claimed by another worker")
    connection.execute(
        _FORGET, where | {"queue": reached.queue if reached.queue_position else None}
    )
    if reached.queue_position > reached.position:
        row = {"topic": topic, "partition": partition, "name": reached.queue}
        connection.execute(queue_positions.insert(), row | {"position": reached.queue_position})


def set_origin(connection: sa.Connection, held: Claim, origin: Origin) -> None:
    _overwrite(connection, held, **origin._asdict())


def halt(connection: sa.Connection, held: Claim, fault: str) -> None:
    """Stored, since a topic that lost its newest messages soon has that offset again."""
    _overwrite(connection, held, halted=True, fault=fault)


def restart(connection: sa.Connection, held: Claim, position: int) -> None:
    """Go on from `position`, even backwards, in whatever topic has the name now."""
    forgotten = dict.fromkeys(("fault", "mark", "mark_digest", *Origin._fields))
    _overwrite(connection, held, halted=False, position=position, **forgotten)
    where = {"of": held.topic, "number": held.partition}
    connection.execute(queue_positions.delete().where(_of_partition(queue_positions)), where)


def _overwrite(connection: sa.Connection, held: Claim, **values: object) -> None:
    record(connection, Checkpoint(held, 0))
    update = partitions.update().where(_of_partition(partitions)).values(values)
    connection.execute(update, {"of": held.topic, "number": held.partition})
