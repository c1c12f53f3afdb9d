"""A campaign in memory: a deterministic function of the events that it has accepted."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, Self

from online_robust.adapters.service import limits, requests
from online_robust.adapters.service.creation import Unstated, new_engine, new_experiment
from online_robust.adapters.service.decoding import digest_of
from online_robust.adapters.service.drift import DriftWatch
from online_robust.adapters.service.earnings import Earnings
from online_robust.adapters.service.errors import ConflictError
from online_robust.adapters.service.requests import Kind
from online_robust.constraints.kinds import as_constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.regret.figures import Outcome, StoredLine
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import round_from_json
from online_robust.simulations.ab.experiment import Experiment, Trial
from online_robust.state import pack_state, unpack_state
from online_robust.validation import one_of, parsed

Json = dict[str, Any]
Change = Callable[[], Json | None]


class Campaign:
    """One engine, or an experiment of several until an arm is promoted.

    The next decision is always made at once, so that it can't depend on when it is asked for.
    """

    def __init__(self, name: str, definition: bytes, player: Engine | Experiment) -> None:
        self.name, self.definition, self.player = name, definition, player
        self.decision = player.select().to_json()
        self.earnings, self.drift = Earnings(), DriftWatch()
        self.promotion: Json | None = None
        """The experiment's last verdict, and the arm that took over."""

    @classmethod
    def created(cls, name: str, kind: Kind, spec: Any, unstated: Unstated) -> Self:
        player = (new_experiment if kind == "experiment" else new_engine)(spec, unstated)
        return cls(name, digest_of([kind, spec]), player)

    @property
    def engine(self) -> Engine:
        """Of an experiment, the first arm's."""
        if isinstance(self.player, Engine):
            return self.player
        return next(iter(self.player.arms.values()))

    @property
    def rounds(self) -> int:
        return int(self.decision["round"]) - 1

    def prepare(self, kind: Kind, spec: Any) -> Change | None:
        """Check an event and give the change that it makes, or None if it makes none.

        An error from here has changed nothing. After one from the change, discard the campaign.
        """
        match kind:
            case "round":
                return self._prepare_round(spec)
            case "items":
                return self._prepare_items(parsed(spec, requests.NewItems))
            case "availability":
                return self._prepare_availability(parsed(spec, requests.Availability))
            case "outcome":
                reported = parsed(spec, requests.Reported)
                return partial(self._experiment().report, reported.round, reported.value)
            case "promotion":
                return self._prepare_promotion(parsed(spec, requests.Promotion).arm)
        if digest_of([kind, spec]) != self.definition:
            raise ConflictError(f"campaign {self.name!r} exists, and was created otherwise")
        return None

    def _prepare_round(self, spec: Any) -> Change:
        return partial(self._reveal, self._read(spec))

    def _read(self, spec: Any) -> Round:
        limits.check_count("groups", len(spec["functions"]), limits.MOST_GROUPS)
        revealed = round_from_json(spec, self.engine.policy.items, self.engine.sizes)
        if new := [name for name in revealed.names if name not in self.earnings.groups]:
            limits.check_names("groups", [*self.earnings.groups, *new], limits.MOST_GROUPS)
        return revealed

    def _reveal(self, revealed: Round) -> Json:
        return self._advance(self.player.update(revealed))

    def repeat(self, spec: Any, stored: StoredLine) -> bool:
        """Play a round of the log again; see `Engine.repeat`."""
        played, differs = self.player.repeat(self._read(spec), stored)
        self._advance(played)
        return differs

    def impose(self, sets: list[list[str]]) -> bool:
        """Make a stored decision the current one. True if it was another."""
        player = self.player
        differs = (player.policy if isinstance(player, Engine) else player).impose(sets)
        self.decision = player.select().to_json()
        return differs

    def _advance(self, played: Outcome | Trial) -> Json:
        outcome, record = (
            played if isinstance(played, Outcome) else played.outcome,
            played.to_json(),
        )
        if isinstance(self.player, Experiment) and self.promotion is not None:
            self.player = self.player.promote(self.promotion["promoted"]["arm"])
        self.decision = self.player.select().to_json()
        self.earnings.add(outcome)
        record["drift"] = self.drift.observe(self.rounds, outcome.rewards)
        record["next"] = self.decision
        return record

    def _prepare_items(self, asked: requests.NewItems) -> Change | None:
        known = self.engine.policy.items
        new = [name for name in requests.item_names(asked.items) if name not in known]
        limits.check_names("items", [*known, *new], limits.MOST_ITEMS)
        if not new:
            self._check_same_budget(asked.budget)
            return None
        if asked.budgets is None:
            return partial(self.player.add_items, new, asked.budget)
        return partial(self._experiment().add_items, new, asked.budget, budgets=asked.budgets)

    def _check_same_budget(self, budget: requests.Budget | None) -> None:
        """A repeated request succeeds, but a new budget must not be silently ignored."""
        policy = self.engine.policy
        if budget is not None:
            asked = as_constraint(budget, policy.items).to_json(policy.items)
            if asked != policy.constraint.to_json(policy.items):
                raise InputError("the budget can change only when items are added")

    def _prepare_availability(self, asked: requests.Availability) -> Change:
        names = requests.item_names(asked.items)
        self.engine.policy.items.indices(names)
        return partial(self.player.set_available, names, asked.available)

    def _prepare_promotion(self, arm: str | None) -> Change | None:
        if self.promotion is not None:
            if arm not in (None, promoted := self.promotion["promoted"]["arm"]):
                raise ConflictError(f"arm {promoted!r} has been promoted already")
            return None
        experiment = self._experiment()
        if (chosen := experiment.winner if arm is None else arm) is None:
            raise ConflictError("there is no winner yet; name an arm to promote it regardless")
        return partial(self._promote, experiment, one_of("arm", chosen, experiment.arms))

    def _promote(self, experiment: Experiment, arm: str) -> None:
        # The current decision may be in use already, so the arm takes over after this round.
        self.promotion = verdict_of(experiment) | {
            "promoted": {"arm": arm, "round": self.rounds + 2}
        }

    def _experiment(self) -> Experiment:
        if isinstance(self.player, Engine):
            raise ConflictError(f"campaign {self.name!r} is not a running experiment")
        return self.player

    def to_bytes(self) -> bytes:
        kind = "engine" if isinstance(self.player, Engine) else "experiment"
        return pack_state(
            {
                "definition": self.definition,
                kind: self.player.state(),
                "earnings": vars(self.earnings),
                "drift": self.drift.state(),
                "promotion": self.promotion,
            }
        )

    @classmethod
    def from_bytes(cls, name: str, data: bytes) -> Self:
        state = unpack_state(data)
        player = (
            Engine.restored(state["engine"])
            if "engine" in state
            else Experiment.restored(state["experiment"])
        )
        campaign = cls(name, state["definition"], player)
        campaign.earnings, campaign.promotion = Earnings(**state["earnings"]), state["promotion"]
        campaign.drift.restore(state["drift"])
        return campaign


def verdict_of(experiment: Experiment) -> Json:
    verdict = experiment.verdict().to_json()
    # With many arms and groups, every pair for every group would be megabytes in each commit.
    for finding in verdict["groups"].values():
        del finding["pairs"]
    return verdict | {"design": asdict(experiment.design), "promoted": None}
