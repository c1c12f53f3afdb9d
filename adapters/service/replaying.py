"""The entries of a campaign's log, and playing them again so that what was stored stands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from online_robust.accounting.figures import StoredLine
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.changes import prepare
from online_robust.adapters.service.creation import Unstated
from online_robust.adapters.service.decoding import decode_body, round_digest
from online_robust.adapters.service.definition import created
from online_robust.adapters.service.requests import Event
from online_robust.experiments.experiment import Experiment
from online_robust.release import FIRST_VERSION, VERSION
from online_robust.state import pack_state, unpack_state
from online_robust.validation import as_stored

# Release 1.0 passed over all other fields of a round, whatever they have come to mean since.
_FIRST_ROUND_FIELDS = ("round", "functions", "mix", "vertices")


class Entry(msgspec.Struct):
    """The events of one commit. The defaults here are what release 1.0 left unsaid."""

    events: list[Event]
    release: str = FIRST_VERSION
    unstated: Unstated = msgspec.field(default_factory=Unstated)
    """If the entry creates the campaign, or an experiment in it."""
    lines: dict[int, bytes] = {}
    """Those of its rounds' decision lines that could expire before the entry does."""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Entry":
        return msgspec.convert(unpack_state(data), cls)


def log_entry(
    events: Sequence[Event], unstated: Unstated | None, lines: Mapping[int, bytes]
) -> bytes:
    entry = {"events": events, "release": VERSION, "lines": lines}
    return pack_state(entry if unstated is None else entry | {"unstated": unstated})


class Replaying:
    """`lines` are the stored decision lines by round, and `summary` is that after the last entry.

    `differs` says whether this release would have come to anything else.
    """

    def __init__(
        self, name: str, campaign: Campaign | None, lines: dict[int, bytes], summary: bytes
    ) -> None:
        self.name, self.campaign, self._lines = name, campaign, lines
        self._summary = msgspec.json.decode(summary)
        self.differs = False
        self._last_expired = 0

    def play(self, entry: Entry) -> None:
        self._lines |= entry.lines
        with as_stored():
            for event in entry.events:
                if self.campaign is None:
                    self.campaign = created(self.name, event, entry.unstated)
                elif event.kind == "round":
                    self._round(self.campaign, event, entry.release)
                elif event.kind == "promotion":
                    self.campaign.promotion = event.details or self._summary["experiment"]
                elif change := prepare(self.campaign, event, entry.unstated):
                    change()

    def _round(self, campaign: Campaign, event: Event, release: str) -> None:
        spec, joined = decode_body(event.body), (event.details or {}).get("joined", [])
        revealed = campaign.read(_as_read_by(release, spec), joined)
        if line := self._lines.get(campaign.rounds + 1):
            stored = msgspec.json.decode(line, type=StoredLine)
            self.differs |= campaign.repeat(revealed, joined, round_digest(spec), stored)
        else:
            campaign.reveal(revealed, joined, round_digest(spec))
            self._last_expired = campaign.rounds

    def finished(self, decision: bytes) -> Campaign:
        """The campaign, with the stored current decision and the stored means."""
        campaign = self.campaign
        assert campaign is not None
        stored = msgspec.json.decode(decision)
        self.differs |= campaign.impose(stored["sets"], stored.get("revision", 0))
        if not self._last_expired:
            return campaign
        earned = campaign.earnings.reward / max(campaign.earnings.scored, 1)
        self.differs |= not math.isclose(earned, self._summary["mean_reward"])
        if self.differs:
            campaign.earnings.take_from(self._summary)
            if isinstance(campaign.player, Experiment):
                campaign.player.warn(
                    f"The records of rounds up to {self._last_expired} had expired before an"
                    " upgrade, so the verdict counts some of them as today's policies play them."
                )
        return campaign


def _as_read_by(release: str, spec: Any) -> Any:
    if release != FIRST_VERSION:
        return spec
    return {name: spec[name] for name in _FIRST_ROUND_FIELDS if name in spec}
