"""Robust SCSK with no overrun. With several utilities no factor is possible unless P = NP."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from online_robust.arrays import IntArray
from online_robust.offline.minimax.approximations import Majorizing
from online_robust.offline.minimax.blocks.curvature import curvatures
from online_robust.offline.minimax.blocks.upper_bounds import upper_bounds
from online_robust.offline.minimax.covering.growth import (
    Growth,
    LinearMeter,
    Meter,
    Pricing,
    TrueMeter,
    best_buy,
    pricings,
)
from online_robust.offline.minimax.covering.packing import FULL, Packer
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.oracle import NOTHING

_MOST_LEVELS = 8
_PROGRESS = 1.005
_STARTS = 8
_AIM = 1.1
# After this many queries no further search is begun, so large instances get the main ones only.
_EFFORT = 2e7


class WithinBudgets:
    """Greedy fills towards levels up to `bound`. The best set so far is `chosen`, worth `value`.

    The approximations only set the prices: whether an item fits a budget of 1 is decided by the
    true costs. Items are taken from `pools` in turn.
    """

    def __init__(self, packer: Packer, bound: float, pools: Sequence[IntArray]) -> None:
        self.costs, self.utilities, self.method = packer.costs, packer.utilities, packer.method
        self.bound, self.pools = bound, pools
        self.curved = bool(curvatures(self.method.seen).any())
        self.chosen, self.value = NOTHING, 0.0
        self._last_query = self.costs.queries.count + _EFFORT

    def solve(self, *, true_gains: bool) -> IntArray:
        """With `true_gains`, also try prices that follow the true costs of the growing set."""
        allowed, seen = self.pools[-1], self.method.seen
        if not self.bound:
            return NOTHING
        self._offer(allowed[[self.utilities.singletons[:, allowed].min(axis=0).argmax()]])
        majorizing = isinstance(self.method, Majorizing)
        weights = seen.singletons if majorizing else self.method.knapsacks(1.0)
        self._search(partial(LinearMeter, Linear.of(weights)))
        if true_gains:
            self._follow_true_gains()
        if majorizing and self.curved:
            self._majorize()
        self._fill(self.bound, TrueMeter(seen), pricings(len(seen))[-1], self.chosen)
        return self.chosen

    def _spent(self) -> bool:
        return self.costs.queries.count > self._last_query

    def _majorize(self) -> None:
        before = 0.0
        while self.value > before * _PROGRESS and not self._spent():
            before = self.value
            for costs in upper_bounds(self.method.seen, self.chosen):
                self._search(partial(LinearMeter, costs))

    def _follow_true_gains(self) -> None:
        """The first pick decides which costs can be shared later, so try several."""
        allowed, costs = self.pools[-1], self.costs
        if self.curved:
            self._search(partial(TrueMeter, costs))
        worth = self.utilities.singletons[:, allowed].mean(axis=0)
        for first in allowed[np.argsort(-worth, kind="stable")[:_STARTS]]:
            if self._spent():
                return
            level = self.value * _AIM if self.value and len(self.utilities) > 1 else self.bound
            self._fill(level, TrueMeter(costs), pricings(len(costs))[-1], first[None])

    def _search(self, meter: Callable[[], Meter]) -> None:
        """Bisect for the highest level at which a fill brings all utilities there."""
        high = level = self.bound
        for _ in range(_MOST_LEVELS if len(self.utilities) > 1 else 1):
            if high <= self.value * _PROGRESS:
                return
            prices = pricings(len(self.method.seen))
            if not any(self._fill(level, meter(), pricing) for pricing in prices):
                high = level
            level = (self.value + high) / 2

    def _fill(
        self, level: float, meter: Meter, pricing: Pricing, start: IntArray = NOTHING
    ) -> bool:
        growth, spent = Growth(self.utilities, level), TrueMeter(self.costs)

        def take(item: int) -> None:
            for each in (growth, spent, meter):
                each.add(item)

        for item in start.tolist():
            take(item)
        for live in self.pools:
            while True:
                live = live[(spent.loads[:, None] + spent.weights(live) <= FULL).all(axis=0)]
                live, gains = growth.useful(live)
                if not len(live):
                    break
                take(int(live[best_buy(gains, pricing(meter.loads, meter.weights(live)))]))
        self._offer(growth.chosen)
        return growth.within(0)

    def _offer(self, chosen: IntArray) -> None:
        if (value := self.utilities.lowest(chosen)) > self.value:
            self.chosen, self.value = np.sort(chosen), value
