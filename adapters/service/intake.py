"""Takes requests for one campaign, wherever it is kept, and gathers what is then to be stored."""

from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from online_robust.adapters.service import limits, tables, views
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.changes import prepare
from online_robust.adapters.service.creation import Unstated
from online_robust.adapters.service.decoding import (
    FILE_DIGEST,
    decode_body,
    digest_of_bytes,
    round_digest,
    round_fields,
)
from online_robust.adapters.service.definition import created
from online_robust.adapters.service.errors import (
    ConflictError,
    ExpiredError,
    NotFoundError,
    no_campaign,
)
from online_robust.adapters.service.history import is_packed
from online_robust.adapters.service.requests import Event, Json, Numbered
from online_robust.adapters.service.round_warnings import round_warnings
from online_robust.errors import InputError, UnknownItemError
from online_robust.rounds.round_json import items_in_round
from online_robust.validation import parsed

_encode = msgspec.json.Encoder().encode
_DEFINITIONS = "campaign", "experiment"


class Accepted(NamedTuple):
    """`record` answers a round, a history or a redraw. An event that was a repeat is not `new`."""

    new: bool
    record: bytes = b""


class PastRound(NamedTuple):
    number: int
    digest: bytes
    data: bytes


class Intake:
    """`past` gives a stored round, and `check_state` refuses an unsound uploaded state.

    `spoiled` is left true by an error that may have changed the campaign half-way.
    """

    def __init__(
        self,
        name: str,
        campaign: Campaign | None,
        past: Callable[[int], PastRound],
        check_state: Callable[[bytes], object],
    ) -> None:
        self.name, self.campaign = name, campaign
        self._past, self._check_state = past, check_state
        self.events: list[Event] = []
        """As they are to be logged: a table has become the rounds that were read from it."""
        self.rounds: list[PastRound] = []
        self.decisions: list[Json] = []
        """Those that are new, each with the round before it if that was just revealed."""
        self.unstated: Unstated | None = None
        self.spoiled = False

    def apply(self, event: Event) -> Accepted:
        try:
            if self.campaign is None:
                return self._create(event)
            if event.kind == "state":
                return self._replace(self.campaign, event)
            if event.kind == "round":
                return self._round(self.campaign, event)
            return self._change(self.campaign, event)
        except UnknownItemError as error:
            if event.kind in ("round", "history"):
                advice = (
                    'check its spelling, or let new items join: set new_items to "add", as'
                    " `campaign rules --new-items add` does"
                )
            else:
                advice = "check its spelling, or add it to the items first"
            raise UnknownItemError(f"{error}; {advice}") from None

    def _create(self, event: Event) -> Accepted:
        if event.kind not in (*_DEFINITIONS, "state"):
            raise no_campaign(self.name)
        limits.check_campaign_name(self.name)
        if event.kind == "state":
            self._check_state(event.body)
        unstated = Unstated.current()
        self.campaign, self.unstated = created(self.name, event, unstated), unstated
        self.events.append(event)
        self._announce(self.campaign, None)
        return Accepted(new=True)

    def _replace(self, campaign: Campaign, event: Event) -> Accepted:
        if not (event.details or {}).get("replace"):
            if campaign.requests.get("state") == digest_of_bytes(event.body):
                return Accepted(new=False)
            if event.body == views.state(campaign):
                return Accepted(new=False)
            if campaign.rounds:
                raise ConflictError(
                    f"campaign {self.name!r} has played {campaign.rounds:,} rounds, which this"
                    " state would replace; use another name, or set replace to true"
                )
        return self._create(event)

    def _change(self, campaign: Campaign, event: Event) -> Accepted:
        warnings: list[str] = []
        if event.kind == "history":
            data = event.body
            if not is_packed(data):
                data, warnings = tables.history_of_body(campaign, data, event.details or {})
            event = Event("history", data)
        if event.kind == "experiment":
            self.unstated = Unstated.current()
        before = campaign.decision
        if (change := prepare(campaign, event, self.unstated or Unstated())) is None:
            return Accepted(new=False)
        self.spoiled = True
        record = change()
        if event.kind == "promotion":
            event = event._replace(details=campaign.promotion)
        self.events.append(event)
        if any(campaign.decision[key] != before[key] for key in ("sets", "revision")):
            self._announce(campaign, None)
        self.spoiled = False
        if record is None:
            return Accepted(True, _encode(campaign.decision))
        return Accepted(True, _encode(record | {"warnings": warnings + record["warnings"]}))

    def _round(self, campaign: Campaign, event: Event) -> Accepted:
        campaign.require_items()
        body, warnings = event.body, list[str]()
        if event.details:
            body, warnings = tables.round_of_body(campaign, body, event.details)
        spec = decode_body(body)
        number, digest = _round_number(spec, campaign.rounds + 1), round_digest(spec)
        if number != campaign.rounds + 1:
            return self._repeat(campaign, number, digest)
        policy, new = campaign.engine.policy, []
        if campaign.joining.new_items == "add":
            named = items_in_round(round_fields(spec))
            new = sorted(name for name in named if name not in policy.items)
        revealed = campaign.read(spec, new)
        more = campaign.joining.among(revealed, policy) if campaign.joining.watches(policy) else []
        joining = sorted(new + more)
        if more:
            revealed = campaign.read(spec, joining)
        warnings += round_warnings(campaign, spec, revealed, new, more)
        self.spoiled = True
        record = campaign.reveal(revealed, joining, digest)
        warnings += record.get("warnings", [])
        remarks: Json = {"joined": joining, "warnings": warnings}
        remarks[FILE_DIGEST] = str(spec.get(FILE_DIGEST, ""))[: limits.LONGEST_NAME]
        data = _encode(record | {key: value for key, value in remarks.items() if value})
        self.rounds.append(PastRound(number, digest, data))
        self.events.append(Event("round", body, {"joined": joining} if joining else None))
        previous = {key: record[key] for key in ("round", "reward", "rewards")}
        self._announce(campaign, previous | ({"warnings": warnings} if warnings else {}))
        self.spoiled = False
        return Accepted(True, data)

    def _repeat(self, campaign: Campaign, number: int, digest: bytes) -> Accepted:
        done = campaign.rounds
        if number > done:
            raise ConflictError(f"round {number} can't be revealed before round {done + 1}")
        fresh = done - number < len(self.rounds)
        try:
            earlier = self.rounds[number - done - 1] if fresh else self._past(number)
        except NotFoundError:
            raise ExpiredError(
                f"round {number} was revealed before this campaign's state was uploaded; the next"
                f" round is {done + 1}"
            ) from None
        if earlier.digest != digest:
            raise ConflictError(
                f"round {number} has been revealed already, with another body; the next round is"
                f" {done + 1}"
            )
        return Accepted(False, earlier.data)

    def _announce(self, campaign: Campaign, previous: Json | None) -> None:
        self.decisions.append({"campaign": self.name, **campaign.decision, "previous": previous})


def _round_number(spec: Any, awaited: int) -> int:
    if isinstance(spec, dict) and spec.get("round") is None and {"functions", "events"} & set(spec):
        raise InputError(
            f'add "round": {awaited}, as in the current decision; without its number, a round that'
            " is sent again could not be told from the next"
        )
    return parsed(spec, Numbered).round


def same_past(campaign: Campaign, past: Callable[[int], PastRound]) -> bool:
    """Whether the stored rounds lead to this campaign, as they do to a backup of their own."""
    try:
        return past(campaign.rounds).digest == campaign.requests.get("round")
    except InputError:
        return False
