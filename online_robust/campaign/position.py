"""A campaign at one moment: all that it needs to go on, and nothing of how it got there."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import NamedTuple, Self

import msgspec

from online_robust import upgrades
from online_robust.accounting.figures import Outcome, StoredLine
from online_robust.accounting.ledger import Totals
from online_robust.campaign import limits
from online_robust.campaign.definition import Options
from online_robust.campaign.drift import DriftWatch
from online_robust.campaign.history import Histories
from online_robust.campaign.inputs import INCLUDE_SELF, RoundInput
from online_robust.campaign.joining import Joining
from online_robust.campaign.records import Json
from online_robust.engine import Engine
from online_robust.errors import ConflictError, InputError
from online_robust.experiments.experiment import Experiment
from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.rounds.showings import NO_SHOWINGS
from online_robust.rounds.targets import EVERYONE
from online_robust.state import State
from online_robust.validation import parsed


class Picked(NamedTuple):
    """What stands of one engine's decision when its round is played again."""

    sets: Sequence[Sequence[str]]
    member: str | None
    revision: int
    exploring: Sequence[str]


class _Stored(msgspec.Struct, kw_only=True):
    """The fields of a `Position` that are stored as they are, by these names."""

    rounds: int = 0
    definition: bytes = b""
    """The digest of the request that created it, whose fields are `stated`."""
    stated: dict[str, str] = {}
    requests: dict[str, bytes] = {}
    """The digests of the backup that it came from and of its experiment, to know them again."""
    options: Options = Options()
    joining: Joining = msgspec.field(default_factory=Joining)
    histories: Histories = msgspec.field(default_factory=Histories)
    rounds_before: int = 0
    """The rounds that it had played when its experiment began."""
    promotion: Json | None = None
    """The experiment's last verdict, and the arm that took over."""
    rules_changed: bool = False
    """Since the last round, so that the pending decision may break them."""
    awaits_items: bool = False
    """Whether it has no items until its history comes."""
    removed: frozenset[str] = frozenset()
    """Engines can't shrink, so these stay in them, unavailable. Their rows are still taken."""


