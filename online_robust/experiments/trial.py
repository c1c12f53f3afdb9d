"""One round of an experiment, before and after it is revealed."""

from dataclasses import dataclass, field
from typing import Any

from online_robust.accounting.figures import Outcome
from online_robust.experiments.design import arm_of_unit
from online_robust.online.policy import Decision

_OF_AN_ARM = "items", "sets", "revision", "probability"


@dataclass(frozen=True)
class Assignment:
    """What to play in one round of an experiment.

    Attributes
    ----------
    round, decision
        The round, counted from 1, and the picks.
    arm, probability
        The arm that made them, and the chance of drawing that arm.
    awaited
        The arms whose picks for this round have yet to be posted.
    arms, seed
        In a split, where no unit was named: what each arm plays, and the seed of the split.
    """

    round: int
    arm: str
    probability: float
    decision: Decision
    awaited: tuple[str, ...] = ()
    arms: dict[str, "Assignment"] = field(default_factory=dict, repr=False)
    seed: int | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The decision's line, with its arm and probability."""
        drawn = {"round": self.round, "arm": self.arm, "probability": self.probability}
        awaited = {"awaited": list(self.awaited)} if self.awaited else {}
        lines = {name: own.to_json() for name, own in self.arms.items()}
        arms = {name: {key: line[key] for key in _OF_AN_ARM} for name, line in lines.items()}
        split = {"arms": arms, "seed": self.seed} if arms else {}
        return self.decision.to_json() | drawn | awaited | split


def decision_for(unit: str, line: dict[str, Any]) -> dict[str, Any]:
    """What a user is to be shown, from a pending decision's JSON. Outside a split, all get it."""
    if not (arms := line.get("arms")):
        return line | {"unit": unit}
    arm = arm_of_unit(unit, line["seed"], {name: own["probability"] for name, own in arms.items()})
    return {"round": line["round"], "unit": unit, "arm": arm, **arms[arm]}


@dataclass(frozen=True)
class Trial:
    """A revealed round: what was played, and what every arm's decision earned or would have.

    Attributes
    ----------
    assignment, outcomes
        What was played, and each arm's outcome. In a live test under played feedback, only the
        played arm has one.
    arm_rewards, arm_reach
        What the round counts for each arm. A reward is None if it is unknown, or the round empty.
    together
        In a split, the outcome over all arms' users.
    """

    assignment: Assignment
    outcomes: dict[str, Outcome] = field(repr=False)
    arm_rewards: dict[str, float | None] = field(default_factory=dict)
    arm_reach: dict[str, float] = field(default_factory=dict, repr=False)
    together: Outcome | None = field(default=None, repr=False)

    @property
    def outcome(self) -> Outcome:
        """That of the arm that was played; in a split, that of all arms `together`."""
        return self.together or self.outcomes[self.assignment.arm]

    def to_json(self) -> dict[str, Any]:
        """The played arm's decision line, with its probability and every arm's reward."""
        own = {name: outcome.reward for name, outcome in self.outcomes.items()}
        return self.outcome.to_json() | {
            "arm": self.assignment.arm,
            "probability": self.assignment.probability,
            "arm_rewards": self.arm_rewards or own,
            "arm_reach": self.arm_reach,
        }
