"""The answers that a campaign gives. They are also its OpenAPI schemas, docstrings included.

A key that is not required may be missing: it does not apply, or an earlier release stored the
answer.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

from online_robust.rounds.people import Once
from online_robust.rounds.round import Label

Json = dict[str, Any]
ByGroup = dict[str, float]
ChangeKind = Literal["revealed", "amended", "replaced", "undone"]


class StoredRound(NamedTuple):
    """A `PlayedRound` as JSON, and the digest of the input with which it was first revealed."""

    number: int
    digest: bytes
    data: bytes


StoredRounds = Callable[[int, int], list[StoredRound]]
"""Gives, in order, those from a first to a last round that a storage still has."""


class Reason(TypedDict):
    """`adds` estimates what the item adds to each group."""

    adds: ByGroup
    pinned: bool
    exploring: bool


class _Choice(TypedDict):
    round: int
    items: list[str]
    sets: list[list[str]]
    revision: NotRequired[int]
    arm: NotRequired[str]
    probability: NotRequired[float]
    exploring: NotRequired[list[str]]


class Decision(_Choice, total=False):
    """`arm`, `probability` and `awaited` are an experiment's. The last four need `explain`.

    A split has the picks of all its `arms` and its `seed`, or else those for one `unit`.
    """

    awaited: list[str]
    arms: dict[str, Json]
    seed: int
    unit: str
    reasons: dict[str, Reason]
    runners_up: list[str]
    posted: dict[str, list[str]]
    expected: ByGroup


class LeftOut(TypedDict):
    """Rows that count for nothing, and the first few of their items."""

    reason: str
    rows: int
    items: list[str]


class RowCounts(TypedDict):
    used: int
    left_out: list[LeftOut]


class _RoundRemarks(TypedDict, total=False):
    label: Label
    reach: float | None
    unit: str
    played: list[str]
    once: Once
    member: str
    arm_rewards: dict[str, float | None]
    arm_reach: dict[str, float]
    joined: list[str]
    warnings: list[str]
    file_digest: str
    open: bool
    late: dict[str, int]
    amended: bool
    repeated: bool
    preview: bool
    rows: RowCounts


class PlayedRound(_Choice, _RoundRemarks):
    """A decision, what it earned, and the `next` one. `reward` is null in an empty round.

    It is `open` while it can still get late rows. `late` counts those of its table's rows that
    went to each earlier round. Only a `preview` accounts for its `rows`.
    """

    reward: float | None
    rewards: ByGroup
    expected_reward: float | None
    expected_rewards: ByGroup | None
    drift: list[str]
    next: Decision


class Undone(TypedDict):
    """The round that was taken back. Its decision is the `next` one again."""

    undone: int
    next: Decision


class RoundRows(TypedDict):
    """The events that count for a round. A late one says in which round it `came_in`."""

    round: int
    rows: list[Json]


class Change(TypedDict):
    """What was done to a round, `at` a time in UTC, and with how many `rows`."""

    kind: ChangeKind
    round: int
    label: str | None
    rows: int | None
    at: str


class Drift(TypedDict):
    """How often a group's reward was seen to move, and the last `round` in which it did."""

    count: int
    round: int


class BudgetKind(TypedDict):
    """`rank` is the most items in a feasible set."""

    kind: str
    rank: int


class _SummaryRemarks(TypedDict, total=False):
    reach: float | None
    unit: str
    feedback: str
    exploration: float
    history_rounds: int
    rows_missing: bool
    warnings: list[str]
    groups: list[str]
    pinned: list[str]
    cooldown: int
    sizes: ByGroup
    goal: str
    window: int | None
    once: Once
    people: int
    attributes: list[str]
    new_items: str
    targets_join: bool
    reading: Json
    revision: int
    rounds_before: int
    keep_rounds: int
    amendable_from: int
    wait: int
    open_rounds: list[int]
    network: dict[str, int]


class Summary(_SummaryRemarks):
    """Means are over the rounds that were not empty. Ceilings are null under played feedback.

    The rows of the rounds from `amendable_from` on are kept. `experiment` is a verdict.
    Under the goal `once` ceilings are null too, and `once` has the people reached so far. `people`
    counts those whose groups are stored, and `attributes` lists the columns of the items' own.
    """

    name: str
    policy: str | None
    options: Json | None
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
    experiment: Json | None


class Learned(Summary):
    """The summary, with the rounds `learned` from a history and the items that `joined`."""

    learned: int
    joined: list[str]
    next: Decision


class Total(TypedDict):
    rounds: int
    total: float


class Point(TypedDict):
    """Running totals after a round. `pairs` are as in an experiment's verdict."""

    round: int
    mean_reward: float
    hindsight_ceiling: float | None
    regret_ceiling: float | None
    worst: NotRequired[Total]
    groups: dict[str, Total]
    drift: dict[str, Drift]
    pairs: list[Json]


class ItemList(TypedDict):
    items: list[str]
    unavailable: list[str]
    budget: Json
