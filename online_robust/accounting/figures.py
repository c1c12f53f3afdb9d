"""What a decision earned, and what all of them have."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from online_robust.online.policy import Decision
from online_robust.rounds.people import Once
from online_robust.rounds.round import Label

_FIGURES = ("reward", "rewards", "expected_reward", "expected_rewards")


@dataclass(frozen=True)
class Outcome:
    """What a decision earned.

    Attributes
    ----------
    decision, played
        The decision, and its items, unless the round said that others were played.
    label, number
        The round's name in its source, and its number where `label` is a further name for it.
    reward, rewards, unit
        Each group's reward, and the least of them, which is None in an empty round. They are a
        "share" of each group, or a "count" where no sizes are known.
    expected_reward, expected_rewards
        A floor under each group's reward averaged over the policy's draws, and the least of them:
        the quantity of Theorem 2. They are None for a policy that can't state them.
    reach, seconds, warnings
        The targets reached over all groups, the time to select and update, and any doubts.
    once
        Under the goal `once`, the counts of people reached so far. `rewards` are their shares.
    """

    decision: Decision
    label: Label
    reward: float | None
    rewards: dict[str, float]
    expected_reward: float | None
    expected_rewards: dict[str, float] | None
    seconds: float
    reach: float = 0.0
    unit: str = "share"
    played: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    number: Label = field(default=None, repr=False)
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

    Attributes
    ----------
    rounds, empty_rounds, history_rounds
        How many rounds were played, how many of those were empty, and how many were only learned.
    mean_reward, mean_expected_reward, mean_size, reach
        The means of an `Outcome`'s figures, and of the number of items played.
    rewards, expected_rewards, unit
        Each group's means, over the rounds in which it was present. The unit may be "mixed".
    hindsight_ceiling, regret_ceiling
        The most that a fixed feasible set has earned, and so the most that regret can be. They
        are None under played feedback and under the goal `once`, where nothing is proven.
    estimated, rows_missing
        The ceilings are proven unless `estimated`. Sampled functions or gradients set that, and so
        does `rows_missing`: feedback is full, but only played items have had rows.
    feedback, exploration, warnings
        The policy's feedback, the share of the picks that tried an item out, and any doubts.
    once
        The result under the goal `once`: the people reached so far.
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
    unit: str = "share"
    feedback: str = "full"
    exploration: float = 0.0
    history_rounds: int = 0
    rows_missing: bool = False
    warnings: tuple[str, ...] = ()
    once: Once | None = None

    def to_json(self) -> dict[str, Any]:
        """The same fields as plain JSON. `once` is there only under that goal."""
        # Not `asdict`, whose deep copy would take a tenth of a round.
        line = vars(self) | {"rewards": dict(self.rewards), "warnings": list(self.warnings)}
        line["expected_rewards"], once = dict(self.expected_rewards), line.pop("once")
        return line | {"once": copy(once)} if once else line