class Position(_Stored):
    """One engine, or an experiment of several until an arm is promoted.

    Call `decide` at once, so that the next decision can't depend on when it is asked for.
    """

    name: str
    player: Engine | Experiment
    totals: Totals = msgspec.field(default_factory=Totals)
    """Of the decisions that were played, whichever arms made them."""
    drift: DriftWatch = msgspec.field(default_factory=DriftWatch)
    decision: Json = {}

    def copy(self) -> Self:
        """It shares what never changes, as copies of engines share their rounds."""
        shared: list[object] = [self.stated, self.options, self.promotion, self.decision]
        shared.append(self.removed)
        for engine in self.engines:
            policy = engine.policy
            shared += engine.groups, policy.items, policy.attributes
            shared += policy.constraint, policy.budget, policy.select()
        return copy.deepcopy(self, {id(part): part for part in shared})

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
        names = () if self.awaits_items else self.engine.policy.items.names
        return tuple(name for name in names if name not in self.removed) if self.removed else names

    @property
    def groups(self) -> list[str]:
        return sorted({*self.totals.groups, *self.engine.sizes, *self.histories.groups})

    def figures(self) -> Json:
        """The fields of a `Standing`, for the decisions that were played."""
        return self.engine.ledger.standing(self.engine.policy, self.totals, self.rounds).to_json()

    def decide(self) -> None:
        self.decision = self.player.select().to_json() | {"round": self.rounds + 1}
        if self.awaits_items:
            self.decision |= {"items": [], "sets": []}

    def impose(self, sets: list[list[str]], revision: int, member: str | None = None) -> bool:
        """Make a stored decision the current one. True if it was another."""
        differs = not self.awaits_items and self.deciding.policy.impose(sets, member, revision)
        self.decide()
        return differs

    def picks(self) -> list[Picked]:
        """Each engine's pending decision."""
        decisions = (engine.select() for engine in self.engines)
        return [Picked(own.sets, own.member, own.revision, own.exploring) for own in decisions]

    def hold_to(self, picks: Sequence[Picked]) -> None:
        """Make these the pending decisions. One that it would not make itself can be redrawn."""
        if new := self.unknown(name for picked in picks for own in picked.sets for name in own):
            self.player.add_items(new)
        for engine, picked in zip(self.engines, picks, strict=True):
            engine.policy.impose(*picked, redrawable=True)
        self.decide()

    def unknown(self, names: Iterable[str]) -> list[str]:
        items = self.engine.policy.items
        return sorted({name for name in names if name not in items})

    def items_with(self, new: Sequence[str]) -> Items:
        """What its items would be once the `new` ones had joined."""
        if not new:
            return self.engine.policy.items
        limits.check_names("items", [*self.item_names, *new], limits.MOST_ITEMS)
        return Items([*(() if self.awaits_items else self.engine.policy.items), *new])

    def require_items(self) -> None:
        if self.awaits_items:
            raise ConflictError(f"campaign {self.name!r} has no items yet; send its history first")

    def check_groups(self, groups: Sequence[str]) -> None:
        if new := [name for name in groups if name not in self.totals.groups]:
            limits.check_names("groups", [*self.totals.groups, *new], limits.MOST_GROUPS)

    def read(self, given: RoundInput, joining: Sequence[str]) -> Round:
        """The next round, as it will be played once the `joining` items have joined."""
        given = self._with_selves(given)
        revealed = given.read(self.rounds + 1, self.items_with(joining), self.engine)
        self.check_groups(revealed.names)
        if self.options.rates and revealed.showings is None:
            if len(revealed.support):
                raise InputError(
                    "this campaign learns rates, so each row needs an `outcome` and no `target`"
                )
            # Nothing was shown, which is no failure.
            revealed = revealed.replaced(showings=NO_SHOWINGS)
        return self.with_targets(revealed)

    def with_targets(self, revealed: Round) -> Round:
        """The policy too goes by what is known of whether targets are items."""
        apart = self.joining.targets_join is False
        return revealed.replaced(targets_are_items=False) if apart else revealed

    def _with_selves(self, given: RoundInput) -> RoundInput:
        """An item that was played reaches itself even with no row, if its group can be told."""
        fields, engine = given.fields, self.engine
        told = engine.policy.feedback == "played" or "played" in fields
        if not (fields.get(INCLUDE_SELF) and told):
            return given
        spec, played = given.as_events(), fields.get("played")
        played = self.decision["items"] if played is None else played
        groups = {*self.groups, *(row.get("group", EVERYONE) for row in spec["events"])}
        if not engine.groups and groups - {EVERYONE}:
            return given
        idle = set(map(str, played)).difference(str(row.get("item")) for row in spec["events"])
        selves = [
            {"item": item, "target": item, "group": group}
            for item in sorted(idle)
            for group in (engine.groups.get(item, ()) if engine.groups else [EVERYONE])
        ]
        return RoundInput(spec | {"events": [*spec["events"], *selves]})

    def newcomers(self, given: RoundInput) -> tuple[list[str], list[str], Round]:
        """The new items that a round names, those of its targets that join too, and the round."""
        policy, adds = self.engine.policy, self.joining.new_items == "add"
        named = self.unknown(given.item_names()) if adds else []
        revealed = self.read(given, named)
        room = max(limits.MOST_ITEMS - len(self.item_names) - len(named), 0)
        targets = self.joining.among(revealed, policy)[:room]
        return named, targets, self.read(given, sorted(named + targets)) if targets else revealed

    def play(
        self, revealed: Round, joining: Sequence[str], stored: StoredLine | None = None
    ) -> tuple[Json, bool]:
        """Gives the round's record, and whether its figures differ from those that were `stored`.

        After an error, discard the position.
        """
        player, differs = self.player, False
        self.joining.meet(revealed, self.engine.policy)
        if joining:
            player.add_items(joining)
        if stored is None:
            played = player.advance(revealed)
        else:
            played, differs = player.repeat(revealed, stored)
        outcome = played if isinstance(played, Outcome) else played.outcome
        if isinstance(player, Experiment) and self.promotion is not None:
            self.player = player.promote(self.promotion["promoted"]["arm"])
        self.rounds, self.rules_changed = self.rounds + 1, False
        self.decide()
        self.totals.record(outcome)
        # Shares that climb by design have not drifted.
        drifted = self.drift.observe(self.rounds, {} if outcome.once else outcome.rewards)
        ending = {"round": self.rounds, "drift": drifted, "next": self.decision}
        return played.to_json() | ending, differs

    def state(self) -> State:
        """In a form that the library also reads as an engine or an experiment."""
        own = {name: getattr(self, name) for name in _Stored.__struct_fields__}
        own |= {"earnings": self.totals.state(), "drift": self.drift.state()}
        return self.player.state() | {"campaign": own | {"removed": sorted(self.removed)}}

    @classmethod
    def restored(cls, name: str, state: State) -> Self:
        """Also takes the state of a plain engine or experiment."""
        player = Experiment.restored(state) if "arms" in state else Engine.restored(state)
        position = cls(name, player, rounds=player.rounds, totals=copy.deepcopy(player.totals))
        if "campaign" in state:
            stored = upgrades.campaign_fields(state["campaign"], player.rounds, player.totals)
            own = msgspec.structs.asdict(parsed(stored, _Stored))
            position = cls(name, player, parsed(stored["earnings"], Totals), **own)
            position.drift.restore(stored["drift"])
        position.decide()
        return position


def verdict_of(experiment: Experiment, promoted: str | None = None) -> Json:
    found = experiment.verdict()
    verdict = (found if promoted is None else found.promoting(promoted)).to_json()
    # With many arms and groups, every pair for every group would be megabytes in each commit.
    for finding in verdict["groups"].values():
        del finding["pairs"]
    return verdict | {"design": asdict(experiment.design), "promoted": None}
