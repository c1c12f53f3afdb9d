"""What every place that keeps a campaign offers, and what those in this process share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import msgspec

from online_robust.campaign import adjustments, limits, views
from online_robust.campaign.backups import checked_state
from online_robust.campaign.commands import Command, Define, Record, Restore, Reveal
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.records import (
    Change,
    Decision,
    ItemList,
    Json,
    NetworkView,
    PlayedRound,
    RoundRows,
    StoredRound,
    StoredRounds,
    Summary,
)
from online_robust.campaign.state import CampaignState
from online_robust.errors import ConflictError
from online_robust.state import State, digest_of_bytes, pack_state, unpack_state
from online_robust.validation import as_stored, parsed

T = TypeVar("T")


class Storage(ABC):
    """One campaign. Its answers are those of the service's routes, and are the caller's to keep."""

    name: str
    files: dict[str, str]
    """The side files with which tables are read, where these can be remembered."""

    @abstractmethod
    def apply(self, command: Command) -> Record:
        """Returns once the change is stored. After an error, nothing has changed."""

    @abstractmethod
    def create(self, definition: Define, history: Command | None, files: dict[str, str]) -> Record:
        """With its history or not at all. Gives what became of the last of the two."""

    @abstractmethod
    def records(self) -> list[PlayedRound]: ...

    @abstractmethod
    def backup(self) -> bytes:
        """All of the campaign, its past rounds included."""

    @abstractmethod
    def _shown(self, route: str, view: Callable[[CampaignState], T]) -> T:
        """What a service gives at `route`, which is this `view` of the state."""

    def summary(self) -> Summary:
        return self._shown("", lambda state: _copied(state.summary()))

    def outline(self) -> Json:
        """At least the summary's `rounds`, `groups`, `sizes` and `reading`, at little cost."""
        return self._shown("", lambda state: views.outline(state.position))

    def decision(self) -> Decision:
        return cast(Decision, self._shown("/decision", lambda own: _copied(own.position.decision)))

    def explained(self) -> Decision:
        route = "/decision?explain=true"
        return self._shown(route, lambda state: _copied(views.explained(state.position)))

    def items(self) -> ItemList:
        return self._shown("/items", lambda state: views.items(state.position))

    def network(self, most: int | None) -> NetworkView:
        route = f"/network?most={most or limits.MOST_ITEMS}"
        return self._shown(route, lambda state: views.network(state.position, most))

    def rows(self, number: int) -> RoundRows:
        return self._shown(f"/rounds/{number}/rows", lambda state: _copied(state.rows(number)))

    def changes(self) -> list[Change]:
        listed = self._shown("/changes", lambda state: {"changes": _copied(state.changes())})
        return listed["changes"]


