"""The bodies of requests. The docstrings here are shown on the OpenAPI page."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import UNSET, UnsetType

from online_robust.rounds.events import Event as Row
from online_robust.validation import parsed

Json = dict[str, Any]
Budget = int | dict[str, Any]
ItemName = str | int
RoundNumber = Annotated[int, msgspec.Meta(ge=1, le=2**53)]
Kind = Literal[
    "campaign",
    "experiment",
    "state",
    "round",
    "history",
    "items",
    "availability",
    "rules",
    "redraw",
    "picks",
    "outcome",
    "promotion",
]
NewItemsRule = Literal["refuse", "add"]


class Event(NamedTuple):
    """A request that changes a campaign, as it came. The log is a list of these."""

    kind: Kind
    body: bytes
    details: dict[str, Any] | None = None
    """What came beside the body; in the log, what was settled when it was accepted."""


class Settings(msgspec.Struct, kw_only=True):
    """What campaigns and experiments have in common."""

    feedback: Literal["full", "played"] | None = None
    sizes: dict[str, float] | None = None
    pinned: list[ItemName] | None = None
    cooldown: int | None = None
    new_items: NewItemsRule | None = None
    targets_join: bool | None = None
    reading: dict[str, Any] | None = None


class NewCampaign(Settings):
    """`budget` is a number of items, or a constraint as JSON. `policy` is `auto` if unset.

    Set `feedback` to `played` if you see only what your own picks did, and give each group's size
    in `sizes`. `pinned` items are in every decision, and any other that was played sits out
    `cooldown` rounds. With `new_items` set to `add`, unknown items join instead of being refused.
    Then `items` may be left out, for a history to name them.
    `reading` holds the options with which tables are read, such as `{"item": "referrer"}`.
    Any other field is an option of the policy, such as `epsilon` or `steps`.
    """

    budget: Budget
    items: list[ItemName] = []
    policy: str | None = None
    seed: int = 0


class Arm(msgspec.Struct):
    """`name` defaults to the policy's, and `budget` to the experiment's.

    With `campaign`, the arm is that running campaign, with all that it has learned. The policy
    `posted` plays the picks that you post. Any other field is an option of the policy.
    """

    policy: str | None = None
    name: str | None = None
    budget: Budget | None = None
    seed: int | None = None
    campaign: str | None = None


class NewExperiment(Settings, forbid_unknown_fields=True):
    """Shadow mode plays the first arm and scores all; live mode draws the arm to play.

    `reported` is the least and greatest value of a figure that you report for each round, to be
    judged in place of the reward. If an arm is a `campaign`, the items, budget and rules are that
    campaign's unless they are given.
    """

    arms: Annotated[list[Arm], msgspec.Meta(min_length=2, max_length=16)]
    items: list[ItemName] | None = None
    budget: Budget | None = None
    seed: int = 0
    mode: Literal["shadow", "live"] = "shadow"
    level: float | None = None
    margin: float | None = None
    reward_bound: float | None = None
    block: int | None = None
    shares: dict[str, float] | None = None
    reported: tuple[float, float] | None = None
    patience: Annotated[int, msgspec.Meta(le=10_000)] | None = None


class Numbered(msgspec.Struct):
    round: RoundNumber


class Revealed(Numbered):
    """A round's `events`, or one of `functions` for each group. `round` is the decision's.

    `sizes` says what each group's reach is a share of. `played` is what was really played, if not
    the decision, and `observed` lists further items whose rows are complete.
    """

    events: list[Row] | None = None
    functions: list[dict[str, Any]] | None = None
    label: str | None = None
    sizes: dict[str, float] | None = None
    played: list[ItemName] | None = None
    observed: list[ItemName] | Literal["all"] | None = None


class RuleChanges(msgspec.Struct, forbid_unknown_fields=True):
    """The fields that are given change, all or none, from the next decision or a redraw.

    `pinned` and `sizes` replace the old ones. `exclude` makes items unavailable, and `allow`
    makes them available again.
    """

    budget: Budget | UnsetType = UNSET
    pinned: list[ItemName] | UnsetType | None = UNSET
    cooldown: Annotated[int, msgspec.Meta(ge=0, le=10**9)] | UnsetType | None = UNSET
    sizes: dict[str, float] | UnsetType | None = UNSET
    exclude: list[ItemName] = []
    allow: list[ItemName] = []
    new_items: NewItemsRule | UnsetType = UNSET
    targets_join: bool | UnsetType | None = UNSET
    reading: dict[str, Any] | UnsetType | None = UNSET


class Picks(msgspec.Struct, forbid_unknown_fields=True):
    """What an arm with the policy `posted` plays in the current round.

    `arm` is needed only if there are several such arms.
    """

    round: RoundNumber
    items: list[ItemName]
    arm: str | None = None


class NewItems(msgspec.Struct, forbid_unknown_fields=True):
    """Items that are already known are skipped.

    Unless the budget is a plain number, give a `budget` that covers the old and the new items.
    `budgets` gives some arms of an experiment their own.
    """

    items: list[ItemName]
    budget: Budget | None = None
    budgets: dict[str, Budget] | None = None


class Availability(msgspec.Struct, forbid_unknown_fields=True):
    """The current decision stands; the change holds from the next one."""

    items: list[ItemName]
    available: bool


class Reported(msgspec.Struct, forbid_unknown_fields=True):
    """Your own figure for a round that has been revealed."""

    round: RoundNumber
    value: float


class Promotion(msgspec.Struct, forbid_unknown_fields=True):
    """Without `arm`, the winner is promoted."""

    arm: str | None = None


def item_names(items: Iterable[ItemName]) -> list[str]:
    """Sorted, as files are, so that decisions don't depend on the order of a list."""
    return sorted(map(str, items))


def options_in(spec: Mapping[str, Any], schema: type[msgspec.Struct]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if key not in schema.__struct_fields__}


def campaigns_in(spec: Any) -> list[str]:
    """The running campaigns that a new experiment names as arms."""
    return [arm.campaign for arm in parsed(spec, NewExperiment).arms if arm.campaign is not None]
