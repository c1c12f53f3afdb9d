"""What a decision earned, and what all of them have."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any

import msgspec

from online_robust.online.policy import Decision
from online_robust.rounds.people import Once
from online_robust.rounds.round import Label

_FIGURES = ("reward", "rewards", "expected_reward", "expected_rewards")


@dataclass(frozen=True)
class Outcome:
    """What a decision earned. `reward` is the least of `rewards`, or None in an empty round.

    `expected_rewards` is a floor under each group's reward averaged over the policy's draws, and
    `expected_reward` the least of them: the quantity of Theorem 2. They are None for a policy
    that can't state them. `seconds` covers select and update. Under the goal `once`, `rewards` are
    the groups' shares of people reached so far, and `once` also has their counts.
    """

    decision: Decision
    label: Label
    reward: float | None
    rewards: dict[str, float]
    expected_reward: float | None
    expected_rewards: dict[str, float] | None
    seconds: float
    reach: float = 0.0
    """The targets reached, over all groups."""
    unit: str = "share"
    """Rewards are a "share" of each group, or a "count" where no sizes are known."""
    played: tuple[str, ...] = field(default=(), repr=False)
    """The decision's items, unless the round said that others were played."""
    warnings: tuple[str, ...] = ()
    number: Label = field(default=None, repr=False)
    """The round's number, where `label` is a further name for it."""
    once: Once | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        """A decision line. Its `round` is the round's name in its source, if it has one."""
        line = self.decision.to_json()
        if self.number is not None:
            line |= {"round": self.number, "label": self.label}
        elif self.label is not None:
            line["round"] = self.label
        line |= {"reward": self.reward, "rewards": self.rewards}
        line |= {"expected_reward": self.expected_reward, "expected_rewards": self.expected_rewards}
        line |= {"reach": self.reach, "unit": self.unit}
        if self.played != self.decision.items:
            line["played"] = list(self.played)
        decision = self.decision
        optional = {"member": decision.member, "exploring": list(decision.exploring)}
        optional["warnings"] = list(self.warnings)
        line |= {"once": self.once} if self.once else {}
        return line | {name: value for name, value in optional.items() if value}


class StoredLine(msgspec.Struct):
    """What stands of a decision line when its round is played again."""

    sets: list[list[str]]
    reward: float | None
    rewards: dict[str, float]
    expected_reward: float | None
    expected_rewards: dict[str, float] | None
    reach: float | None = None
    member: str | None = None
    revision: int = 0
    arm_rewards: dict[str, float | None] = {}
    arm_reach: dict[str, float] = {}

    def over(self, outcome: Outcome) -> Outcome:
        """The outcome, with these figures in place of its own."""
        kept = {name: getattr(self, name) for name in _FIGURES}
        return replace(outcome, **kept, reach=outcome.reach if self.reach is None else self.reach)

    def agrees_with(self, rewards: Mapping[str, float]) -> bool:
        return rewards.keys() == self.rewards.keys() and all(
            math.isclose(reward, self.rewards[group]) for group, reward in rewards.items()
        )


@dataclass(frozen=True)
class Standing:
    """The ledger so far. Figures are means over the rounds that were not empty.

    No fixed feasible set has earned more than `hindsight_ceiling`, so regret is at most
    `regret_ceiling`. Both are proven unless `estimated`, which sampled functions or gradients set,
    and so do rounds that seem to lack rows. Under played feedback nothing is proven: both are None.
    So they are under the goal `once`, whose result is `once`: the people reached so far.
    A group's means are over the rounds in which it was present.
    """

    rounds: int
    empty_rounds: int
    mean_reward: float
    mean_expected_reward: float | None
    mean_size: float
    rewards: dict[str, float]
    expected_rewards: dict[str, float]
    hindsight_ceiling: float | None
    regret_ceiling: float | None
    estimated: bool
    reach: float | None = None
    """The mean number of targets reached in a round, over all groups."""
    unit: str = "share"
    """As in `Outcome`, or "mixed"."""
    feedback: str = "full"
    exploration: float = 0.0
    """The share of the picks that tried an item out."""
    history_rounds: int = 0
    rows_missing: bool = False
    """Whether feedback is full, but no round has had a row for an item that was not played."""
    warnings: tuple[str, ...] = ()
    once: Once | None = None

    def to_json(self) -> dict[str, Any]:
        # Not `asdict`, whose deep copy would take a tenth of a round.
        line = {each.name: copy(getattr(self, each.name)) for each in fields(self)}
        line["warnings"] = list(self.warnings)
        return {key: value for key, value in line.items() if key != "once" or value}