class Transaction:
    """Applies commands to a campaign, or to none yet, and gathers what has to be stored.

    The `state` changes at once, so discard it if the transaction is not stored.
    """

    def __init__(
        self,
        name: str,
        state: CampaignState | None,
        stored: StoredRounds = lambda first, last: [],
        *,
        timeline: bool = False,
        check: Callable[[bytes], object] = checked_state,
    ) -> None:
        self.name, self.state, self.now = name, state, time.time()
        self._stored, self._timeline, self._check = stored, timeline, check
        self.log: list[Command] = []
        self.begins = False
        """Whether the campaign is new, and takes the place of any that was there."""
        self.standing = state.position.rounds if state else 0
        """The stored records and points of any later rounds are to be dropped."""
        self.rounds: dict[int, StoredRound] = {}
        self.points: dict[int, bytes] = {}
        self.files: dict[str, str] | None = None
        self.decisions: list[Json] = []
        """Those that are new, each with the round before it if that was just revealed."""
        self.alongside: list[Callable[[Any], None]] = []
        """In a database, more writes for the same commit. Each is given the connection."""
        self.snapshot = False
        """In a database, whether to store the whole state, even if nothing has changed."""

    def apply(self, command: Command) -> Record:
        if isinstance(command, Restore):
            return self._restore(command)
        if self.state is None:
            if not isinstance(command, Define):
                raise no_campaign(self.name)
            limits.check_campaign_name(self.name)
            command = adjustments.with_defaults(command)
            return self._begin(CampaignState(adjustments.created(self.name, command)), command)
        before = self.state.position.decision
        record = self.state.apply(command, self.stored, self.now, timeline=self._timeline)
        if record.logged is not None:
            self.log.append(record.logged)
            done, decision = self.state.position.rounds, self.state.position.decision
            self.standing = min(self.standing, done)
            self.rounds |= record.rounds
            self.points |= record.points
            for undone in (self.rounds, self.points):
                undone.pop(done + 1, None)
            if any(decision[key] != before[key] for key in ("round", "sets", "revision")):
                self._announce(decision, record.answer if isinstance(command, Reveal) else None)
        return record

    def stored(self, first: int, last: int) -> list[StoredRound]:
        """The records as they will be once it is stored."""
        standing = min(last, self.standing)
        earlier = self._stored(first, standing) if first <= standing else []
        own = {number: each for number, each in self.rounds.items() if first <= number <= last}
        return sorted(({each.number: each for each in earlier} | own).values())

    def _begin(self, state: CampaignState, command: Command) -> Record:
        self.state, self.log, self.begins, self.standing = state, [command], True, 0
        self._announce(state.position.decision, None)
        return Record(logged=command)

    def _restore(self, command: Restore) -> Record:
        digest = digest_of_bytes(command.data)
        if self.state is not None and not command.replace:
            position = self.state.position
            if position.requests.get("state") == digest or _is_backup_of(self.state, command.data):
                return Record()
            if position.rounds:
                raise ConflictError(
                    f"campaign {self.name!r} has played {position.rounds:,} rounds, which this"
                    " state would replace; use another name, or give `replace=True`"
                )
        limits.check_campaign_name(self.name)
        self._check(command.data)
        backup = unpack_state(command.data)
        with as_stored():
            state = CampaignState.restored(self.name, backup)
        records, done = parsed(backup.get("records", ()), list[StoredRound]), state.position.rounds
        # Before format 3 a backup had no records. Those here are its own if they lead to it.
        last = state.position.requests.get("round")
        if "records" not in backup and [each.digest for each in self.stored(done, done)] == [last]:
            records = self.stored(1, done)
        state.position.requests["state"] = digest
        self.rounds = {each.number: each for each in records if each.number <= done}
        self.points = parsed(backup.get("points", {}), dict[int, bytes])
        self.files = backup.get("files")
        return self._begin(state, command)

    def _announce(self, decision: Json, revealed: Json | None) -> None:
        shown = "round", "reward", "rewards", "warnings"
        previous = revealed and {key: revealed[key] for key in shown if key in revealed}
        self.decisions.append({"campaign": self.name, **decision, "previous": previous})


def _is_backup_of(state: CampaignState, data: bytes) -> bool:
    own, given = state.state(), unpack_state(data)
    return pack_state(own) == pack_state({key: given.get(key) for key in own})


class HeldStorage(Storage):
    """A storage whose campaign is played in this process."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[CampaignState]:
        """The campaign as it is stored now, which must exist."""

    @abstractmethod
    def change(self, work: Callable[[Transaction], T]) -> T:
        """Do the work in a transaction that follows all stored ones, and store it."""

    @abstractmethod
    def stored_rounds(self, first: int, last: int) -> list[StoredRound]: ...

    def _beside_state(self) -> State:
        """What else a backup holds."""
        return {"files": self.files}

    def apply(self, command: Command) -> Record:
        record = self.change(lambda transaction: transaction.apply(command))
        record.answer = _copied(record.answer)
        return record

    def create(self, definition: Define, history: Command | None, files: dict[str, str]) -> Record:
        def work(transaction: Transaction) -> Record:
            if (record := transaction.apply(definition)).new:
                transaction.files = files
            return record if history is None else transaction.apply(history)

        return self.change(work)

    def _shown(self, route: str, view: Callable[[CampaignState], T]) -> T:
        with self.reading() as state:
            return view(state)

    def records(self) -> list[PlayedRound]:
        with self.reading() as state:
            stored = self.stored_rounds(1, state.position.rounds)
        return [msgspec.json.decode(each.data) for each in stored]

    def backup(self) -> bytes:
        with self.reading() as state:
            return self._packed(state)

    def _packed(self, state: CampaignState) -> bytes:
        records = self.stored_rounds(1, state.position.rounds)
        return pack_state(state.state() | {"records": records} | self._beside_state())


def _copied(answer: T) -> T:
    """As a service would give it. This is also the quickest deep copy."""
    return cast(T, msgspec.json.decode(msgspec.json.encode(answer)))
