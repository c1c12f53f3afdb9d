"""What OpenAPI needs beyond the campaign's own commands and records. Tests hold answers to these.

A field with a default may be missing: it does not apply, or an earlier release stored the answer.
"""

from typing import Any, Literal

from msgspec import Struct

from online_robust.campaign.commands import ItemName, RoundNumber
from online_robust.experiments.verdict import ArmRecord, Difference
from online_robust.rounds.events import Event


class Revealed(Struct):
    """A round's `events`, or one of `functions` for each group. `round` is the decision's.

    `sizes` says what each group's reach is a share of. `played` is what was really played, if not
    the decision, and `observed` lists further items whose rows are complete.
    """

    round: RoundNumber | None = None
    events: list[Event] | None = None
    functions: list[dict[str, Any]] | None = None
    label: str | None = None
    sizes: dict[str, float] | None = None
    played: list[ItemName] | None = None
    observed: list[ItemName] | Literal["all"] | None = None


class Interval(Struct):
    estimate: float
    lower: float
    upper: float


class Finding(Struct):
    winner: str | None
    difference: Interval
    text: str
    observations: int


class RoundsWon(Struct):
    wins: int
    losses: int
    ties: int
    winner: str | None


class RoundsWonByPair(RoundsWon):
    first: str
    second: str
    since: int
    rounds_needed: int | None
    text: str


class Pair(Difference):
    """Two arms, and the first one's lead. Generated clients know it by this name."""


class Promoted(Struct):
    arm: str
    round: int


class Verdict(Finding):
    """What an experiment has shown so far. `name` is left out within a summary."""

    pairs: list[Pair]
    mode: Literal["shadow", "live", "split"]
    level: float
    rounds: int
    decided_at: int | None
    arms: dict[str, ArmRecord]
    groups: dict[str, Finding]
    warnings: list[str]
    design: dict[str, Any]
    promoted: Promoted | None
    name: str | None = None
    rounds_won: RoundsWon | None = None
    rounds_won_pairs: list[RoundsWonByPair] = []
    rounds_needed: int | None = None
    suggested_reward_bound: float | None = None
    advice: list[str] = []
    reach: float | None = None
    unit: str = "share"
    feedback: str = "full"
    seeds: int = 1
    in_points: bool = False
    method: str = ""
    assumes: str = ""
    ended: str | None = None


class Health(Struct):
    status: str


class Readiness(Struct):
    """Each part is "ok", or says what is wrong."""

    database: str
    kafka: str | None = None
    kernels: str | None = None
    workers: str | None = None


class Refusal(Struct):
    """`reason` is one word for programs, and `error` a sentence for people.

    `option` is the field at fault. `code` is a narrower reason, such as past-round, about `round`.
    """

    reason: str
    error: str
    option: str | None = None
    code: str | None = None
    round: int | None = None
