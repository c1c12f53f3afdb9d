"""Which items a decision must have, and which it may: pins, a cooldown and availability."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from online_robust.arrays import BoolArray, IntArray, as_set, union
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of


@dataclass(frozen=True)
class Rules:
    """A pinned item is in every decision, never sits out, and counts against the budget.

    Any other item that was played sits out the next `cooldown` rounds.
    """

    available: BoolArray
    last_played: IntArray
    """For each item, the last round in which it was played, or 0."""
    pinned: IntArray
    cooldown: int = 0

    @classmethod
    def none(cls, size: int) -> "Rules":
        return cls(np.ones(size, bool), np.zeros(size, np.int64), np.empty(0, np.int64))

    def eligible(self, round_number: int) -> BoolArray:
        if not self.cooldown:
            return self.available
        rested = (self.last_played == 0) | (self.last_played < round_number - self.cooldown)
        rested[self.pinned] = True
        eligible: BoolArray = self.available & rested
        return eligible

    def same_as(self, other: "Rules") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def grown(self, size: int) -> "Rules":
        more = size - len(self.available)
        available = np.append(self.available, np.ones(more, bool))
        return replace(self, available=available, last_played=np.pad(self.last_played, (0, more)))

    def check(self, constraint: Constraint, items: Items) -> None:
        """Refuse rules that no decision could keep."""
        if len(barred := self.pinned[~self.available[self.pinned]]):
            raise InputError(
                f"{some_of(items.named(barred))} can't be both pinned and unavailable;"
                " take it out of pinned, or make it available"
            )
        if len(self.pinned) and not constraint.is_feasible(self.pinned):
            raise InputError(
                f"the pinned items, {some_of(items.named(self.pinned))}, don't fit in the budget;"
                " pin fewer, or raise the budget"
            )

    def mended(
        self, sets: list[IntArray], constraint: Constraint, round_number: int
    ) -> list[IntArray] | None:
        """Sets like these that keep the pins and the cooldown, or None if these do."""
        if not (len(self.pinned) or self.cooldown):
            return None
        members, eligible = union(sets), self.eligible(round_number)
        if eligible[members].all() and set(self.pinned.tolist()) <= set(members.tolist()):
            return None
        mended = []
        for at, own in enumerate(sets):
            builder = constraint.start()
            builder.fill(self.pinned[: None if at == 0 else 0])
            builder.fill(own[eligible[own] & ~np.isin(own, self.pinned)])
            mended.append(as_set(builder.chosen))
        return mended


def named_set(what: str, names: Iterable[str], items: Items) -> IntArray:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of items; got {names!r}")
    return as_set(items.indices(map(str, names)))
