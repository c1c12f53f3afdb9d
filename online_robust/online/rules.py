"""What a policy may pick: its items, its budget, pins, a cooldown and availability."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget, as_constraint, same_constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.state import State
from online_robust.validation import located, whole_number

Sets = list[IntArray]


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

    def eligible(self, round_number: int) -> BoolArray:
        if not self.cooldown:
            return self.available
        rested = (self.last_played == 0) | (self.last_played < round_number - self.cooldown)
        rested[self.pinned] = True
        eligible: BoolArray = self.available & rested
        return eligible

    def state(self) -> State:
        return {
            "available": self.available,
            "last_played": self.last_played,
            "pinned": self.pinned,
            "cooldown": self.cooldown,
        }

    def restored(self, state: State) -> "Rules":
        """Format 1 stored only what was available."""
        kept = self.state() | state
        return Rules(kept["available"], kept["last_played"], kept["pinned"], kept["cooldown"])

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


def split(order: IntArray, constraint: Constraint, count: int) -> tuple[Sets, IntArray]:
    """`count` feasible sets, each item in the first that has room for it; and the items left."""
    sets = []
    for _ in range(count):
        sets.append(constraint.start().fill(order, most=constraint.rank))
        order = order[~np.isin(order, sets[-1])]
    return sets, order


def named_set(what: str, names: Iterable[str], items: Items) -> IntArray:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of items; got {names!r}")
    return as_set(items.indices(map(str, names)))


class UnderRules:
    """Each change is checked whole before any of it is made. `rounds` counts those played."""

    def __init__(self, items: Items, budget: Budget) -> None:
        self.items, self.budget, self.constraint = items, budget, as_constraint(budget, items)
        unplayed = np.zeros(len(items), np.int64)
        self.rules, self.rounds = Rules(np.ones(len(items), bool), unplayed, as_set([])), 0

    @abstractmethod
    def _outdate(self) -> None:
        """Note that a decision already made may no longer be the one to make."""

    def _check_budget(self, constraint: Constraint) -> None:
        """Refuse a new constraint that this policy can't work under."""

    def _grow(self, size: int) -> None:
        """Make room for new items, up to `size` in all."""

    @property
    def available(self) -> BoolArray:
        return self.rules.available

    @available.setter
    def available(self, available: BoolArray) -> None:
        self._set_rules(replace(self.rules, available=available), self.constraint)

    @property
    def eligible(self) -> BoolArray:
        """The items that are available and are not sitting out this round."""
        return self.rules.eligible(self.rounds + 1)

    def heaviest(self, weights: FloatArray) -> IntArray:
        """`constraint.best`, among the sets that have the pinned items."""
        if not len(self.rules.pinned):
            return self.constraint.best(weights)
        builder, order = self.constraint.start(), np.argsort(-weights, kind="stable")
        builder.fill(self.rules.pinned)
        builder.fill(order[weights[order] > -np.inf], self.constraint.rank - len(builder.chosen))
        return as_set(builder.chosen)

    def fitted(self, picks: IntArray, *, pins: bool = True) -> IntArray:
        """The pinned items if `pins`, then each other eligible pick in turn that still fits."""
        builder, pinned = self.constraint.start(), self.rules.pinned
        builder.fill(pinned if pins else pinned[:0])
        builder.fill(picks[self.eligible[picks] & ~np.isin(picks, pinned)])
        return as_set(builder.chosen)

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        """Add items after the known ones, keeping what was learned.

        A decision that was already made stands.

        Parameters
        ----------
        names
            The new items.
        budget
            One that covers the old and the new items. A plain number needs no new one.
        """
        items = Items([*self.items, *Items(names)])
        grown = self.constraint.grown(len(items)) if budget is None else budget
        constraint, rules = as_constraint(grown, items), self.rules.grown(len(items))
        rules.check(constraint, items)
        self._check_budget(constraint)
        self._grow(len(items))
        self.items, self.constraint, self.budget, self.rules = items, constraint, constraint, rules
        if budget is not None:
            self._outdate()

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """Bar items from decisions, or allow them again. A decision already made stands.

        Parameters
        ----------
        names, available
            The items, and whether they may be picked from now on.
        """
        allowed = self.available.copy()
        allowed[named_set("names", names, self.items)] = available
        self.available = allowed

    def set_rules(
        self,
        *,
        budget: Budget | None = None,
        pinned: Iterable[str] | None = None,
        cooldown: int | None = None,
    ) -> None:
        """Change those that are given, all or none. A decision already made stands."""
        rules, constraint = self.rules, self.constraint
        if pinned is not None:
            with located("pinned"):
                rules = replace(rules, pinned=named_set("it", pinned, self.items))
        if cooldown is not None:
            rules = replace(rules, cooldown=whole_number("cooldown", cooldown, 0, 10**9))
        if budget is not None:
            asked = as_constraint(budget, self.items)
            if not same_constraint(asked, constraint, self.items):
                self._check_budget(constraint := asked)
        self._set_rules(rules, constraint)

    def _set_rules(self, rules: Rules, constraint: Constraint) -> None:
        rules.check(constraint, self.items)
        same = all(map(np.array_equal, rules.state().values(), self.rules.state().values()))
        if constraint is not self.constraint or not same:
            self._outdate()
        if constraint is not self.constraint:
            self.constraint = self.budget = constraint
        self.rules = rules
