"""Keeps a campaign in a database, as snapshots and a log of the commands since.

Memory is only a cache. Each write checks that it follows the last one in the database, so a worker
that is behind is refused, catches up from the log, and tries again.
"""

import logging
import math
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import TypeVar

import msgspec
from sqlalchemy import Connection

from online_robust import upgrades
from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.base import HeldStorage, Transaction
from online_robust.adapters.storage.campaigns import Commit, Head
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import DamagedError, StaleError, StoreError
from online_robust.campaign import views
from online_robust.campaign.backups import checked_state
from online_robust.campaign.commands import (
    Define,
    Encoded,
    Learn,
    Record,
    Reveal,
    Undo,
    decode,
    encode,
)
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.limits import RETENTION, is_campaign_name
from online_robust.campaign.records import StoredRound
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, StateError
from online_robust.experiments.experiment import Experiment
from online_robust.release import VERSION
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored

logger = logging.getLogger(__name__)

T = TypeVar("T")

# However few the commands, a snapshot is due once the log would be this slow or large to replay.
_MOST_SECONDS = 5.0
_MOST_BYTES = 16 << 20
_ATTEMPTS = 20
_encode = msgspec.json.Encoder().encode


class _Entry(msgspec.Struct):
    """The commands of one commit, which was made `at` a time."""

    commands: list[Encoded]
    release: str
    at: float


@dataclass
class _Tail:
    """The log since the last snapshot."""

    commands: int = 0
    size: int = 0
    seconds: float = 0.0
    overdue: bool = False

    def add(self, commands: int, size: int, seconds: float) -> None:
        self.commands += commands
        self.size += size
        self.seconds += seconds

    def is_long(self, most_commands: int) -> bool:
        costly = self.size > _MOST_BYTES or self.seconds > _MOST_SECONDS
        return self.overdue or costly or self.commands >= most_commands


