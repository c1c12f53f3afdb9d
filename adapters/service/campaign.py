"""A campaign in memory: a deterministic function of the events that it has accepted."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import msgspec

from online_robust.accounting.figures import Outcome, Standing, StoredLine
from online_robust.adapters.service import limits
from online_robust.adapters.service.decoding import round_fields
from online_robust.adapters.service.drift import DriftWatch
from online_robust.adapters.service.earnings import Earnings
from online_robust.adapters.service.errors import ConflictError
from online_robust.adapters.service.history import Histories
from online_robust.adapters.service.joining import Joining
from online_robust.adapters.service.requests import Json
from online_robust.engine import Engine
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.trial import Trial
from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import round_from_json
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import parsed


class _Kept(msgspec.Struct):
    """A campaign's state beside its engines. The defaults are what release 1.0 left unsaid."""

    definition: bytes
    earnings: Earnings
    drift: dict[str, Any]
    promotion: Json | None = None
    rounds: int | None = None
    rounds_before: int = 0
    stated: dict[str, str] = {}
    requests: dict[str, bytes] = {}
    joining: Joining = msgspec.field(default_factory=Joining)
    histories: Histories = msgspec.field(default_factory=Histories)
    reading: Json = {}
    rules_changed: bool = False
    awaits_items: bool = False
    last_label: str | None = None


