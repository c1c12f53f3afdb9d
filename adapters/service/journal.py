"""Keeps a campaign in memory level with its log and snapshots in the database."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter

import msgspec
from sqlalchemy import Connection

from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.decoding import decode_body
from online_robust.adapters.service.errors import DamagedError
from online_robust.adapters.service.requests import Event
from online_robust.adapters.store import campaigns
from online_robust.adapters.store.campaigns import Head
from online_robust.adapters.store.database import Database, StaleError
from online_robust.errors import InputError, StateError
from online_robust.state import pack_state, unpack_state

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


def log_entry(events: Iterable[Event]) -> bytes:
    return pack_state({"events": list(events)})


def level_with_store(database: Database, name: str, held: Loaded | None) -> Loaded | None:
    """The stored campaign, if there is one. `held` is brought up to date where it can be."""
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
    loaded = _replayed(name, start, entries, head, tail)
    _check_decision(database, loaded)
    if damaged:
        _drop(database, damaged)
        loaded.tail.overdue = True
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


def _replayed(
    name: str, campaign: Campaign | None, entries: list[bytes], head: Head, tail: Tail
) -> Loaded:
    try:
        for entry in entries:
            began, events = perf_counter(), unpack_state(entry)["events"]
            for kind, body in events:
                spec = decode_body(body)
                if campaign is None:
                    campaign = Campaign.created(name, kind, spec)
                elif change := campaign.prepare(kind, spec):
                    change()
            tail.add(len(events), len(entry), perf_counter() - began)
    except InputError as error:
        raise _damaged(name, f"in its log, {error}") from None
    assert campaign is not None
    return Loaded(campaign, head, tail)


def _check_decision(database: Database, loaded: Loaded) -> None:
    """Replaying is exact only with the same release on the same kind of processor."""
    campaign = loaded.campaign
    with database.reading() as connection:
        stored = msgspec.json.decode(campaigns.decision(connection, campaign.name) or b"{}")
    if stored.get("round") == campaign.decision["round"] and stored != campaign.decision:
        logger.error("replaying the log gave another decision", extra={"campaign": campaign.name})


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
