"""A campaign's rows: its head, its log and snapshots, and what is kept for look-up."""

from dataclasses import dataclass, field
from typing import NamedTuple

import sqlalchemy as sa

from online_robust.adapters.store.database import StaleError
from online_robust.adapters.store.schema import (
    campaigns,
    log,
    points,
    rounds,
    snapshots,
    stored_format,
)


class Head(NamedTuple):
    id: int
    sequence: int


class StoredRound(NamedTuple):
    number: int
    digest: bytes
    data: bytes


@dataclass
class Commit:
    """All that one transaction adds to a campaign. `head` is where it stands afterwards."""

    name: str
    head: Head
    entry: bytes
    decision: bytes
    summary: bytes
    snapshot: bytes | None = None
    rounds: list[StoredRound] = field(default_factory=list)
    points: dict[int, bytes] = field(default_factory=dict)
    point_spacing: int = 1


# The statements of every round are built once: building one costs more than running it.
_NAMED = campaigns.c.name == sa.bindparam("key")
_HEAD = sa.select(campaigns.c.id, campaigns.c.sequence).where(_NAMED)
_DECISION = sa.select(campaigns.c.decision).where(_NAMED)
_ADVANCE = campaigns.update().where(
    campaigns.c.id == sa.bindparam("key"), campaigns.c.sequence == sa.bindparam("before")
)
_EXPIRE = rounds.delete().where(
    rounds.c.campaign == sa.bindparam("key"), rounds.c.number <= sa.bindparam("last")
)
_THIN = points.delete().where(
    points.c.campaign == sa.bindparam("key"), points.c.number % sa.bindparam("spacing") != 0
)
_INSERT = {table: table.insert() for table in (log, rounds, points, snapshots)}


def head(connection: sa.Connection, name: str) -> Head | None:
    row = connection.execute(_HEAD, {"key": name}).first()
    return None if row is None else Head(*row)


def decision(connection: sa.Connection, name: str) -> bytes | None:
    found: bytes | None = connection.scalar(_DECISION, {"key": name})
    return found


def summary(connection: sa.Connection, name: str) -> bytes | None:
    found: bytes | None = connection.scalar(
        sa.select(campaigns.c.summary).where(_NAMED), {"key": name}
    )
    return found


def shown_at(connection: sa.Connection, name: str, at: Head) -> tuple[bytes, bytes]:
    """The decision and the summary that were stored with the commit `at`."""
    query = sa.select(campaigns.c.decision, campaigns.c.summary)
    query = query.where(campaigns.c.id == at.id, campaigns.c.sequence == at.sequence)
    if (row := connection.execute(query).first()) is None:
        raise StaleError(f"campaign {name!r} changed while it was being read")
    return row[0], row[1]


def with_log_tails(connection: sa.Connection) -> list[str]:
    """The campaigns whose last commit has no snapshot."""
    own = (snapshots.c.campaign == campaigns.c.id) & (snapshots.c.number == campaigns.c.sequence)
    return list(connection.scalars(sa.select(campaigns.c.name).where(~sa.exists().where(own))))


def summaries(connection: sa.Connection) -> list[bytes]:
    return list(connection.scalars(sa.select(campaigns.c.summary).order_by(campaigns.c.name)))


def count_exclusively(connection: sa.Connection) -> int:
    """The number of campaigns, which no other creation can change during this transaction."""
    connection.execute(stored_format.update().values(version=stored_format.c.version))
    return connection.execute(sa.select(sa.func.count()).select_from(campaigns)).scalar_one()