class Campaign:
    """One engine, or an experiment of several until an arm is promoted.

    The next decision is always made at once, so that it can't depend on when it is asked for.
    """

    def __init__(self, name: str, player: Engine | Experiment, rounds: int = 0) -> None:
        self.name, self.player, self.rounds = name, player, rounds
        self.definition = b""
        """The digest of the request that created it, whose fields are `stated`."""
        self.stated: dict[str, str] = {}
        self.requests: dict[str, bytes] = {}
        """The digests of its last round, uploaded state and experiment, to know them again."""
        self.earnings, self.drift = Earnings(), DriftWatch()
        self.joining, self.histories = Joining(), Histories()
        self.reading: Json = {}
        """The options with which its tables are read, unless a request gives others."""
        self.rounds_before = 0
        """The rounds that it had played when its experiment began."""
        self.promotion: Json | None = None
        """The experiment's last verdict, and the arm that took over."""
        self.rules_changed = False
        """Since the last round, so that the pending decision may break them."""
        self.awaits_items = False
        """Whether it has no items until its history comes."""
        self.last_label: str | None = None
        self._standing: tuple[object, Standing] | None = None
        self.decide()

    @property
    def engine(self) -> Engine:
        """Of an experiment, the first arm's."""
        return self.engines[0]

    @property
    def engines(self) -> list[Engine]:
        player = self.player
        return [player] if isinstance(player, Engine) else list(player.arms.values())

    @property
    def deciding(self) -> Engine:
        """The engine whose decision is pending."""
        player = self.player
        return player if isinstance(player, Engine) else player.arms[player.select().arm]

    @property
    def item_names(self) -> tuple[str, ...]:
        return () if self.awaits_items else self.engine.policy.items.names

    @property
    def groups(self) -> list[str]:
        return sorted({*self.earnings.groups, *self.engine.sizes, *self.histories.groups})

    def standing(self) -> Standing:
        """That of `engine`. It is kept, since each commit shows it twice."""
        engine, policy = self.engine, self.engine.policy
        now = engine, engine.ledger.rounds, policy.constraint, policy.history_rounds
        if self._standing is None or self._standing[0] != now:
            self._standing = now, engine.standing()
        return self._standing[1]

    def decide(self) -> None:
        self.decision: Json = self.player.select().to_json() | {"round": self.rounds + 1}
        if self.awaits_items:
            self.decision |= {"items": [], "sets": []}

    def impose(self, sets: list[list[str]], revision: int) -> bool:
        """Make a stored decision the current one. True if it was another."""
        differs = not self.awaits_items and self.deciding.policy.impose(sets, None, revision)
        self.decide()
        return differs

    def items_with(self, new: Sequence[str]) -> Items:
        """What its items would be once the `new` ones had joined."""
        if not new:
            return self.engine.policy.items
        limits.check_names("items", names := [*self.item_names, *new], limits.MOST_ITEMS)
        return Items(names)

    def require_items(self) -> None:
        if self.awaits_items:
            raise ConflictError(f"campaign {self.name!r} has no items yet; send its history first")

    def check_groups(self, groups: Sequence[str]) -> None:
        if new := [name for name in groups if name not in self.earnings.groups]:
            limits.check_names("groups", [*self.earnings.groups, *new], limits.MOST_GROUPS)

    def read(self, spec: Json, joining: Sequence[str]) -> Round:
        if isinstance(functions := spec.get("functions"), list):
            limits.check_count("groups", len(functions), limits.MOST_GROUPS)
        revealed = round_from_json(round_fields(spec), self.items_with(joining), self.engine.sizes)
        self.check_groups(revealed.names)
        if revealed.title is not None and len(revealed.title) > limits.LONGEST_NAME:
            # Senders have always been free to put a text of their own in `label`.
            said = f"The label was cut to {limits.LONGEST_NAME} characters."
            title, warnings = revealed.title[: limits.LONGEST_NAME], (*revealed.warnings, said)
            return revealed.replaced(title=title, warnings=warnings)
        return revealed

    def reveal(self, revealed: Round, joining: Sequence[str], digest: bytes) -> Json:
        """Play a round, and give its record. After an error, discard the campaign."""
        self._meet(revealed, joining)
        if isinstance(self.player, Engine):
            return self._advance(self.player.update(revealed), digest)
        return self._advance(self.player.update(revealed, atomic=False), digest)

    def repeat(
        self, revealed: Round, joining: Sequence[str], digest: bytes, stored: StoredLine
    ) -> bool:
        """Play a round of the log again; see `Engine.repeat`."""
        self._meet(revealed, joining)
        played, differs = self.player.repeat(revealed, stored)
        self._advance(played, digest)
        return differs

    def _meet(self, revealed: Round, joining: Sequence[str]) -> None:
        self.joining.meet(revealed, joining, self.engine.policy)
        self.last_label = revealed.title
        if joining:
            self.player.add_items(joining)

    def _advance(self, played: Outcome | Trial, digest: bytes) -> Json:
        outcome = played if isinstance(played, Outcome) else played.outcome
        if isinstance(self.player, Experiment) and self.promotion is not None:
            self.player = self.player.promote(self.promotion["promoted"]["arm"])
        self.rounds, self.requests["round"] = self.rounds + 1, digest
        self.rules_changed = False
        self.decide()
        self.earnings.add(outcome)
        drifted = self.drift.observe(self.rounds, outcome.rewards)
        return played.to_json() | {"round": self.rounds, "drift": drifted, "next": self.decision}

    def _kept(self) -> State:
        kept = {name: getattr(self, name) for name in _Kept.__struct_fields__}
        return kept | {"drift": self.drift.state()}

    def to_bytes(self) -> bytes:
        """A snapshot."""
        kind = "engine" if isinstance(self.player, Engine) else "experiment"
        return pack_state(self._kept() | {kind: self.player.state()})

    @classmethod
    def from_bytes(cls, name: str, data: bytes) -> Self:
        state = unpack_state(data)
        return cls._restored(name, _player(state.get("engine") or state["experiment"]), state)

    def portable(self) -> State:
        """All of it, in a form that the library reads as an engine or an experiment."""
        return self.player.state() | {"campaign": self._kept()}

    @classmethod
    def from_portable(cls, name: str, state: State) -> Self:
        """Also takes the state of a plain engine or experiment."""
        player = _player(state)
        if "campaign" in state:
            return cls._restored(name, player, state["campaign"])
        campaign = cls(name, player, _rounds_of(player))
        campaign.earnings = Earnings.of(campaign.engine.ledger)
        return campaign

    @classmethod
    def _restored(cls, name: str, player: Engine | Experiment, state: State) -> Self:
        kept = msgspec.structs.asdict(parsed(state, _Kept))
        rounds, drift = kept.pop("rounds"), kept.pop("drift")
        campaign = cls(name, player, _rounds_of(player) if rounds is None else rounds)
        vars(campaign).update(kept)
        campaign.drift.restore(drift)
        campaign.decide()
        return campaign


def _player(state: State) -> Engine | Experiment:
    return Experiment.restored(state) if "arms" in state else Engine.restored(state)


def _rounds_of(player: Engine | Experiment) -> int:
    return player.policy.rounds if isinstance(player, Engine) else player.rounds


def verdict_of(experiment: Experiment) -> Json:
    verdict = experiment.verdict().to_json()
    # With many arms and groups, every pair for every group would be megabytes in each commit.
    for finding in verdict["groups"].values():
        del finding["pairs"]
    return verdict | {"design": asdict(experiment.design), "promoted": None}
