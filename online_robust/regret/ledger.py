"""Running totals of a policy's rewards, in memory that does not grow with the rounds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import msgspec
import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.online.policy import Decision, Tangents
from online_robust.regret.ceiling import Ceiling
from online_robust.rounds.round import Label, Round
from online_robust.state import State


@dataclass(frozen=True)
class Outcome:
    """What a decision earned. `reward` is the least of `rewards`, or None in an empty round.

    `expected_rewards` is a floor under each group's reward averaged over the policy's draws, and
    `expected_reward` the least of them: the quantity of Theorem 2. They are None for a policy
    that can't state them. `seconds` covers select and update.
    """

    decision: Decision
    label: Label
    reward: float | None
    rewards: dict[str, float]
    expected_reward: float | None
    expected_rewards: dict[str, float] | None
    seconds: float

    def to_json(self) -> dict[str, Any]:
        """A decision line. Its `round` is the round's name in its source, if it has one."""
        line = self.decision.to_json()
        if self.label is not None:
            line["round"] = self.label
        line |= {"reward": self.reward, "rewards": self.rewards}
        line |= {"expected_reward": self.expected_reward, "expected_rewards": self.expected_rewards}
        return line | ({"member": self.decision.member} if self.decision.member else {})


class StoredLine(msgspec.Struct):
    """What stands of a decision line when its round is played again."""

    sets: list[list[str]]
    rewards: dict[str, float]
    expected_rewards: dict[str, float] | None = None
    member: str | None = None
    arm_rewards: dict[str, float | None] = {}

    def agrees_with(self, rewards: Mapping[str, float]) -> bool:
        return rewards.keys() == self.rewards.keys() and all(
            math.isclose(reward, self.rewards[group]) for group, reward in rewards.items()
        )


@dataclass(frozen=True)
class Standing:
    """The ledger so far. Figures are means over the rounds that were not empty.

    No fixed feasible set has earned more than `hindsight_ceiling`, so regret is at most
    `regret_ceiling`. Both are proven unless `estimated`, which sampled functions or gradients set.
    A group's means are over the rounds in which it was present.
    """

    rounds: int
    empty_rounds: int
    mean_reward: float
    mean_expected_reward: float | None
    mean_size: float
    rewards: dict[str, float]
    expected_rewards: dict[str, float]
    hindsight_ceiling: float
    regret_ceiling: float
    estimated: bool

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class Ledger:
    def __init__(self, size: int) -> None:
        self.rounds = 0
        self.scored = 0
        self.reward = 0.0
        self.expected: float | None = 0.0
        self.group_rewards: dict[str, list[float]] = {}
        """Per group: its rounds, and the sums of its realized and expected rewards."""
        self.picks = np.zeros(size, dtype=np.int64)
        self.ceiling = Ceiling(size)

    def record(self, outcome: Outcome, revealed: Round, tangents: Tangents | None) -> None:
        self.rounds += 1
        if outcome.reward is None:
            return
        self.scored += 1
        self.reward += outcome.reward
        if self.expected is not None:
            known = outcome.expected_reward
            self.expected = None if known is None else self.expected + known
        for name, reward in outcome.rewards.items():
            sums = self.group_rewards.setdefault(name, [0, 0.0, 0.0])
            sums[0] += 1
            sums[1] += reward
            sums[2] += outcome.expected_rewards[name] if outcome.expected_rewards else 0.0
        self.picks[outcome.decision.indices] += 1
        if tangents is not None:
            self.ceiling.add(revealed, tangents)

    def grow(self, size: int) -> None:
        self.picks = np.pad(self.picks, (0, size - len(self.picks)))
        self.ceiling.grow(size)

    def standing(self, constraint: Constraint) -> Standing:
        scored = max(self.scored, 1)
        ceiling = self.ceiling.total(constraint) / scored
        groups = sorted(self.group_rewards.items())
        known = self.expected is not None
        return Standing(
            rounds=self.rounds,
            empty_rounds=self.rounds - self.scored,
            mean_reward=self.reward / scored,
            mean_expected_reward=None if self.expected is None else self.expected / scored,
            mean_size=int(self.picks.sum()) / scored,
            rewards={name: sums[1] / sums[0] for name, sums in groups},
            expected_rewards={name: sums[2] / sums[0] for name, sums in groups if known},
            hindsight_ceiling=ceiling,
            regret_ceiling=ceiling - self.reward / scored,
            estimated=self.ceiling.estimated,
        )

    def state(self) -> State:
        return vars(self) | {"ceiling": self.ceiling.state()}

    def restore(self, state: State) -> None:
        self.ceiling.restore(state["ceiling"])
        vars(self).update(state, ceiling=self.ceiling)
