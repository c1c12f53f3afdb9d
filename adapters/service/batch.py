"""Events for one campaign, applied in memory and gathered into one commit."""

import secrets
from functools import partial
from importlib import import_module
from time import perf_counter

import msgspec

from online_robust.adapters.service import views
from online_robust.adapters.service.errors import ExpiredError, NotFoundError
from online_robust.adapters.service.intake import Accepted, Intake, PastRound, same_past
from online_robust.adapters.service.journal import Loaded, Tail
from online_robust.adapters.service.limits import Limits
from online_robust.adapters.service.replaying import log_entry
from online_robust.adapters.service.requests import Event
from online_robust.adapters.service.state_trial import check_playable
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.campaigns import Commit, Head, StoredRound
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.outbox import Message

MOST_EVENTS = 500
_encode = msgspec.json.Encoder().encode
# Imported now, so that no round has to wait for it.
import_module("river.drift")


class Batch:
    def __init__(
        self, database: Database, limits: Limits, name: str, loaded: Loaded | None
    ) -> None:
        self._database, self._limits, self.name, self.loaded = database, limits, name, loaded
        check = partial(check_playable, memory_bytes=limits.memory_bytes)
        self._intake = Intake(name, loaded.campaign if loaded else None, self._past, check)
        self.events = self._intake.events
        self.rounds: list[StoredRound] = []
        self.seconds: list[float] = []
        """For each round that was played."""
        self.drifts: list[tuple[int, str]] = []
        self._points: dict[int, bytes] = {}
        self._replaces: Head | None = None
        self._began = perf_counter()

    @property
    def spoiled(self) -> bool:
        """See `Intake`."""
        return self._intake.spoiled

    def apply(self, event: Event) -> Accepted:
        began, accepted = perf_counter(), self._intake.apply(event)
        campaign = self._intake.campaign
        if campaign is None or not accepted.new:
            return accepted
        if self.loaded is None or self.loaded.campaign is not campaign:
            if self.loaded is not None:
                self._replaces = self.loaded.head
                if same_past(campaign, self._past):
                    self._keep_past(self.loaded.head, campaign.rounds)
            self.loaded = Loaded(campaign, Head(secrets.randbits(63), 0), Tail(overdue=True))
        elif event.kind == "round":
            number = campaign.rounds
            self.rounds.append(StoredRound(*self._intake.rounds[-1]))
            if number % views.point_spacing(number) == 0:
                self._points[number] = _encode(views.point(campaign))
            found = campaign.drift.found
            self.drifts += [(number, group) for group in found if found[group]["round"] == number]
            self.seconds.append(perf_counter() - began)
        elif event.kind in ("history", "experiment"):
            # What these lead to is in no stored line, so a later release must not replay them.
            self.loaded.tail.overdue = True
        return accepted

    def _past(self, number: int) -> PastRound:
        assert self.loaded is not None
        return PastRound(*past_round(self._database, self.loaded.head, number))

    def _keep_past(self, head: Head, last: int) -> None:
        with self._database.reading() as connection:
            rounds = campaigns.past_rounds(connection, head.id, 0, None)
            points = campaigns.timeline(connection, head.id)
        self.rounds = [stored for stored in rounds if stored.number <= last]
        numbered = {msgspec.json.decode(point)["round"]: point for point in points}
        self._points = {number: point for number, point in numbered.items() if number <= last}

    def messages(self) -> list[Message]:
        key = self.name.encode()
        return [Message("decisions", key, _encode(each)) for each in self._intake.decisions]

    def as_commit(self) -> Commit:
        """Moves `loaded` on to this commit: discard it if the commit is not stored."""
        assert self.loaded is not None
        limits = self._limits
        # The log reaches back over two snapshots, and must not outlast the lines that it led to.
        expiring = limits.retention < 2 * (limits.snapshot_every + MOST_EVENTS)
        lines = {played.number: played.data for played in self._intake.rounds if expiring}
        loaded, entry = self.loaded, log_entry(self.events, self._intake.unstated, lines)
        campaign = loaded.campaign
        loaded.head = Head(loaded.head.id, loaded.head.sequence + 1)
        loaded.tail.add(len(self.events), len(entry), perf_counter() - self._began)
        commit = Commit(
            name=self.name,
            head=loaded.head,
            entry=entry,
            decision=_encode(campaign.decision),
            summary=_encode(views.summary(campaign)),
            rounds=self.rounds,
            points=self._points,
            point_spacing=views.point_spacing(campaign.rounds),
            replaces=self._replaces,
        )
        if loaded.tail.is_long(limits.snapshot_every):
            commit.snapshot, loaded.tail = campaign.to_bytes(), Tail()
        return commit


def past_round(database: Database, head: Head, number: int) -> StoredRound:
    with database.reading() as connection:
        found = campaigns.past_rounds(connection, head.id, number - 1, 1)
    if not found:
        raise NotFoundError(f"round {number} has not been revealed")
    if found[0].number != number:
        raise ExpiredError(f"round {number} is no longer kept; the oldest is {found[0].number}")
    return found[0]
