"""What an experiment has shown so far, in figures and in plain words."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Difference:
    """The mean outcome of the `first` arm less that of the `second`, over the rounds so far."""

    first: str
    second: str
    estimate: float
    lower: float
    upper: float

    @property
    def arms(self) -> tuple[str, str]:
        return self.first, self.second

    def seen_from(self, arm: str) -> "Difference":
        """The same difference with `arm` first."""
        if arm == self.first:
            return self
        return Difference(self.second, self.first, -self.estimate, -self.upper, -self.lower)


@dataclass(frozen=True)
class Finding:
    """A `winner` beats every other arm. `observations` counts rounds, or blocks in live mode."""

    winner: str | None
    text: str
    observations: int
    pairs: tuple[Difference, ...]

    @property
    def difference(self) -> Difference:
        """The first arm less the second."""
        return self.pairs[0]

    def to_json(self) -> dict[str, Any]:
        pairs = [asdict(pair) for pair in self.pairs]
        difference = {key: pairs[0][key] for key in ("estimate", "lower", "upper")}
        return {
            "winner": self.winner,
            "difference": difference,
            "text": self.text,
            "observations": self.observations,
            "pairs": pairs,
        }


@dataclass(frozen=True)
class ArmRecord:
    """Plain means, None while there is nothing to average.

    `mean_reward` and `mean_size` cover all rounds that were not empty, whichever arm was played.
    `mean_reported` covers the rounds in which this arm was played.
    """

    policy: str
    probability: float
    played: int
    mean_reward: float | None
    mean_size: float | None
    mean_reported: float | None


@dataclass(frozen=True)
class Verdict(Finding):
    """The overall finding, and one for each group's reward.

    `decided_at` is the round since which the winner has stood.
    """

    mode: str
    level: float
    rounds: int
    decided_at: int | None
    arms: dict[str, ArmRecord]
    groups: dict[str, Finding]
    warnings: tuple[str, ...]

    @property
    def method(self) -> str:
        """How to read the verdict, in plain words."""
        how = {
            "shadow": "Every arm was scored on every round.",
            "live": "One arm at a time was drawn and played, and only its outcome counts.",
        }
        return (
            f"{how[self.mode]} You may look after every round and stop when you like: the chance"
            f" of ever naming a wrong winner is at most {100 * self.level:g}%. The verdict is about"
            " the rounds so far, and is no forecast."
        )

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "mode": self.mode,
            "level": self.level,
            "rounds": self.rounds,
            "decided_at": self.decided_at,
            "arms": {name: asdict(record) for name, record in self.arms.items()},
            "groups": {name: finding.to_json() for name, finding in self.groups.items()},
            "warnings": list(self.warnings),
        }


def in_words(winner: str | None, pairs: Sequence[Difference], observations: int) -> str:
    if not observations:
        return "No winner yet: nothing has been observed."
    arms = dict.fromkeys(arm for pair in pairs for arm in pair.arms)
    closest = {
        arm: min(
            (pair.seen_from(arm) for pair in pairs if arm in pair.arms),
            key=lambda pair: pair.estimate,
        )
        for arm in arms
    }
    leader = winner or max(arms, key=lambda arm: closest[arm].estimate)
    lead = closest[leader]
    gap = f"{lead.estimate:.3g} a round (between {lead.lower:.3g} and {lead.upper:.3g})"
    if winner:
        rivals = lead.second if len(arms) == 2 else f"every other arm, and the next, {lead.second},"
        return f"{winner} wins: it beats {rivals} by {gap}."
    if lead.lower > 0:
        proof = (
            "lead every other arm by enough" if len(arms) > 2 else "lead by more than the margin"
        )
        return f"No winner yet: {leader} leads {lead.second} by {gap}, but is not shown to {proof}."
    if lead.estimate == 0:
        return f"No winner yet: {leader} and {lead.second} are level."
    return f"No winner yet: {leader} leads {lead.second} by {gap}, which could be chance."
