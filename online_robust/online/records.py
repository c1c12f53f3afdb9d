"""What a policy hands out: its decision, and what it found out while learning."""

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from typing_extensions import TypeVar

from online_robust.arrays import Float32Array, FloatArray, IntArray

Plan = TypeVar("Plan", default=Any)


@dataclass(frozen=True)
class Decision:
    """The choice for one round, counted from 1. `items` is the union of the feasible `sets`."""

    round: int
    items: tuple[str, ...]
    sets: tuple[tuple[str, ...], ...]
    indices: IntArray = field(repr=False, compare=False)
    member: str | None = field(default=None, repr=False)
    """Which member of a hedge made the choice."""
    revision: int = 0
    """How many earlier decisions for this round it replaces."""
    exploring: tuple[str, ...] = field(default=(), repr=False)
    """The items that are being tried out."""

    def to_json(self) -> dict[str, Any]:
        sets = [list(members) for members in self.sets]
        line = {"round": self.round, "items": list(self.items), "sets": sets}
        return line | {"revision": self.revision}


class Choice(NamedTuple, Generic[Plan]):
    """A policy's sorted feasible sets, and the `plan` that it will need to learn from the round.

    Sets that are `imposed` came from outside, and are not the ones that the plan led to.
    """

    sets: list[IntArray]
    plan: Plan
    member: str | None = None
    imposed: bool = False
    exploring: IntArray | None = None
    """The items that were picked to learn about them, in place of some that seem better."""


class Tangents(NamedTuple):
    """Linear ceilings on a round's reward, one to a column.

    No set S earns more than `offsets[c]` plus the `gains[:, c]` of its items. The rows of `gains`
    follow the round's support, and columns past the offsets are padding. Rounding has cost a gain
    at most the share `roundoff` of itself, and an offset that share of the largest group's total.
    """

    offsets: FloatArray
    gains: Float32Array
    sampled: bool
    roundoff: float


class Feedback(NamedTuple):
    """What a policy found out while learning that the ledger can use."""

    expected: FloatArray | None = None
    """A floor under each group's reward, averaged over the policy's draws in this round."""
    tangents: Tangents | None = None
