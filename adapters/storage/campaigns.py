"""A campaign's rows: its head, its log and snapshots, and what is kept for look-up."""

from typing import Any, Literal, NamedTuple

import msgspec
from sqlalchemy import Table

from online_robust.adapters.storage import schema
from online_robust.adapters.storage.base import Transaction
from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.errors import StaleError
from online_robust.adapters.storage.schema import campaigns, log, points, rounds, snapshots
from online_robust.campaign.commands import Undo
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.limits import is_campaign_name
from online_robust.campaign.records import StoredRound
from online_robust.campaign.views import point_spacing


class Head(NamedTuple):
    id: int
    sequence: int


class Commit(NamedTuple):
    """One entry of a campaign's log. `head` is where the campaign stands afterwards."""

    name: str
    head: Head
    entry: bytes
    decision: bytes
    summary: bytes
    snapshot: bytes | None = None
    replaces: Head | None = None
    """A campaign of the same name, which goes in the same transaction."""


_AT = "id = ? AND sequence = ?"
_OR_REPLACE = "ON CONFLICT (campaign, number) DO UPDATE SET data = excluded.data"


def _named(connection: Connection, name: str, columns: str) -> list[Any]:
    # Some other texts, such as one with a zero byte, can't even be sent to a database.
    query = f"SELECT {columns} FROM {campaigns} WHERE name = ?"
    return connection.rows(query, name) if is_campaign_name(name) else []


def head(connection: Connection, name: str) -> Head | None:
    found = _named(connection, name, "id, sequence")
    return Head(*found[0]) if found else None


def stored(connection: Connection, name: str, column: Literal["id", "decision", "summary"]) -> Any:
    """Of a campaign that must exist."""
    if not (found := _named(connection, name, column)):
        raise no_campaign(name)
    return found[0][0]


def shown_at(connection: Connection, name: str, at: Head) -> list[Any]:
    """The decision and the summary that were stored with the commit `at`."""
    found = connection.rows(f"SELECT decision, summary FROM {campaigns} WHERE {_AT}", *at)
    if not found:
        raise StaleError(f"campaign {name!r} changed while it was being read")
    return [msgspec.json.decode(data) for data in found[0]]


def with_log_tails(connection: Connection) -> list[str]:
    """The campaigns whose last commit has no snapshot."""
    own = f"SELECT 1 FROM {snapshots} WHERE campaign = id AND number = sequence"
    return connection.column(f"SELECT name FROM {campaigns} WHERE NOT EXISTS ({own})")


def summaries(connection: Connection) -> list[bytes]:
    return connection.column(f"SELECT summary FROM {campaigns} ORDER BY name")


def write(connection: Connection, commit: Commit) -> None:
    """Add a commit that follows the stored one."""
    key, sequence = commit.head
    if not _advance(connection, commit):
        raise StaleError(f"campaign {commit.name!r} was changed by another worker")
    _put(connection, log, key, {sequence: commit.entry})
    if commit.snapshot is not None:
        # The previous snapshot stays, with the log since it, in case this one is ever damaged.
        if earlier := snapshot_sequences(connection, key):
            _drop(connection, snapshots, key, "number < ?", earlier[0])
            _drop(connection, log, key, "number <= ?", earlier[0])
        _put(connection, snapshots, key, {sequence: commit.snapshot})


def write_past(connection: Connection, at: Head, made: Transaction, retention: int) -> None:
    """The records of rounds and the points of the timeline, as a transaction leaves them."""
    assert made.state is not None
    key, done = at.id, made.state.position.rounds
    if any(isinstance(command, Undo) for command in made.log):
        for table in (rounds, points):
            _drop(connection, table, key, "number > ?", made.standing)
    connection.run_each(
        f"INSERT INTO {rounds} (campaign, number, digest, data) VALUES (?, ?, ?, ?) {_OR_REPLACE}",
        [(key, *each) for each in made.rounds.values()],
    )
    if made.rounds and done > retention:
        _drop(connection, rounds, key, "number <= ?", done - retention)
    _put(connection, points, key, made.points)
    if made.points and (spacing := point_spacing(done)) > 1:
        _drop(connection, points, key, "number % ? <> 0", spacing)


