"""Rebuilds a campaign in memory from its snapshots and its log in the database."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from sqlalchemy import Connection

from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.errors import DamagedError
from online_robust.adapters.service.replaying import Entry, Replaying
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.campaigns import Head
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StaleError
from online_robust.errors import InputError, StateError
from online_robust.release import VERSION

logger = logging.getLogger(__name__)

# However few the events, a snapshot is due once the log would be this slow or large to replay.
_MOST_SECONDS = 5.0
_MOST_BYTES = 16 << 20


@dataclass
class Tail:
    """The log since the last snapshot."""

    events: int = 0
    size: int = 0
    seconds: float = 0.0
    overdue: bool = False

    def add(self, events: int, size: int, seconds: float) -> None:
        self.events += events
        self.size += size
        self.seconds += seconds

    def is_long(self, most_events: int) -> bool:
        costly = self.size > _MOST_BYTES or self.seconds > _MOST_SECONDS
        return self.overdue or costly or self.events >= most_events


@dataclass
class Loaded:
    """A campaign as it stands after the commit `head`."""

    campaign: Campaign
    head: Head
    tail: Tail


def load(
    database: Database, name: str, held: Loaded | None, on_mismatch: Callable[[], None]
) -> Loaded | None:
    """The stored campaign, if there is one. `held` is brought up to date where it can be.

    Playing the log gives other results after an upgrade, or on another kind of processor. Then
    what was stored stands.
    """
    with database.reading() as connection:
        if (head := campaigns.head(connection, name)) is None:
            return None
        if held is not None and held.head == head:
            return held
        damaged: list[Head] = []
        start: Campaign | None
        if held is not None and (entries := _since(connection, held.head, head)) is not None:
            start, tail = held.campaign, held.tail
        else:
            (start, entries), tail = _newest_start(connection, name, head, damaged), Tail()
        past = campaigns.past_rounds(connection, head.id, start.rounds if start else 0, None)
        decision, summary = campaigns.shown_at(connection, name, head)
    replaying = Replaying(name, start, {stored.number: stored.data for stored in past}, summary)
    _play(replaying, entries, tail)
    loaded = Loaded(replaying.finished(decision), head, tail)
    if replaying.differs:
        logger.error("replaying the log gave other results", extra={"campaign": name})
        on_mismatch()
    if damaged:
        _drop(database, damaged)
    tail.overdue |= bool(damaged) or replaying.differs
    return loaded


def _since(connection: Connection, start: Head, head: Head) -> list[bytes] | None:
    """The log that leads from `start` to `head`, if all of it is there."""
    if start.id != head.id:
        return None
    entries = campaigns.entries(connection, start.sequence, head)
    return entries if len(entries) == head.sequence - start.sequence else None


def _newest_start(
    connection: Connection, name: str, head: Head, damaged: list[Head]
) -> tuple[Campaign | None, list[bytes]]:
    """The newest sound snapshot, or none for the very start, and the log since."""
    fault = "part of its log is missing"
    sequences = [
        at for at in campaigns.snapshot_sequences(connection, head.id) if at <= head.sequence
    ]
    for sequence in (*sequences, 0):
        at = Head(head.id, sequence)
        if (entries := _since(connection, at, head)) is None:
            break
        if sequence == 0:
            return None, entries
        try:
            return Campaign.from_bytes(name, campaigns.snapshot(connection, at)), entries
        except StateError as error:
            fault = str(error)
            damaged.append(at)
            logger.error("snapshot unusable", extra={"campaign": name, "error": fault})
    if campaigns.head(connection, name) != head:
        raise StaleError(f"campaign {name!r} changed while it was being read")
    raise _damaged(name, fault)


def _play(replaying: Replaying, entries: list[bytes], tail: Tail) -> None:
    try:
        for data in entries:
            began, entry = perf_counter(), Entry.from_bytes(data)
            replaying.play(entry)
            tail.add(len(entry.events), len(data), perf_counter() - began)
            tail.overdue |= entry.release != VERSION
    except InputError as error:
        raise _damaged(replaying.name, f"in its log, {error}") from None


def _drop(database: Database, damaged: list[Head]) -> None:
    """Or the next snapshot would keep a damaged one as its spare, and prune the sound one."""
    with database.writing() as connection:
        for at in damaged:
            campaigns.drop_snapshot(connection, at)


def _damaged(name: str, fault: str) -> DamagedError:
    return DamagedError(
        f"campaign {name!r} can't be rebuilt ({fault}); its rows are untouched, and a backup of"
        " the database will bring it back"
    )
