"""Robust SCSC with modular costs (Theorem 13 of Iyer), on the greedy cover of Wolsey (1982)."""

import math
from dataclasses import dataclass

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax.covering.growth import (
    NEARLY,
    Growth,
    LinearMeter,
    Meter,
    Pricing,
    TrueMeter,
    balanced_prices,
    best_buy,
    pricings,
)
from online_robust.offline.minimax.linear import Attempt, Linear
from online_robust.offline.minimax.oracle import Oracle


@dataclass(frozen=True)
class GreedyCover:
    """The step that brings every utility to (1 - `slack`)·`level` with `allowed` items.

    Its factor is l·(1 + ln(k·level / D)), where D is what was missing before the last pick, so at
    most l·(1 + ln(k / slack)). Bound and factor refer to the cheapest set that reaches the whole
    level. The allowed items together must reach it. A pick takes O(k·n) queries.
    """

    utilities: Oracle
    level: float
    allowed: IntArray
    slack: float = 0.0
    give_up: float = math.inf
    """Return no sets once the bound is above this."""

    def __call__(self, costs: Linear) -> Attempt:
        candidates, bound, factor = [], 0.0, math.inf
        for pricing in pricings(len(costs.weights)):
            found = self._grow(LinearMeter(costs), pricing)
            if pricing is not balanced_prices:
                bound, factor = max(bound, found.bound), min(factor, found.factor)
            if bound > self.give_up:
                return Attempt([], bound, math.inf)
            candidates.append(self.pruned(found.candidates[0], costs.weights))
        return Attempt(candidates, bound, factor * len(costs.weights))

    def by_true_gains(self, costs: Oracle) -> list[IntArray]:
        """Covers that pay for each item only what it adds: a heuristic for submodular costs."""
        grown = (self._grow(TrueMeter(costs), pricing) for pricing in pricings(len(costs)))
        return [self.pruned(found.candidates[0], costs.singletons) for found in grown]

    def pruned(self, chosen: IntArray, weights: FloatArray) -> IntArray:
        """Drop the items that the level doesn't need, the dearest first."""
        needed = (1 - self.slack) * self.level * NEARLY
        left = self.utilities.values(chosen)[:, None] - self.utilities.losses(chosen)
        spare = chosen[(left >= needed).all(axis=0)]
        for item in spare[np.argsort(-weights[:, spare].max(axis=0), kind="stable")]:
            if self.utilities.lowest(without := chosen[chosen != item]) >= needed:
                chosen = without
        return chosen

    def _grow(self, meter: Meter, pricing: Pricing) -> Attempt:
        """The bound and the factor are for the price, and hold if the prices never change."""
        growth, live, bound = Growth(self.utilities, self.level), self.allowed, 0.0
        first = last = growth.deficit
        while not growth.within(self.slack):
            live, gains = growth.useful(live)
            if not len(live):
                break
            prices, last = pricing(meter.loads, meter.weights(live)), growth.deficit
            if pricing is not balanced_prices:
                bound = max(bound, _fractional_price(gains, prices, last))
            if bound > self.give_up:
                break
            item = int(live[best_buy(gains, prices)])
            growth.add(item)
            meter.add(item)
        return Attempt([growth.chosen], bound, 1 + math.log(first / last))


def _fractional_price(gains: FloatArray, prices: FloatArray, deficit: float) -> float:
    """The least price of gains that add up to the deficit, as those of every cover do."""
    with np.errstate(over="ignore"):
        order = np.argsort(prices / gains)
    bought, paid = (np.append(0, figures[order].cumsum()) for figures in (gains, prices))
    whole = min(int(np.searchsorted(bought, deficit)), len(order)) - 1
    share = min(deficit - bought[whole], gains[order[whole]]) / gains[order[whole]]
    return float(paid[whole] + share * prices[order[whole]])
