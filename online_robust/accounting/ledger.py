"""Running totals of what decisions earned, in memory that does not grow with the rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from online_robust.accounting.caveats import Caveats
from online_robust.accounting.ceiling import Ceiling
from online_robust.accounting.figures import Outcome, Standing
from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Policy, Tangents
from online_robust.rounds.round import Round
from online_robust.state import State


@dataclass
class Totals:
    """Sums over the rounds that were not empty, and their means, which are 0 before the first.

    >>> totals = Totals()
    >>> totals.add(0.25, {"north": 0.25, "south": 1.0}, reach=5, size=2)
    >>> totals.add(0.75, {"north": 0.75}, reach=3, size=2)
    >>> totals.mean_reward, totals.mean_rewards, totals.mean_reach
    (0.5, {'north': 0.5, 'south': 1.0}, 4.0)
    """

    scored: int = 0
    reward: float = 0.0
    size: int = 0
    groups: dict[str, list[float]] = field(default_factory=dict)
    """Per group: the rounds in which it was present, and the sum of its rewards."""
    reach: float = 0.0
    reach_rounds: int = 0
    """Release 1.0 did not count reach, so its rounds are left out of that mean."""
    explored: int = 0
    """The picks that tried an item out."""

    def add(
        self, reward: float | None, rewards: Mapping[str, float], reach: float, size: int
    ) -> None:
        """Count a round in which `size` items were played. No `reward` means an empty round."""
        if reward is None:
            return
        self.scored += 1
        self.reward += reward
        self.size += size
        self.reach += reach
        self.reach_rounds += 1
        for group, earned in rewards.items():
            sums = self.groups.setdefault(group, [0, 0.0])
            sums[0] += 1
            sums[1] += earned

    def record(self, outcome: Outcome) -> None:
        """Count what was played in a round."""
        self.add(outcome.reward, outcome.rewards, outcome.reach, len(outcome.played))
        if outcome.reward is not None:
            self.explored += len(set(outcome.decision.exploring).intersection(outcome.played))

    @property
    def mean_reward(self) -> float:
        return self.reward / max(self.scored, 1)

    @property
    def mean_size(self) -> float:
        return self.size / max(self.scored, 1)

    @property
    def mean_reach(self) -> float | None:
        return self.reach / self.reach_rounds if self.reach_rounds else None

    @property
    def mean_rewards(self) -> dict[str, float]:
        """Each group's, over the rounds in which it was present."""
        return {group: total / rounds for group, (rounds, total) in sorted(self.groups.items())}

    @property
    def exploration(self) -> float:
        """The share of the picks that tried an item out."""
        return self.explored / max(self.size, 1)

    def state(self) -> State:
        """`Totals(**state)` restores it."""
        return {
            "scored": self.scored,
            "reward": self.reward,
            "size": self.size,
            "groups": self.groups,
            "reach": self.reach,
            "reach_rounds": self.reach_rounds,
            "explored": self.explored,
        }


class Ledger:
    """An engine's totals, with what it expected to earn, its ceiling on regret and its caveats."""

    def __init__(self, size: int) -> None:
        self.rounds = 0
        self.totals = Totals()
        self.expected: float | None = 0.0
        self.group_expected: dict[str, float] | None = {}
        """Each of these two is None once a round had no such figure."""
        self.picks = np.zeros(size, dtype=np.int64)
        self.ceiling = Ceiling(size)
        self.caveats = Caveats()

    def record(
        self, outcome: Outcome, revealed: Round, played: IntArray, tangents: Tangents | None
    ) -> None:
        self.rounds += 1
        if outcome.reward is None:
            return
        self.totals.record(outcome)
        if self.expected is not None:
            known = outcome.expected_reward
            self.expected = None if known is None else self.expected + known
        if outcome.expected_rewards is None:
            self.group_expected = None
        elif self.group_expected is not None:
            for name, floor in outcome.expected_rewards.items():
                self.group_expected[name] = self.group_expected.get(name, 0.0) + floor
        self.picks[played] += 1
        if tangents is not None:
            self.ceiling.add(revealed, tangents)

    def change_budget(self, old: Constraint, new: Constraint) -> None:
        """Also makes room for the items that `new` has gained."""
        self.picks = np.pad(self.picks, (0, new.size - len(self.picks)))
        self.caveats.budget_changed |= self.ceiling.change_budget(old, new)

    def standing(self, policy: Policy, played: Totals | None = None, rounds: int = 0) -> Standing:
        """The means so far; or those of what was `played` in some `rounds` by several engines."""
        totals, rounds = (self.totals, self.rounds) if played is None else (played, rounds)
        scored, full = max(self.totals.scored, 1), policy.feedback == "full"
        # An arm that joined late has a ceiling on other rounds than those that were played.
        bounded = full and rounds == self.rounds and policy.reached is None
        ceiling = self.ceiling.total(policy.constraint) / scored if bounded else None
        expected = sorted((self.group_expected or {}).items()) if self.expected is not None else []
        return Standing(
            rounds=rounds,
            empty_rounds=rounds - totals.scored,
            mean_reward=totals.mean_reward,
            mean_expected_reward=None if self.expected is None else self.expected / scored,
            mean_size=totals.mean_size,
            rewards=totals.mean_rewards,
            expected_rewards={name: each / self.totals.groups[name][0] for name, each in expected},
            hindsight_ceiling=ceiling,
            regret_ceiling=None if ceiling is None else ceiling - totals.mean_reward,
            estimated=self.ceiling.estimated or (full and self.caveats.rows_missing),
            reach=totals.mean_reach,
            unit=self.caveats.unit,
            feedback=policy.feedback,
            exploration=totals.exploration,
            history_rounds=policy.history_rounds,
            rows_missing=full and self.caveats.rows_missing,
            warnings=tuple(self.caveats.warnings(policy.feedback, policy.reached)),
            once=None if policy.reached is None else policy.reached.summary(),
        )

    def state(self) -> State:
        totals, expected = self.totals, self.group_expected or {}
        return {
            "rounds": self.rounds,
            "scored": totals.scored,
            "reward": totals.reward,
            "expected": self.expected,
            "group_rewards": {
                g: [*sums, expected.get(g, 0.0)] for g, sums in totals.groups.items()
            },
            "groups_expected": self.group_expected is not None,
            "reach": totals.reach,
            "reach_rounds": totals.reach_rounds,
            "explored": totals.explored,
            "picks": self.picks,
            "ceiling": self.ceiling.state(),
            "caveats": self.caveats.state(),
        }

    def restore(self, state: State) -> None:
        self.rounds, self.expected, self.picks = state["rounds"], state["expected"], state["picks"]
        groups = state["group_rewards"]
        self.totals = Totals(
            scored=state["scored"],
            reward=state["reward"],
            size=int(self.picks.sum()),
            groups={name: sums[:2] for name, sums in groups.items()},
            **{key: state.get(key, 0) for key in ("reach", "reach_rounds", "explored")},
        )
        known = state.get("groups_expected", True)
        self.group_expected = {name: sums[2] for name, sums in groups.items()} if known else None
        self.ceiling.restore(state["ceiling"])
        self.caveats = Caveats(**state.get("caveats", {}))
