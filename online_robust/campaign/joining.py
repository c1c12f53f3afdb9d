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


@dataclass
class Joining:
    """With `new_items="add"`, whatever a round or a history names as an item joins.

    Under played feedback a newcomer has no rows of its own, and is first seen as a target. So
    targets join too if `targets_join` is set. If it is None they join when at least half of all
    targets so far were items: a heuristic for whether both are of one kind, such as people.
    """

    new_items: NewItemsRule = "refuse"
    targets_join: bool | None = None
    targets: int = 0
    targets_that_were_items: int = 0
    targets_joined: int = 0

    def watches(self, policy: Policy) -> bool:
        """Whether the targets of rounds matter here."""
        if self.new_items == "refuse" or policy.constraint.kind != "uniform":
            return False
        return policy.feedback == "played" if self.targets_join is None else self.targets_join

    def takes_targets(self, policy: Policy, more: int = 0, more_items: int = 0) -> bool:
        items, targets = self.targets_that_were_items + more_items, self.targets + more
        return self.watches(policy) and bool(self.targets_join or 0 < targets <= 2 * items)

    def among(self, revealed: Round, policy: Policy) -> list[str]:
        """The targets that join, as far as there is room."""
        known, targets = revealed.items or policy.items, targets_of(revealed)
        new = [name for name in targets if name not in known]
        if not self.takes_targets(policy, len(targets), len(targets) - len(new)):
            return []
        fitting = sorted(name for name in new if len(name) <= limits.LONGEST_NAME)
        return fitting[: max(0, limits.MOST_ITEMS - len(known))]

    def meet(self, revealed: Round, joining: Collection[str], policy: Policy) -> None:
        """Call it before they join: or the guess that let them in would count as its own proof."""
        if self.watches(policy):
            self.count(targets := targets_of(revealed), policy)
            with_rows = (revealed.items or policy.items).named(revealed.support)
            self.targets_joined += len(targets.intersection(joining).difference(with_rows))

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
