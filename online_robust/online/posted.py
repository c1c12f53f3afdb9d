"""Policies whose picks come from outside, and the one to which a client posts them."""

from collections.abc import Iterable, Mapping

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.online.policy import Choice, Decision, ItemNames, Policy
from online_robust.state import State


class GivenPicks(Policy[None]):
    """Checks picks that are given by name, and holds them to the rules."""

    feedbacks = ("full", "played")

    def _known(self, names: object) -> IntArray:
        """The picks in their own order. They are known and distinct."""
        if isinstance(names, str | bytes | Mapping) or not isinstance(names, Iterable):
            raise InputError(f"the picks must be a list of items' names; got {names!r}")
        listed = [str(name) for name in names]
        picks = self.items.indices(listed)
        if len(set(listed)) < len(listed):
            twice = next(name for at, name in enumerate(listed) if name in listed[:at])
            raise InputError(f"item {twice!r} is picked twice")
        return picks

    def _checked(self, names: object) -> IntArray:
        """The picks in their own order. They are known, distinct and within the budget."""
        if not self.constraint.is_feasible(picks := self._known(names)):
            listed = self.items.named(picks)
            raise InputError(
                f"the {len(listed):,} picks, {some_of(listed)}, don't fit in the budget"
                f" ({self.constraint.kind}, at most {self.constraint.rank:,} items);"
                " pick fewer, or raise the budget"
            )
        return picks


class PostedPicks(GivenPicks):
    """Plays what was last posted, less any item that the rules have barred since.

    Before the first `post` it plays only the pinned items.

    Parameters
    ----------
    items, budget, seed, feedback
        As for every `Policy`. It draws nothing, whatever its seed.

    Examples
    --------
    >>> PostedPicks(["ann", "bo", "cy"], budget=2).post(["cy", "ann"]).items
    ('ann', 'cy')
    """

    name = "posted"

    def __init__(
        self, items: ItemNames, budget: Budget, *, seed: int = 0, feedback: str = "full"
    ) -> None:
        super().__init__(items, budget, seed=seed, feedback=feedback)
        self._picks: IntArray = np.empty(0, np.int64)
        self._posted_for = 0

    @property
    def awaited(self) -> bool:
        """Whether this round's picks have yet to be posted."""
        return self._posted_for <= self.rounds

    def check(self, items: Iterable[str]) -> IntArray:
        """Refuse picks that break a rule. It changes nothing."""
        picks, rules = self._checked(items), self.rules
        faults = {
            "unavailable; leave it out, or make it available": picks[~rules.available[picks]],
            "sitting out its cooldown; leave it out": picks[~self.eligible[picks]],
            "pinned; add it to the picks": np.setdiff1d(rules.pinned, picks),
        }
        for fault, members in faults.items():
            if len(members):
                each = "each of " * (len(members) > 1)
                raise InputError(f"{each}{some_of(self.items.named(members))} is {fault}")
        return picks

    def post(self, items: Iterable[str]) -> Decision:
        """Give this round's picks. Other picks than the pending ones are a new revision."""
        self._picks, self._posted_for = self.check(items), self.rounds + 1
        self._outdate()
        return self.redraw()

    def _choose(self) -> Choice[None]:
        return Choice([self.fitted(self._picks)], None)

    def _learned(self) -> State:
        return {"picks": self._picks, "posted_for": self._posted_for}

    def _restore(self, learned: State) -> None:
        self._picks, self._posted_for = learned["picks"], learned["posted_for"]
