"""What the decisions that were played have earned, whichever arms made them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from online_robust.accounting.figures import Outcome, Standing
from online_robust.accounting.ledger import Ledger


@dataclass
class Earnings:
    scored: int = 0
    reward: float = 0.0
    size: int = 0
    groups: dict[str, list[float]] = field(default_factory=dict)
    """Per group: the rounds in which it was present, and the sum of its rewards."""
    reach: float = 0.0
    reach_rounds: int = 0
    """Release 1.0 did not count reach, so its rounds are left out of that mean."""

    @classmethod
    def of(cls, ledger: Ledger) -> Self:
        own = ledger.totals
        groups = {group: list(sums) for group, sums in own.groups.items()}
        return cls(own.scored, own.reward, own.size, groups, own.reach, own.reach_rounds)

    def add(self, outcome: Outcome) -> None:
        if outcome.reward is None:
            return
        self.scored += 1
        self.reward += outcome.reward
        self.size += len(outcome.played)
        self.reach += outcome.reach
        self.reach_rounds += 1
        for group, reward in outcome.rewards.items():
            sums = self.groups.setdefault(group, [0, 0.0])
            sums[0] += 1
            sums[1] += reward

    def take_from(self, summary: Mapping[str, Any]) -> None:
        """Go by the means in a stored summary of the same rounds."""
        self.scored = summary["rounds"] - summary["empty_rounds"]
        self.reward = summary["mean_reward"] * self.scored
        self.size = round(summary["mean_size"] * self.scored)
        counts = {group: self.groups.get(group, [self.scored])[0] for group in summary["rewards"]}
        self.groups = {g: [count, summary["rewards"][g] * count] for g, count in counts.items()}

    def against(self, standing: Standing, rounds: int) -> dict[str, Any]:
        """`standing`, with these earnings over `rounds` rounds in place of its engine's."""
        mean = self.reward / max(self.scored, 1)
        # An arm that joined late has a ceiling on other rounds than these.
        ceiling = standing.hindsight_ceiling if standing.rounds == rounds else None
        return vars(standing) | {
            "rounds": rounds,
            "empty_rounds": rounds - self.scored,
            "mean_reward": mean,
            "mean_size": self.size / max(self.scored, 1),
            "rewards": {group: sums[1] / sums[0] for group, sums in sorted(self.groups.items())},
            "reach": self.reach / self.reach_rounds if self.reach_rounds else None,
            "hindsight_ceiling": ceiling,
            "regret_ceiling": None if ceiling is None else ceiling - mean,
        }