class SqlStorage(HeldStorage):
    """`noted` is told of each "stale" write, and of each "replay-mismatch"."""

    def __init__(
        self,
        database: Database,
        name: str,
        *,
        retention: int = RETENTION,
        snapshot_every: int = 1000,
        check: Callable[[bytes], object] = checked_state,
        noted: Callable[[str], None] = lambda what: None,
    ) -> None:
        self.database, self.name, self.files = database, name, {}
        self._retention, self._snapshot_every = retention, snapshot_every
        self._check, self._noted = check, noted
        self._state: CampaignState | None = None
        self._head, self._tail, self._began = Head(0, 0), _Tail(), 0.0
        self._turn = threading.RLock()

    def in_turn(self, work: Callable[[], T]) -> T:
        """Tries again while other workers write first. Any other error empties the cache."""
        with self._turn:
            for _ in range(_ATTEMPTS):
                try:
                    return work()
                except StaleError:
                    self._state = None
                    self._noted("stale")
                except BaseException:
                    self._state = None
                    raise
        raise StoreError(f"other workers keep changing campaign {self.name!r}; try again")

    @contextmanager
    def reading(self) -> Iterator[CampaignState]:
        with self._turn:
            if (state := self.in_turn(self._load)) is None:
                raise no_campaign(self.name)
            yield state

    def change(self, work: Callable[[Transaction], Record]) -> Record:
        def attempt() -> Record:
            record = work(transaction := self.begin())
            if transaction.log:
                commit = self.commit_of(transaction)
                with self.database.writing() as connection:
                    campaigns.write(connection, commit)
            return record

        return self.in_turn(attempt)

    def stored_rounds(self, first: int, last: int) -> list[StoredRound]:
        with self.database.reading() as connection:
            found = campaigns.past_rounds(connection, self._head.id, first - 1, last - first + 1)
        return [each for each in found if each.number <= last]

    def _beside_state(self) -> State:
        with self.database.reading() as connection:
            return {"points": campaigns.timeline(connection, self._head.id)}

    def begin(self) -> Transaction:
        """Call it, and `commit_of`, in turn."""
        state, self._began = self._load(), perf_counter()
        return Transaction(self.name, state, self.stored_rounds, timeline=True, check=self._check)

    def commit_of(self, transaction: Transaction, *, snapshot: bool = False) -> Commit:
        """Moves the cache on to this commit."""
        state, replaced = transaction.state, None
        assert state is not None
        if transaction.begins:
            replaced = self._head if self._state else None
            self._head, self._tail = Head(secrets.randbits(63), 0), _Tail()
        self._state, self._head = state, Head(self._head.id, self._head.sequence + 1)
        log, position = transaction.log, state.position
        entry = pack_state(
            msgspec.structs.asdict(_Entry(list(map(encode, log)), VERSION, transaction.now))
        )
        self._tail.add(len(log), len(entry), perf_counter() - self._began)
        commit = Commit(
            name=self.name,
            head=self._head,
            entry=entry,
            decision=_encode(position.decision),
            summary=_encode(state.summary()),
            rounds=list(transaction.rounds.values()),
            points=transaction.points,
            point_spacing=views.point_spacing(position.rounds),
            expired=position.rounds - self._retention,
            undone=transaction.standing + 1
            if any(isinstance(each, Undo) for each in log)
            else None,
            replaces=replaced,
        )
        # What these lead to is in no stored record, so a later release must not replay them.
        snapshot |= transaction.begins or any(isinstance(each, Learn | Define) for each in log)
        # The log holds rows too, so it must not outlast those that are kept by much.
        if snapshot or self._tail.is_long(min(self._snapshot_every, position.options.keep_rounds)):
            commit.snapshot, self._tail = pack_state(state.state()), _Tail()
        return commit

    def _load(self) -> CampaignState | None:
        """Bring the cache up to date.

        Playing the log gives other results after an upgrade, or on another kind of processor. Then
        what was stored stands.
        """
        held, self._state = self._state, None
        with self.database.reading() as connection:
            if (
                not is_campaign_name(self.name)
                or (head := campaigns.head(connection, self.name)) is None
            ):
                return None
            if held is not None and self._head == head:
                self._state = held
                return held
            damaged: list[Head] = []
            if held is None or (entries := _since(connection, self._head, head)) is None:
                (held, entries), self._tail = self._newest_start(connection, head, damaged), _Tail()
            decision, summary = map(
                msgspec.json.decode, campaigns.shown_at(connection, self.name, head)
            )
        self._head = head
        try:
            with as_stored():
                state, differs = self._replayed(held, entries, summary)
        except InputError as error:
            raise self._damaged(f"in its log, {error}") from None
        differs |= state.position.impose(decision["sets"], decision.get("revision", 0))
        if differs:
            logger.error("replaying the log gave other results", extra={"campaign": self.name})
            self._noted("replay-mismatch")
        if damaged:
            # Or the next snapshot would keep a damaged one as its spare, and prune the sound one.
            with self.database.writing() as connection:
                for at in damaged:
                    campaigns.drop_snapshot(connection, at)
        self._tail.overdue |= bool(damaged) or differs
        self._state = state
        return state

    def _newest_start(
        self, connection: Connection, head: Head, damaged: list[Head]
    ) -> tuple[CampaignState | None, list[bytes]]:
        """The newest sound snapshot, or none for the very start, and the log since."""
        fault = "part of its log is missing"
        sequences = campaigns.snapshot_sequences(connection, head.id)
        for sequence in (*(at for at in sequences if at <= head.sequence), 0):
            at = Head(head.id, sequence)
            if (entries := _since(connection, at, head)) is None:
                break
            if sequence == 0:
                return None, entries
            try:
                stored = upgrades.snapshot(unpack_state(campaigns.snapshot(connection, at)))
                with as_stored():
                    return CampaignState.restored(self.name, stored), entries
            except StateError as error:
                fault = str(error)
                damaged.append(at)
                logger.error("snapshot unusable", extra={"campaign": self.name, "error": fault})
        if campaigns.head(connection, self.name) != head:
            raise StaleError(f"campaign {self.name!r} changed while it was being read")
        raise self._damaged(fault)

    def _replayed(
        self, start: CampaignState | None, entries: list[bytes], summary: State
    ) -> tuple[CampaignState, bool]:
        """The campaign after the entries, and whether this release came to anything else."""
        replay = Transaction(self.name, start, check=bool)
        differs, unrecorded, lines = False, 0, None
        for data in entries:
            began, stored = perf_counter(), unpack_state(data)
            if old := "commands" not in stored:
                if lines is None:
                    after = replay.state.position.rounds if replay.state else 0
                    lines = {
                        each.number: each.data
                        for each in self.stored_rounds(after + 1, summary["rounds"])
                    }
                stored = upgrades.log_entry(stored, lines, summary, decode_body)
            entry = msgspec.convert(stored, _Entry)
            replay = Transaction(self.name, replay.state, check=bool)
            replay.now = entry.at
            for encoded in entry.commands:
                command = decode(encoded, decode_body if old else msgspec.json.decode)
                differs |= replay.apply(command).differs
                if isinstance(command, Reveal) and command.settled and not command.settled.line:
                    unrecorded = command.round or 0
            if old and replay.state is not None:
                replay.state.forget_past()
            self._tail.add(len(entry.commands), len(data), perf_counter() - began)
            self._tail.overdue |= entry.release != VERSION
        assert replay.state is not None
        position = replay.state.position
        if unrecorded and (
            differs or not math.isclose(position.totals.mean_reward, summary["mean_reward"])
        ):
            upgrades.take_means(position.totals, summary)
            if isinstance(position.player, Experiment):
                position.player.warn(
                    f"The records of rounds up to {unrecorded} had expired before an upgrade, so"
                    " the verdict counts some of them as today's policies play them."
                )
            return replay.state, True
        return replay.state, differs

    def _damaged(self, fault: str) -> DamagedError:
        return DamagedError(
            f"campaign {self.name!r} can't be rebuilt ({fault}); its rows are untouched, and a"
            " backup of the database will bring it back"
        )


def _since(connection: Connection, start: Head, head: Head) -> list[bytes] | None:
    """The log that leads from `start` to `head`, if all of it is there."""
    if start.id != head.id:
        return None
    entries = campaigns.entries(connection, start.sequence, head)
    return entries if len(entries) == head.sequence - start.sequence else None
