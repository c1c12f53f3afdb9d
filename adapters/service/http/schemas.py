"""The answers, as OpenAPI describes them. Tests hold real answers to these.

A field with a default may be missing: it does not apply, or an earlier release stored the answer.
"""

from typing import Any, Literal

import msgspec

from online_robust.rounds.round import Label

ByGroup = dict[str, float]


class _Answer(msgspec.Struct, kw_only=True):
    pass


class _Choice(_Answer, kw_only=True):
    round: int
    items: list[str]
    sets: list[list[str]]
    revision: int = 0
    arm: str | None = None
    probability: float | None = None
    exploring: list[str] = []


class Reason(_Answer, kw_only=True):
    """`adds` estimates what the item adds to each group."""

    adds: ByGroup
    pinned: bool
    exploring: bool


class Decision(_Choice, kw_only=True):
    """`arm`, `probability` and `awaited` are an experiment's. The last three need `explain`."""

    awaited: list[str] = []
    reasons: dict[str, Reason] = {}
    runners_up: list[str] = []
    expected: ByGroup = {}


class PlayedRound(_Choice, kw_only=True):
    """A decision, what it earned, and the `next` one. `reward` is null in an empty round."""

    reward: float | None
    rewards: ByGroup
    expected_reward: float | None
    expected_rewards: ByGroup | None
    drift: list[str]
    next: Decision
    label: Label = None
    reach: float | None = None
    unit: str = "share"
    played: list[str] = []
    member: str | None = None
    arm_rewards: dict[str, float | None] = {}
    arm_reach: dict[str, float] = {}
    joined: list[str] = []
    warnings: list[str] = []
    file_digest: str | None = None


class Interval(_Answer, kw_only=True):
    estimate: float
    lower: float
    upper: float


class Pair(Interval, kw_only=True):
    """The mean outcome of the `first` arm less that of the `second`."""

    first: str
    second: str


class Finding(_Answer, kw_only=True):
    winner: str | None
    difference: Interval
    text: str
    observations: int


class RoundsWon(_Answer, kw_only=True):
    wins: int
    losses: int
    ties: int
    winner: str | None


class RoundsWonByPair(RoundsWon, kw_only=True):
    first: str
    second: str
    since: int
    rounds_needed: int | None
    text: str


class ArmRecord(_Answer, kw_only=True):
    policy: str
    probability: float
    played: int
    mean_reward: float | None
    mean_size: float | None
    mean_reported: float | None
    reach: float | None = None


class Promoted(_Answer, kw_only=True):
    arm: str
    round: int


class Verdict(Finding, kw_only=True):
    """What an experiment has shown so far. `name` is left out within a summary."""

    pairs: list[Pair]
    mode: Literal["shadow", "live"]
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


class Drift(_Answer, kw_only=True):
    """How often a group's reward was seen to move, and the last `round` in which it did."""

    count: int
    round: int


class BudgetKind(_Answer, kw_only=True):
    """`rank` is the most items in a feasible set."""

    kind: str
    rank: int


class Summary(_Answer, kw_only=True):
    """Means are over the rounds that were not empty. Ceilings are null under played feedback."""

    name: str
    policy: str | None
    options: dict[str, Any] | None
    item_count: int
    unavailable_count: int
    constraint: BudgetKind
    rounds: int
    empty_rounds: int
    mean_reward: float
    mean_expected_reward: float | None
    mean_size: float
    rewards: ByGroup
    expected_rewards: ByGroup
    hindsight_ceiling: float | None
    regret_ceiling: float | None
    estimated: bool
    drift: dict[str, Drift]
    experiment: Verdict | None
    reach: float | None = None
    unit: str = "share"
    feedback: str = "full"
    exploration: float = 0.0
    history_rounds: int = 0
    rows_missing: bool = False
    warnings: list[str] = []
    groups: list[str] = []
    pinned: list[str] = []
    cooldown: int = 0
    sizes: ByGroup = {}
    new_items: str = "refuse"
    targets_join: bool = False
    reading: dict[str, Any] = {}
    revision: int = 0
    rounds_before: int = 0


class Learned(Summary, kw_only=True):
    """The summary, with the rounds `learned` from a history and the items that `joined`."""

    learned: int
    joined: list[str]
    next: Decision


class Total(_Answer, kw_only=True):
    rounds: int
    total: float


class Point(_Answer, kw_only=True):
    """Running totals after a round."""

    round: int
    mean_reward: float
    hindsight_ceiling: float | None
    regret_ceiling: float | None
    groups: dict[str, Total]
    drift: dict[str, Drift]
    pairs: list[Pair]
    worst: Total | None = None


class ItemList(_Answer, kw_only=True):
    items: list[str]
    unavailable: list[str]
    budget: dict[str, Any]


class CampaignList(_Answer, kw_only=True):
    campaigns: list[Summary]


class ExperimentList(_Answer, kw_only=True):
    experiments: list[Verdict]


class RoundList(_Answer, kw_only=True):
    rounds: list[PlayedRound]


class Timeline(_Answer, kw_only=True):
    points: list[Point]


class Health(_Answer, kw_only=True):
    status: str


class Readiness(_Answer, kw_only=True):
    """Each part is "ok", or says what is wrong."""

    database: str
    kafka: str | None = None
    kernels: str | None = None
    workers: str | None = None


JSON_ANSWERS: dict[type[msgspec.Struct], tuple[str, ...]] = {
    Summary: (
        *("create_campaign", "get_campaign", "change_rules", "add_items", "set_availability"),
        *("put_state", "create_experiment"),
    ),
    Decision: ("get_decision", "redraw", "post_picks"),
    PlayedRound: ("reveal_round", "get_round"),
    Verdict: ("get_verdict", "report_outcome", "promote_arm"),
    Learned: ("add_history",),
    CampaignList: ("list_campaigns",),
    ExperimentList: ("list_experiments",),
    RoundList: ("list_rounds",),
    Timeline: ("get_timeline",),
    ItemList: ("get_items",),
    Health: ("health",),
    Readiness: ("readiness",),
}
"""The routes that give each."""
OTHER_ANSWERS = {
    "get_decision": "text/csv",
    "list_rounds": "text/csv",
    "get_state": "application/octet-stream",
    "metrics": "text/plain",
}
