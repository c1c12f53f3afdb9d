"""What some decisions have earned in all: an engine's, an arm's, a baseline's or a campaign's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from online_robust.accounting.figures import Outcome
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
