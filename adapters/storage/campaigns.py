"""A campaign's rows: its head, its log and snapshots, and what is kept for look-up."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import sqlalchemy as sa

from online_robust.adapters.storage.backend import Sql
from online_robust.adapters.storage.errors import StaleError
from online_robust.adapters.storage.schema import (
    campaigns,
    log,
    points,
    rounds,
    snapshots,
    stored_format,
)
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.limits import is_campaign_name
from online_robust.campaign.records import StoredRound
from online_robust.errors import ExpiredError, NotFoundError

T = TypeVar("T")


class Head(NamedTuple):
    id: int
    sequence: int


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
    expired: int = 0
    """The last round whose record is no longer kept."""
    undone: int | None = None
    """The first round whose record and point go."""
    replaces: Head | None = None
    """A campaign of the same name, which goes in the same transaction."""


_NAMED = campaigns.c.name == sa.bindparam("key")
_HEAD = Sql(f"SELECT id, sequence FROM {campaigns.name} WHERE name = :name")
_DECISION = Sql(f"SELECT decision FROM {campaigns.name} WHERE name = :name")
_ADVANCE = Sql(
    f"UPDATE {campaigns.name} SET sequence = :sequence, decision = :decision, summary = :summary"
    " WHERE id = :id AND sequence = :sequence - 1"
)
_EXPIRE = Sql(f"DELETE FROM {rounds.name} WHERE campaign = :id AND number <= :last")
_THIN = points.delete().where(
    points.c.campaign == sa.bindparam("key"), points.c.number % sa.bindparam("spacing") != 0
)
_INSERT = {
    table: Sql(
        f"INSERT INTO {table.name} ({', '.join(table.c.keys())})"
        f" VALUES (:{', :'.join(table.c.keys())})"
        " ON CONFLICT (campaign, number) DO UPDATE SET data = excluded.data"
    )
    for table in (log, rounds, points, snapshots)
}


def head(connection: sa.Connection, name: str) -> Head | None:
    found = _HEAD.run(connection, name=name).fetchall()
    return Head(*found[0]) if found else None


def decision(connection: sa.Connection, name: str) -> bytes | None:
    found = _DECISION.run(connection, name=name).fetchall()
    return found[0][0] if found else None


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


def write(connection: sa.Connection, commit: Commit) -> None:
    """Add a commit that follows the stored one."""
    key, sequence = commit.head
    if commit.replaces is not None:
        _replace(connection, commit.name, commit.replaces)
    _advance(connection, commit)
    _INSERT[log].run(connection, campaign=key, number=sequence, data=commit.entry)
    if commit.undone is not None:
        for table in (rounds, points):
            connection.execute(
                table.delete().where(table.c.campaign == key, table.c.number >= commit.undone)
            )
    if commit.rounds:
        rows = [{"campaign": key, **stored._asdict()} for stored in commit.rounds]
        _INSERT[rounds].run_each(connection, rows)
        if commit.expired > 0:
            _EXPIRE.run(connection, id=key, last=commit.expired)
    if commit.points:
        rows = [{"campaign": key, "number": at, "data": data} for at, data in commit.points.items()]
        _INSERT[points].run_each(connection, rows)
        if commit.point_spacing > 1:
            connection.execute(_THIN, {"key": key, "spacing": commit.point_spacing})
    if commit.snapshot is not None:
        _add_snapshot(connection, commit.head, commit.snapshot)


def _replace(connection: sa.Connection, name: str, old: Head) -> None:
    unchanged = campaigns.c.id == old.id, campaigns.c.sequence == old.sequence
    if not connection.execute(campaigns.update().where(*unchanged).values(sequence=0)).rowcount:
        raise StaleError(f"campaign {name!r} was changed by another worker")
    delete(connection, name)


def _advance(connection: sa.Connection, commit: Commit) -> None:
    key, sequence = commit.head
    values = {"sequence": sequence, "decision": commit.decision, "summary": commit.summary}
    if sequence == 1 and head(connection, commit.name) is None:
        connection.execute(campaigns.insert(), {"id": key, "name": commit.name, **values})
    elif not _ADVANCE.run(connection, id=key, **values).rowcount:
        raise StaleError(f"campaign {commit.name!r} was changed by another worker")


def _add_snapshot(connection: sa.Connection, at: Head, data: bytes) -> None:
    """The previous snapshot stays, with the log since it, in case this one is ever damaged."""
    if earlier := snapshot_sequences(connection, at.id):
        own, logged = snapshots.c.campaign == at.id, log.c.campaign == at.id
        connection.execute(snapshots.delete().where(own, snapshots.c.number < earlier[0]))
        connection.execute(log.delete().where(logged, log.c.number <= earlier[0]))
    _INSERT[snapshots].run(connection, campaign=at.id, number=at.sequence, data=data)


def delete(connection: sa.Connection, name: str) -> bool:
    found = head(connection, name)
    if found is None:
        return False
    # This row first: it waits for a commit that is under way, whose rows then go too.
    deleted = connection.execute(campaigns.delete().where(campaigns.c.id == found.id)).rowcount
    for table in _INSERT:
        connection.execute(table.delete().where(table.c.campaign == found.id))
    return bool(deleted)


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


def timeline(connection: sa.Connection, key: int) -> dict[int, bytes]:
    query = sa.select(points.c.number, points.c.data).where(points.c.campaign == key)
    return {row[0]: row[1] for row in connection.execute(query.order_by(points.c.number))}


def named(
    connection: sa.Connection, name: str, read: Callable[[sa.Connection, str], T | None]
) -> T:
    """The `head`, `decision` or `summary` of a campaign that must exist."""
    if not is_campaign_name(name) or (found := read(connection, name)) is None:
        raise no_campaign(name)
    return found


def past_round(connection: sa.Connection, name: str, number: int) -> StoredRound:
    found = past_rounds(connection, named(connection, name, head).id, number - 1, 1)
    if not found:
        raise NotFoundError(f"round {number} has not been revealed")
    if found[0].number != number:
        raise ExpiredError(f"round {number} is no longer kept; the oldest is {found[0].number}")
    return found[0]
