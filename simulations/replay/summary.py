"""The figures at the end of a replay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from online_robust.online.policy import Policy
from online_robust.online.records import Decision
from online_robust.regret.figures import Standing
from online_robust.regret.hindsight import Hindsight
from online_robust.simulations.fixed_benchmarks.base import Benchmark
from online_robust.simulations.replay.baselines import Baseline


class Interval(NamedTuple):
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Rewards, regrets and sizes are means over the rounds that were not empty."""

    policy: Policy
    standing: Standing
    hindsight: Hindsight
    upcoming: Decision
    """The choice for the round after the log's last."""
    seconds_per_round: float
    leads: Mapping[str, int]
    notes: Mapping[str, int]
    resumed_after: int = 0
    baselines: Sequence[Baseline] = ()
    benchmarks: Mapping[str, Benchmark] = field(default_factory=dict)

    @property
    def regret(self) -> Interval:
        return self._shortfall(1.0, self.standing.mean_reward)

    @property
    def epsilon(self) -> float:
        """A hard budget is one feasible set, which Theorem 2 gives for ε = 1/e."""
        return self.policy.epsilon or 1 / math.e

    @property
    def epsilon_basis(self) -> str:
        """Theorem 2 speaks of expected reward, which not every policy can state."""
        return "realized" if self.standing.mean_expected_reward is None else "expected"

    @property
    def epsilon_regret(self) -> Interval:
        expected = self.standing.mean_expected_reward
        reward = self.standing.mean_reward if expected is None else expected
        return self._shortfall(1 - self.epsilon, reward)

    @property
    def best_fixed_set(self) -> list[str]:
        return self.policy.items.named(self.hindsight.items)

    def to_json(self) -> dict[str, Any]:
        hindsight = {"lower": self.hindsight.lower, "upper": self.hindsight.upper}
        epsilon = {"epsilon": self.epsilon, "reward": self.epsilon_basis}
        optional = {
            "resumed_after": self.resumed_after,
            "leads": self.leads,
            "baselines": {baseline.name: baseline.to_json() for baseline in self.baselines},
            "benchmarks": {name: self._as_json(found) for name, found in self.benchmarks.items()},
        }
        return {
            "policy": self.policy.name,
            "options": self.policy.options(),
            "sets_per_round": self.policy.set_count,
            **self.standing.to_json(),
            "seconds_per_round": self.seconds_per_round,
            "hindsight": hindsight | {"items": self.best_fixed_set},
            "regret": self.regret._asdict(),
            "epsilon_regret": self.epsilon_regret._asdict() | epsilon,
            "next_decision": {"items": self.upcoming.items, "sets": self.upcoming.sets},
            "notes": self.notes,
            **{name: value for name, value in optional.items() if value},
        }

    def _as_json(self, benchmark: Benchmark) -> dict[str, Any]:
        chosen = {"items": self.policy.items.named(benchmark.items), "size": len(benchmark.items)}
        return {
            **(chosen if benchmark.rows else {}),
            **benchmark.figures,
            "meaning": benchmark.meaning,
        }

    def _shortfall(self, share: float, reward: float) -> Interval:
        ends = self.hindsight.lower, self.hindsight.upper
        return Interval(*(share * end - reward for end in ends))
