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

import msgspec

from online_robust import upgrades
from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.base import HeldStorage, T, Transaction
from online_robust.adapters.storage.campaigns import Commit, Head
from online_robust.adapters.storage.database import Connection, Database
from online_robust.adapters.storage.errors import DamagedError, StaleError, StoreError
from online_robust.campaign.backups import checked_state
from online_robust.campaign.commands import (
    Define,
    Encoded,
    Learn,
    Reveal,
    decode,
    encode,
)
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.limits import RETENTION
from online_robust.campaign.records import StoredRound
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, StateError
from online_robust.experiments.experiment import Experiment
from online_robust.release import VERSION
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored

logger = logging.getLogger(__name__)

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
        self._head, self._tail = Head(0, 0), _Tail()
        self._turn = threading.RLock()

    def _in_turn(self, work: Callable[[], T]) -> T:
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
            if (state := self._in_turn(self._load)) is None:
                raise no_campaign(self.name)
            yield state

    def change(self, work: Callable[[Transaction], T]) -> T:
        def attempt() -> T:
            transaction = Transaction(
                self.name, self._load(), self.stored_rounds, timeline=True, check=self._check
            )
            began, commit = perf_counter(), None
            result = work(transaction)
            if transaction.log or transaction.snapshot:
                commit = self._commit_of(transaction, perf_counter() - began)
            if commit is not None or transaction.alongside:
                with self.database.writing() as connection:
                    if commit is not None:
                        campaigns.write(connection, commit)
                        campaigns.write_past(connection, commit.head, transaction, self._retention)
                    for write in transaction.alongside:
                        write(connection)
            return result

        return self._in_turn(attempt)

    def stored_rounds(self, first: int, last: int) -> list[StoredRound]:
        with self.database.reading() as connection:
            found = campaigns.past_rounds(connection, self._head.id, first - 1, last - first + 1)
        return [each for each in found if each.number <= last]

    def _beside_state(self) -> State:
        with self.database.reading() as connection:
            return {"points": campaigns.timeline(connection, self._head.id)}

    def _commit_of(self, transaction: Transaction, seconds: float) -> Commit:
        """Moves the cache on to this commit."""
        state, replaced = transaction.state, None
        assert state is not None
        if transaction.begins:
            replaced = self._head if self._state else None
            self._head, self._tail = Head(secrets.randbits(63), 0), _Tail()
        self._state, self._head = state, Head(self._head.id, self._head.sequence + 1)
        log, position = transaction.log, state.position
        commands = [encode(command) for command in log]
        entry = pack_state({"commands": commands, "release": VERSION, "at": transaction.now})
        self._tail.add(len(log), len(entry), seconds)
        # What these lead to is in no stored record, so a later release must not replay them.
        unrecorded = transaction.begins or any(isinstance(each, Learn | Define) for each in log)
        # The log holds rows too, so it must not outlast those that are kept by much.
        long = self._tail.is_long(min(self._snapshot_every, position.options.keep_rounds))
        snapshot = None
        if transaction.snapshot or unrecorded or long:
            snapshot, self._tail = pack_state(state.state()), _Tail()
        decision, summary = _encode(position.decision), _encode(state.summary())
        return Commit(self.name, self._head, entry, decision, summary, snapshot, replaced)

    def _load(self) -> CampaignState | None:
        """Bring the cache up to date.

        Playing the log gives other results after an upgrade, or on another kind of processor. Then
        what was stored stands.
        """
        held, self._state = self._state, None
        with self.database.reading() as connection:
            if (head := campaigns.head(connection, self.name)) is None:
                return None
            if held is not None and self._head == head:
                self._state = held
                return held
            damaged: list[Head] = []
            if (
                held is None
                or (entries := campaigns.log_between(connection, self._head, head)) is None
            ):
                (held, entries), self._tail = self._newest_start(connection, head, damaged), _Tail()
            decision, summary = campaigns.shown_at(connection, self.name, head)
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
            if (entries := campaigns.log_between(connection, at, head)) is None:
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
        self, state: CampaignState | None, entries: list[bytes], summary: State
    ) -> tuple[CampaignState, bool]:
        """The campaign after the entries, and whether this release came to anything else."""
        differs, unrecorded, lines = False, 0, None
        for data in entries:
            began, stored = perf_counter(), unpack_state(data)
            if old := "commands" not in stored:
                if lines is None:
                    after = state.position.rounds if state else 0
                    recorded = self.stored_rounds(after + 1, summary["rounds"])
                    lines = {each.number: each.data for each in recorded}
                stored = upgrades.log_entry(stored, lines, summary, decode_body)
            entry = msgspec.convert(stored, _Entry)
            replay = Transaction(self.name, state, check=bool)
            replay.now = entry.at
            for encoded in entry.commands:
                command = decode(encoded, decode_body if old else msgspec.json.decode)
                differs |= replay.apply(command).differs
                if isinstance(command, Reveal) and command.settled and not command.settled.line:
                    unrecorded = command.round or 0
            if (state := replay.state) is not None and old:
                state.forget_past()
            self._tail.add(len(entry.commands), len(data), perf_counter() - began)
            self._tail.overdue |= entry.release != VERSION
        assert state is not None
        position = state.position
        if unrecorded and (
            differs or not math.isclose(position.totals.mean_reward, summary["mean_reward"])
        ):
            upgrades.take_means(position.totals, summary)
            if isinstance(position.player, Experiment):
                position.player.warn(
                    f"The records of rounds up to {unrecorded} had expired before an upgrade, so"
                    " the verdict counts some of them as today's policies play them."
                )
            return state, True
        return state, differs

    def _damaged(self, fault: str) -> DamagedError:
        return DamagedError(
            f"campaign {self.name!r} can't be rebuilt ({fault}); its rows are untouched, and a"
            " backup of the database will bring it back"
        )
