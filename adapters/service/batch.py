"""Events for one campaign, applied in memory and gathered into one commit."""

import secrets
from time import perf_counter
from typing import Any, NamedTuple

import msgspec

from online_robust.adapters.service import views
from online_robust.adapters.service.campaign import Campaign, Json
from online_robust.adapters.service.creation import Unstated
from online_robust.adapters.service.decoding import decode_body, digest_of
from online_robust.adapters.service.errors import ConflictError, ExpiredError, NotFoundError
from online_robust.adapters.service.journal import Loaded, Tail
from online_robust.adapters.service.limits import Limits, check_campaign_name
from online_robust.adapters.service.replaying import log_entry
from online_robust.adapters.service.requests import Event, Revealed
from online_robust.adapters.store import campaigns
from online_robust.adapters.store.campaigns import Commit, Head, StoredRound
from online_robust.adapters.store.database import Database
from online_robust.adapters.store.outbox import Message
from online_robust.errors import InputError
from online_robust.validation import parsed

MOST_EVENTS = 500
_encode = msgspec.json.Encoder().encode


class Accepted(NamedTuple):
    """`record` is the answer to a round. An event that was a repeat is not `new`."""

    new: bool
    record: bytes = b""


class Batch:
    """`spoiled` is left true by an error that may have changed the campaign half-way."""

    def __init__(self, database: Database, name: str, loaded: Loaded | None) -> None:
        self._database, self.name, self.loaded = database, name, loaded
        self.events: list[Event] = []
        self.rounds: list[StoredRound] = []
        self.seconds: list[float] = []
        """For each of `rounds`."""
        self.drifts: list[tuple[int, str]] = []
        self.spoiled = False
        self._points: dict[int, bytes] = {}
        self._decisions: list[Json] = []
        self._unstated: Unstated | None = None
        self._began = perf_counter()

    def apply(self, event: Event) -> Accepted:
        began = perf_counter()
        spec = decode_body(event.body)
        if self.loaded is None:
            return self._create(event, spec)
        campaign = self.loaded.campaign
        if event.kind == "round":
            number = _round_number(spec, campaign.rounds + 1)
            if number != campaign.rounds + 1:
                return self._repeat(self.loaded, number, spec)
        if (change := campaign.prepare(event.kind, spec)) is None:
            return Accepted(new=False)
        self.spoiled = True
        record = change()
        stored = b"" if record is None else self._keep(campaign, spec, record, began)
        self.events.append(event)
        self.spoiled = False
        return Accepted(True, stored)

    def _create(self, event: Event, spec: Any) -> Accepted:
        if event.kind not in ("campaign", "experiment"):
            raise NotFoundError(f"there is no campaign {self.name!r}")
        check_campaign_name(self.name)
        self._unstated = Unstated.current()
        campaign = Campaign.created(self.name, event.kind, spec, self._unstated)
        self.loaded = Loaded(campaign, Head(secrets.randbits(63), 0), Tail(overdue=True))
        self.events.append(event)
        self._decisions.append({"campaign": self.name, **campaign.decision, "previous": None})
        return Accepted(new=True)

    def _repeat(self, loaded: Loaded, number: int, spec: Any) -> Accepted:
        done = loaded.campaign.rounds
        if number > done:
            raise ConflictError(f"round {number} can't be revealed before round {done + 1}")
        if done - number < len(self.rounds):
            earlier = self.rounds[number - done - 1]
        else:
            earlier = past_round(self._database, loaded.head, number)
        if earlier.digest != digest_of(spec):
            raise ConflictError(f"round {number} has been revealed already, with another body")
        return Accepted(False, earlier.data)

    def _keep(self, campaign: Campaign, spec: Any, record: Json, began: float) -> bytes:
        number, data = campaign.rounds, _encode(record)
        self.rounds.append(StoredRound(number, digest_of(spec), data))
        if number % views.point_spacing(number) == 0:
            self._points[number] = _encode(views.point(campaign))
        previous = {"round": number, "reward": record["reward"], "rewards": record["rewards"]}
        self._decisions.append({"campaign": self.name, **campaign.decision, "previous": previous})
        self.drifts += [(number, group) for group in record["drift"]]
        self.seconds.append(perf_counter() - began)
        return data

    def messages(self) -> list[Message]:
        key = self.name.encode()
        return [Message("decisions", key, _encode(decision)) for decision in self._decisions]

    def as_commit(self, limits: Limits) -> Commit:
        """Moves `loaded` on to this commit: discard it if the commit is not stored."""
        assert self.loaded is not None
        # The log reaches back over two snapshots, and must not outlast the lines that it led to.
        expiring = limits.retention < 2 * (limits.snapshot_every + MOST_EVENTS)
        lines = {stored.number: stored.data for stored in self.rounds if expiring}
        loaded, entry = self.loaded, log_entry(self.events, self._unstated, lines)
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
        )
        if loaded.tail.is_long(limits.snapshot_every):
            commit.snapshot, loaded.tail = campaign.to_bytes(), Tail()
        return commit


def _round_number(spec: Any, awaited: int) -> int:
    if isinstance(spec, dict) and "functions" in spec and spec.get("round") is None:
        raise InputError(
            f'add "round": {awaited}, as in the current decision; without its number, a round that'
            " is sent again could not be told from the next"
        )
    return parsed(spec, Revealed).round


def past_round(database: Database, head: Head, number: int) -> StoredRound:
    with database.reading() as connection:
        found = campaigns.past_rounds(connection, head.id, number - 1, 1)
    if not found:
        raise NotFoundError(f"round {number} has not been revealed")
    if found[0].number != number:
        raise ExpiredError(f"round {number} is no longer kept; the oldest is {found[0].number}")
    return found[0]
