"""Covering despite removals: Alg1, AlgR and Disjoint of Nguyen and Thai (2021), and the default."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from online_robust.errors import TooLargeError
from online_robust.offline.cover.growth import Growth, Unreachable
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


_BATCH = 32
# Shares of the limit.
_ALGR, _PRUNING = 0.1, 0.2


def auto(growth: Growth) -> None:
    """No larger than AlgR's set where AlgR is cheap. Where nothing else is, it is Disjoint's."""
    covers, refusals = [], []
    attempts: list[tuple[Callable[[Growth], None], float]] = [(repair, 1)]
    if growth.remove:
        attempts.append((algr, _ALGR))
    for algorithm, share in attempts:
        attempt = replace(growth, chosen=[], limit=growth.limit * share)
        try:
            algorithm(attempt)
            covers.append(attempt)
        except TooLargeError as refusal:
            refusals.append(refusal)
    if not covers:
        try:
            disjoint(growth)
        except Unreachable:
            raise refusals[0] from None
        return
    growth.chosen = min((_pruned(growth, cover.chosen) for cover in covers), key=len)
    growth.factor, growth.risk = min((cover.factor, cover.risk) for cover in covers)


def repair(growth: Growth) -> None:
    """Make up for a few removals that break the set, until there are none."""
    growth.meet_without_removals()
    spent = 0.0
    while growth.remove:
        search = growth.violations(growth.chosen)
        # The limit is for all the searches together.
        search.spent = spent
        broken = list(islice(search.finds(growth.limit, growth.progress), _BATCH))
        spent = search.spent
        if not broken:
            search.require_finished(growth.limit, "checking every removal", "remove fewer items")
            return
        growth.meet(broken)


def _pruned(growth: Growth, chosen: list[int]) -> list[int]:
    """Without the items that are proven to be spare, as far as the limit allows."""
    left = growth.limit * _PRUNING
    for done, item in enumerate(candidates := chosen):
        growth.progress("dropping spare items", done, len(candidates))
        rest = [other for other in chosen if other != item]
        search = growth.violations(rest)
        if next(search.finds(left), None) is None and search.finished:
            chosen = rest
        if (left := left - search.spent - len(rest) * len(growth.groups)) <= 0:
            break
    return chosen
