"""What the policies whose picks come from outside have in common."""

from collections.abc import Iterable, Mapping

import numpy as np

from online_robust.arrays import IntArray, as_set
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.online.policy import Policy
from online_robust.online.records import Choice, Feedback
from online_robust.rounds.round import Round


class GivenPicks(Policy[None]):
    """Checks picks that are given by name, and holds them to the rules."""

    feedbacks = ("full", "played")

    def _checked(self, names: object) -> IntArray:
        """The picks in their own order. They are known, distinct and within the budget."""
        if isinstance(names, str | bytes | Mapping) or not isinstance(names, Iterable):
            raise InputError(f"the picks must be a list of items' names; got {names!r}")
        listed = [str(name) for name in names]
        picks = self.items.indices(listed)
        if len(set(listed)) < len(listed):
            twice = next(name for at, name in enumerate(listed) if name in listed[:at])
            raise InputError(f"item {twice!r} is picked twice")
        if not self.constraint.is_feasible(picks):
            raise InputError(
                f"the {len(listed):,} picks, {some_of(listed)}, don't fit in the budget"
                f" ({self.constraint.kind}, at most {self.constraint.rank:,} items);"
                " pick fewer, or raise the budget"
            )
        return picks

    def _fitted(self, picks: IntArray) -> Choice[None]:
        """The pinned items, then each eligible pick in turn that still fits."""
        builder, pinned = self.constraint.start(), self.rules.pinned
        builder.fill(pinned)
        builder.fill(picks[self.eligible[picks] & ~np.isin(picks, pinned)])
        return Choice([as_set(builder.chosen)], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        return Feedback()