def write(connection: sa.Connection, commit: Commit, retention: int) -> None:
    """Add a commit that follows the stored one, and forget all but `retention` rounds."""
    key, sequence = commit.head
    _advance(connection, commit)
    connection.execute(_INSERT[log], {"campaign": key, "number": sequence, "data": commit.entry})
    if commit.rounds:
        rows = [{"campaign": key, **stored._asdict()} for stored in commit.rounds]
        connection.execute(_INSERT[rounds], rows)
        if (last := commit.rounds[-1].number - retention) > 0:
            connection.execute(_EXPIRE, {"key": key, "last": last})
    if commit.points:
        rows = [{"campaign": key, "number": at, "data": data} for at, data in commit.points.items()]
        connection.execute(_INSERT[points], rows)
        if commit.point_spacing > 1:
            connection.execute(_THIN, {"key": key, "spacing": commit.point_spacing})
    if commit.snapshot is not None:
        _add_snapshot(connection, commit.head, commit.snapshot)


def _advance(connection: sa.Connection, commit: Commit) -> None:
    key, sequence = commit.head
    values = {"sequence": sequence, "decision": commit.decision, "summary": commit.summary}
    if sequence == 1 and head(connection, commit.name) is None:
        connection.execute(campaigns.insert(), {"id": key, "name": commit.name, **values})
    elif not connection.execute(_ADVANCE, {"key": key, "before": sequence - 1, **values}).rowcount:
        raise StaleError(f"campaign {commit.name!r} was changed by another worker")


def _add_snapshot(connection: sa.Connection, at: Head, data: bytes) -> None:
    """The previous snapshot stays, with the log since it, in case this one is ever damaged."""
    if earlier := snapshot_sequences(connection, at.id):
        own, logged = snapshots.c.campaign == at.id, log.c.campaign == at.id
        connection.execute(snapshots.delete().where(own, snapshots.c.number < earlier[0]))
        connection.execute(log.delete().where(logged, log.c.number <= earlier[0]))
    connection.execute(_INSERT[snapshots], {"campaign": at.id, "number": at.sequence, "data": data})


def delete(connection: sa.Connection, name: str) -> bool:
    key = connection.scalar(
        campaigns.delete().where(_NAMED).returning(campaigns.c.id), {"key": name}
    )
    for table in _INSERT if key is not None else ():
        connection.execute(table.delete().where(table.c.campaign == key))
    return key is not None


def snapshot_sequences(connection: sa.Connection, key: int) -> list[int]:
    """Newest first."""
    query = sa.select(snapshots.c.number).where(snapshots.c.campaign == key)
    return list(connection.scalars(query.order_by(snapshots.c.number.desc())))


def snapshot(connection: sa.Connection, at: Head) -> bytes:
    """Empty if it is gone."""
    return connection.scalar(sa.select(snapshots.c.data).where(_snapshot_at(at))) or b""


def drop_snapshot(connection: sa.Connection, at: Head) -> None:
    connection.execute(snapshots.delete().where(_snapshot_at(at)))


def _snapshot_at(at: Head) -> sa.ColumnElement[bool]:
    return (snapshots.c.campaign == at.id) & (snapshots.c.number == at.sequence)


def entries(connection: sa.Connection, after: int, until: Head) -> list[bytes]:
    """The log's entries, oldest first. There are too few if some have been pruned."""
    wanted = (log.c.campaign == until.id) & log.c.number.between(after + 1, until.sequence)
    return list(connection.scalars(sa.select(log.c.data).where(wanted).order_by(log.c.number)))


def past_rounds(
    connection: sa.Connection, key: int, after: int | None, limit: int | None
) -> list[StoredRound]:
    """In order: the first `limit` rounds after `after`, or the last `limit` of all."""
    query = sa.select(rounds.c.number, rounds.c.digest, rounds.c.data).limit(limit)
    query = query.where(rounds.c.campaign == key, rounds.c.number > (after or 0))
    order = rounds.c.number.desc() if after is None else rounds.c.number.asc()
    return sorted(StoredRound(*row) for row in connection.execute(query.order_by(order)))


def timeline(connection: sa.Connection, key: int) -> list[bytes]:
    query = sa.select(points.c.data).where(points.c.campaign == key)
    return list(connection.scalars(query.order_by(points.c.number)))
