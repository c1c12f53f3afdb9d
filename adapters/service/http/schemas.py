"""What OpenAPI needs beyond the campaign's own commands and records. Tests hold answers to these.

A field with a default may be missing: it does not apply, or an earlier release stored the answer.
"""

from typing import Any, Literal

import msgspec

from online_robust.campaign.commands import ItemName, RoundNumber
from online_robust.campaign.records import (
    Change,
    Decision,
    ItemList,
    Learned,
    NetworkView,
    PlayedRound,
    Point,
    RoundRows,
    Summary,
    Undone,
)
from online_robust.rounds.events import Event


class _Answer(msgspec.Struct, kw_only=True):
    pass


class Revealed(msgspec.Struct):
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
    successes: float | None = None
    trials: float | None = None


class Promoted(_Answer, kw_only=True):
    arm: str
    round: int


class Verdict(Finding, kw_only=True):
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


class CampaignList(_Answer, kw_only=True):
    campaigns: list[Summary]


class ExperimentList(_Answer, kw_only=True):
    experiments: list[Verdict]


class RoundList(_Answer, kw_only=True):
    rounds: list[PlayedRound]


class ChangeList(_Answer, kw_only=True):
    changes: list[Change]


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


JSON_ANSWERS: dict[type, tuple[str, ...]] = {
    Summary: (
        *("create_campaign", "get_campaign", "change_rules", "add_items", "set_availability"),
        *("put_state", "remove_items", "create_experiment"),
    ),
    Decision: ("get_decision", "get_arm", "redraw", "post_picks"),
    PlayedRound: ("reveal_round", "get_round", "amend_round", "replace_round"),
    Undone: ("undo_round",),
    RoundRows: ("get_rows",),
    ChangeList: ("list_changes",),
    Verdict: ("get_verdict", "report_outcome", "promote_arm"),
    Learned: ("add_history",),
    CampaignList: ("list_campaigns",),
    ExperimentList: ("list_experiments",),
    RoundList: ("list_rounds",),
    Timeline: ("get_timeline",),
    NetworkView: ("get_network",),
    ItemList: ("get_items",),
    Health: ("health",),
    Readiness: ("readiness",),
}
"""The routes that give each."""
OTHER_ANSWERS = {
    "get_decision": "text/csv",
    "list_rounds": "text/csv",
    "get_rows": "text/csv",
    "get_state": "application/octet-stream",
    "metrics": "text/plain",
}
