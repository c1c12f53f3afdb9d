"""Which new items join a campaign by themselves."""

import re
from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass

import numpy as np

from online_robust.campaign import limits
from online_robust.campaign.commands import NewItemsRule
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round

_MADE_UP = re.compile(r"#(\d+:)?\d+")

# Small numbers coincide by chance, so among numerals the guess waits for this many targets.
_TELLING_NUMERALS = 30
FULL = (
    f"The campaign has {limits.MOST_ITEMS:,} items, which is the limit, so no more can join. Make"
    " room by removing items."
)


@dataclass
class Joining:
    """With `new_items="add"`, whatever a round or a history names as an item joins.

    Under played feedback a newcomer has no rows of its own, and is first seen as a target. So
    targets join too if `targets_join` is set. If it is None it is guessed once, by whether half of
    all targets so far were items: a heuristic for whether both are of one kind, such as people.
    """

    new_items: NewItemsRule = "refuse"
    targets_join: bool | None = None
    targets: int = 0
    targets_that_were_items: int = 0

    def watches(self, policy: Policy) -> bool:
        """Whether the targets of rounds matter here."""
        if self.new_items == "refuse" or policy.constraint.kind != "uniform":
            return False
        return policy.feedback == "played" if self.targets_join is None else self.targets_join

    def guess(self, revealed: Round, policy: Policy) -> bool | None:
        """What this round settles `targets_join` to, if it is still open and the round does."""
        if self.targets_join is not None or not self.watches(policy):
            return None
        known, targets = revealed.items or policy.items, targets_of(revealed)
        seen = self.targets + len(targets)
        if not targets or (seen < _TELLING_NUMERALS and all(map(str.isdecimal, targets))):
            return None
        return seen <= 2 * (self.targets_that_were_items + sum(name in known for name in targets))

    def among(self, revealed: Round, policy: Policy) -> list[str]:
        """The targets that would join, if there is room."""
        if not (self.watches(policy) and (self.targets_join or self.guess(revealed, policy))):
            return []
        known = revealed.items or policy.items
        new = (name for name in targets_of(revealed) if name not in known)
        return sorted(name for name in new if len(name) <= limits.LONGEST_NAME)

    def meet(self, revealed: Round, policy: Policy) -> None:
        """Call it before the round's items join. Targets that join only bear the guess out."""
        if self.targets_join is None and self.watches(policy):
            self.targets_join = self.guess(revealed, policy)
            self.count(targets_of(revealed), policy)

    def count(self, targets: Collection[str], policy: Policy) -> None:
        self.targets += len(targets)
        self.targets_that_were_items += sum(name in policy.items for name in targets)


def targets_of(revealed: Round) -> set[str]:
    if (audience := revealed.audience) is None or audience.names is None:
        return set()
    named = audience.named(np.arange(len(audience.codes)))
    return real_targets(named, revealed.items or ())


def real_targets(names: Iterable[str], items: Container[str]) -> set[str]:
    """Without those that were made up for a row, a matrix's column or a modular item's value."""
    return {
        name
        for name in names
        if not (
            name.startswith("#") and (_MADE_UP.fullmatch(name) or name.partition(":")[2] in items)
        )
    }
