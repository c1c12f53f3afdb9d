"""The bodies of requests. The docstrings here are shown on the OpenAPI page."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

Budget = int | dict[str, Any]
ItemName = str | int
RoundNumber = Annotated[int, msgspec.Meta(ge=1, le=2**53)]
Kind = Literal["campaign", "experiment", "round", "items", "availability", "outcome", "promotion"]


class Event(NamedTuple):
    """A request that changes a campaign, as it came. The log is a list of these."""

    kind: Kind
    body: bytes
    details: dict[str, Any] | None = None
    """What came beside the body; in the log, what was settled when it was accepted."""


class NewCampaign(msgspec.Struct):
    """`budget` is a number of items, or a constraint as JSON. `policy` is `auto` if unset.

    Any other field is an option of the policy, such as `epsilon` or `steps`.
    """

    items: list[ItemName]
    budget: Budget
    policy: str | None = None
    seed: int = 0


class Arm(msgspec.Struct):
    """`name` defaults to the policy's, and `budget` to the experiment's.

    Any other field is an option of the policy.
    """

    policy: str | None = None
    name: str | None = None
    budget: Budget | None = None
    seed: int | None = None


class NewExperiment(msgspec.Struct, forbid_unknown_fields=True):
    """Shadow mode plays the first arm and scores all; live mode draws the arm to play.

    `reported` is the least and greatest value of a figure that you report for each round, to be
    judged in place of the reward.
    """

    items: list[ItemName]
    budget: Budget
    arms: Annotated[list[Arm], msgspec.Meta(min_length=2, max_length=16)]
    seed: int = 0
    mode: Literal["shadow", "live"] = "shadow"
    level: float | None = None
    margin: float | None = None
    reward_bound: float | None = None
    block: int | None = None
    shares: dict[str, float] | None = None
    reported: tuple[float, float] | None = None
    patience: Annotated[int, msgspec.Meta(le=10_000)] | None = None


class Revealed(msgspec.Struct):
    """A round's functions, one for each group. `round` is that of the current decision."""

    round: RoundNumber
    functions: list[dict[str, Any]]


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
