"""The default: the smallest of several covers, with the items that it doesn't need taken out."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from online_robust.errors import TooLargeError
from online_robust.offline.cover.algorithms import algr, disjoint
from online_robust.offline.cover.growth import Growth, Unreachable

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