def _put(connection: Connection, table: Table, key: int, rows: dict[int, bytes]) -> None:
    insert = f"INSERT INTO {table} (campaign, number, data) VALUES (?, ?, ?) {_OR_REPLACE}"
    connection.run_each(insert, [(key, *row) for row in rows.items()])


def _drop(connection: Connection, table: Table, key: int, condition: str, number: int) -> None:
    connection.run(f"DELETE FROM {table} WHERE campaign = ? AND {condition}", key, number)


def _advance(connection: Connection, commit: Commit) -> bool:
    """Move the campaign's own row on. False if it is not where the commit expects."""
    (key, sequence), shown = commit.head, (commit.decision, commit.summary)
    if sequence > 1:
        update = f"UPDATE {campaigns} SET decision = ?, summary = ?, sequence = ? WHERE {_AT}"
        return bool(connection.run(update, *shown, sequence, key, sequence - 1))
    if commit.replaces is not None:
        if not connection.run(f"UPDATE {campaigns} SET sequence = 0 WHERE {_AT}", *commit.replaces):
            return False
        delete(connection, commit.name)
    insert = (
        f"INSERT INTO {campaigns} (id, name, sequence, decision, summary) VALUES (?, ?, 1, ?, ?)"
        " ON CONFLICT DO NOTHING"
    )
    return bool(connection.run(insert, key, commit.name, *shown))


def delete(connection: Connection, name: str) -> None:
    key = stored(connection, name, "id")
    # This row first: it waits for a commit that is under way, whose rows then go too.
    if not connection.run(f"DELETE FROM {campaigns} WHERE id = ?", key):
        raise no_campaign(name)
    for table in (log, rounds, points, snapshots):
        connection.run(f"DELETE FROM {table} WHERE campaign = ?", key)


def snapshot_sequences(connection: Connection, key: int) -> list[int]:
    """Newest first."""
    query = f"SELECT number FROM {snapshots} WHERE campaign = ? ORDER BY number DESC"
    return connection.column(query, key)


def snapshot(connection: Connection, at: Head) -> bytes:
    """Empty if it is gone."""
    query = f"SELECT data FROM {snapshots} WHERE campaign = ? AND number = ?"
    return connection.value(query, *at) or b""


def drop_snapshot(connection: Connection, at: Head) -> None:
    connection.run(f"DELETE FROM {snapshots} WHERE campaign = ? AND number = ?", *at)


def log_between(connection: Connection, start: Head, end: Head) -> list[bytes] | None:
    """The entries that lead from `start` to `end`, if all of them are there."""
    if start.id != end.id:
        return None
    query = f"SELECT data FROM {log} WHERE campaign = ? AND number > ? AND number <= ?"
    entries = connection.column(f"{query} ORDER BY number", *start, end.sequence)
    return entries if len(entries) == end.sequence - start.sequence else None


def past_rounds(
    connection: Connection, key: int, after: int | None, limit: int
) -> list[StoredRound]:
    """In order: the first `limit` rounds after `after`, or the last `limit` of all."""
    query = (
        f"SELECT number, digest, data FROM {rounds} WHERE campaign = ? AND number > ?"
        f" ORDER BY number {'DESC' if after is None else 'ASC'} LIMIT ?"
    )
    return sorted(StoredRound(*row) for row in connection.rows(query, key, after or 0, limit))


def timeline(connection: Connection, key: int) -> dict[int, bytes]:
    query = f"SELECT number, data FROM {points} WHERE campaign = ? ORDER BY number"
    return dict(connection.rows(query, key))


def count_exclusively(connection: Connection) -> int:
    """The number of campaigns, which no other creation can change during this transaction."""
    connection.run(f"UPDATE {schema.stored_format} SET version = version")
    return int(connection.value(f"SELECT count(*) FROM {campaigns}"))
