"""The answers that a campaign gives. They are also its OpenAPI schemas, docstrings included.

A key that is not required may be missing: it does not apply, or an earlier release stored the
answer.
"""

from collections.abc import Callable, Mapping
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


def left_out(by_reason: Mapping[str, int]) -> list[LeftOut]:
    return [{"reason": why, "rows": rows, "items": []} for why, rows in by_reason.items() if rows]


class RowCounts(TypedDict):
    used: int
    left_out: list[LeftOut]


class PlayedRound(_Choice):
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
    label: NotRequired[Label]
    reach: NotRequired[float | None]
    unit: NotRequired[str]
    played: NotRequired[list[str]]
    once: NotRequired[Once]
    member: NotRequired[str]
    arm_rewards: NotRequired[dict[str, float | None]]
    arm_reach: NotRequired[dict[str, float]]
    joined: NotRequired[list[str]]
    warnings: NotRequired[list[str]]
    file_digest: NotRequired[str]
    open: NotRequired[bool]
    late: NotRequired[dict[str, int]]
    amended: NotRequired[bool]
    repeated: NotRequired[bool]
    preview: NotRequired[bool]
    rows: NotRequired[RowCounts]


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


class Summary(TypedDict):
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
    reach: NotRequired[float | None]
    unit: NotRequired[str]
    feedback: NotRequired[str]
    exploration: NotRequired[float]
    history_rounds: NotRequired[int]
    rows_missing: NotRequired[bool]
    warnings: NotRequired[list[str]]
    groups: NotRequired[list[str]]
    pinned: NotRequired[list[str]]
    cooldown: NotRequired[int]
    sizes: NotRequired[ByGroup]
    goal: NotRequired[str]
    window: NotRequired[int | None]
    once: NotRequired[Once]
    people: NotRequired[int]
    attributes: NotRequired[list[str]]
    new_items: NotRequired[str]
    targets_join: NotRequired[bool]
    reading: NotRequired[Json]
    revision: NotRequired[int]
    rounds_before: NotRequired[int]
    keep_rounds: NotRequired[int]
    amendable_from: NotRequired[int]
    wait: NotRequired[int]
    open_rounds: NotRequired[list[int]]
    network: NotRequired[dict[str, int]]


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


class NetworkView(TypedDict):
    """The `groups` with their `size` and how many are `reached`, the `people`, and the `edges`.

    A person has a `name` and a `group`, is `invitable` or not, is `chosen` in the pending decision
    or not, and has some `contacts`. They are `reached` if they count now. An edge has a `source`
    and a `target`, and was `added` if a referral brought it.

    The policy `network` also gives what it has counted and estimated. For a person: how often they
    were `invited` and `came`, the chance that they do (`turns_up`), the round in which they were
    `last_reached`, their `referrals`, their `influence` and `receptiveness` (1 is typical), and
    how many they would tell directly (`passes_to`). For an edge: its `chance` of passing the word,
    and how often it was `tried` and `passed` it.
    """

    groups: list[Json]
    people: list[Json]
    edges: list[Json]
    total_people: int
    total_edges: int
