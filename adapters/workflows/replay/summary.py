"""The figures at the end of a replay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from online_robust.accounting.figures import Standing
from online_robust.accounting.hindsight import Hindsight
from online_robust.accounting.regret import regrets
from online_robust.adapters.workflows.replay.baselines import FULL_FEEDBACK, Baseline
from online_robust.adapters.workflows.replay.benchmarks import Benchmark
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.online.own import OwnPolicy
from online_robust.online.policy import Decision, Policy


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Rewards, regrets and sizes are means over the rounds that were not empty."""

    recording: Recording
    standing: Standing
    hindsight: Hindsight | None
    """None if the log does not show what the items that were not played would have done."""
    upcoming: Decision
    """The choice for the round after the log's last."""
    seconds_per_round: float | None
    complete: bool = True
    """False if the log has, or seems to have, only the rows of the items that were played."""
    warnings: Sequence[str] = ()
    resumed_after: int = 0
    joined: Sequence[str] = ()
    """The items that were new when the run was resumed."""
    baselines: Sequence[Baseline] = ()
    fixed: Baseline | None = None
    """The best fixed set round by round, once the baselines have been played."""
    benchmarks: Mapping[str, Benchmark] = field(default_factory=dict)

    @property
    def policy(self) -> Policy:
        return self.recording.engine.policy

    @property
    def name(self) -> str:
        return self.policy.label if isinstance(self.policy, OwnPolicy) else self.policy.name

    @property
    def simple_rules(self) -> list[Baseline]:
        return [baseline for baseline in self.baselines if baseline.name != FULL_FEEDBACK]

    @property
    def full_feedback(self) -> Baseline | None:
        return next((each for each in self.baselines if each.name == FULL_FEEDBACK), None)

    @property
    def proven(self) -> bool:
        """Whether hindsight is about the real rounds, and not samples or a part of them."""
        return self.complete and "sampled" not in self.recording.traits

    @property
    def in_hindsight(self) -> dict[str, Any]:
        """The best fixed set's interval and both regrets, as JSON. Each is None if unknown."""
        if self.hindsight is None:
            return dict.fromkeys(("hindsight", "regret", "epsilon_regret"))
        best, own = {"lower": self.hindsight.lower, "upper": self.hindsight.upper}, self.standing
        found = regrets(best, own.mean_reward, own.mean_expected_reward, self.policy.epsilon)
        return {"hindsight": best | {"items": self.best_fixed_set}, **found}

    @property
    def groups(self) -> list[tuple[str, float, int]]:
        """The worst off first, each with its mean reward and the rounds in which it was present."""
        rewards, present = self.standing.rewards, self.recording.engine.totals.groups
        names = sorted(rewards, key=rewards.__getitem__)
        return [(name, rewards[name], int(present[name][0])) for name in names]

    @property
    def best_fixed_set(self) -> list[str]:
        return self.policy.items.named(self.hindsight.items if self.hindsight else ())

    def to_json(self) -> dict[str, Any]:
        policy, full = self.policy, self.full_feedback
        optional = {
            "pinned": policy.items.named(policy.rules.pinned),
            "cooldown": policy.rules.cooldown,
            "resumed_after": self.resumed_after,
            "leads": self.recording.leads,
            "baselines": {baseline.name: baseline.to_json() for baseline in self.simple_rules},
            "full_feedback": full and full.to_json(),
            "benchmarks": {n: own.to_json(policy.items) for n, own in self.benchmarks.items()},
            "new_items": self.joined,
        }
        return {
            "policy": self.name,
            "options": policy.options(),
            "sets_per_round": policy.set_count,
            **self.standing.to_json(),
            "estimated": self.standing.estimated or not self.complete,
            "complete": self.complete,
            "seconds_per_round": self.seconds_per_round,
            **self.in_hindsight,
            "next_decision": {"items": self.upcoming.items, "sets": self.upcoming.sets},
            **{name: value for name, value in optional.items() if value},
        }
