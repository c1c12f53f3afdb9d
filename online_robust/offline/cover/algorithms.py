"""Covering despite removals: Alg1, AlgR and Disjoint of Nguyen and Thai (2021)."""

from dataclasses import replace

import numpy as np

from online_robust.offline.cover.growth import Growth
from online_robust.offline.deletion.search import Scenario


def algr(growth: Growth) -> None:
    """Algorithm 3: r times over, make up for every removal of r items that breaks the set.

    No removal can touch all r+1 layers, and one that misses a layer was made up for there. A set
    of fewer than r items is removed whole, which the paper leaves out. Branch and bound finds the
    removals that the paper lists one by one; there can be C(|S|, r) for each group.
    """
    growth.meet_without_removals()
    for _ in range(growth.remove):
        search = growth.violations(growth.chosen)
        broken = list(search.finds(growth.limit, growth.progress, find_cost=len(growth.useful)))
        search.require_finished(growth.limit, "a round of AlgR", "use auto or disjoint")
        if not broken:
            return
        growth.meet(broken)


def alg1(growth: Growth) -> None:
    """Algorithm 2, for r = 1: make up for the first cover's items one at a time."""
    growth.meet_without_removals()
    for item in list(growth.chosen):
        rest = [other for other in growth.chosen if other != item]
        left = [
            Scenario(growth.queries.value(function, rest), group, (item,))
            for group, function in enumerate(growth.groups)
        ]
        growth.meet([scenario for scenario in left if scenario.value < growth.level])


def disjoint(growth: Growth) -> None:
    """The baseline of r+1 disjoint covers. It has no factor, and can fail where a cover exists.

    When it runs out of items, the result is infeasible only if the instance itself is.
    """
    for _ in range(growth.remove + 1):
        layer = replace(growth, chosen=[])
        layer.meet_without_removals(np.setdiff1d(growth.useful, growth.chosen))
        growth.chosen += layer.chosen
