"""Costs against utilities: the steps and searches of Robust SCSC and Robust SCSK (Iyer).

The binary searches halve the ratio of their two ends, not the difference, and start from positive
figures: the printed lower ends are often 0, where the searches would never stop.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.groups import CappedSum
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.minimax import oracle
from online_robust.offline.minimax.approximations import Majorizing, approximation, descend
from online_robust.offline.minimax.oracle import NOTHING, Attempt, Linear, Oracle, least
from online_robust.offline.result import TOLERANCE
from online_robust.validation import one_of, whole_number

NEARLY = 1 - 1e-11
"""This share of a level counts as all of it, since shares such as 1/7 don't add up exactly."""

Pricing: TypeAlias = Literal["average", "max", "balanced"]


def pricings(count: int) -> list[Pricing]:
    """Those worth trying for so many costs."""
    return ["average", "max", "balanced"] if count > 1 else ["average"]


class Meter:
    """The modular or the true costs of a growing set, whose values so far are its `loads`."""

    def __init__(self, costs: Linear | Oracle) -> None:
        self.costs = costs
        if isinstance(costs, Oracle):
            self.panel = costs.groups.start()
        self.loads = costs.offsets if isinstance(costs, Linear) else self.panel.values

    def weights(self, items: IntArray) -> FloatArray:
        """What each of the sorted items would add to each cost."""
        if isinstance(self.costs, Linear):
            return self.costs.weights[:, items]
        return self.costs.gains(self.panel, items)

    def prices(self, items: IntArray, pricing: Pricing) -> FloatArray:
        weights = self.weights(items)
        if pricing != "balanced":
            # Both are divided by l, so that no set's price is above its highest cost.
            summed = weights.sum(axis=0) if pricing == "average" else weights.max(axis=0)
            return np.asarray(summed / len(weights))
        # The rise in the costs' 4-norm (Lemma 4 of Iyer) steers away from the highest.
        after = self.loads[:, None] + weights
        scale = after.max() or 1.0
        before = np.square(np.square(self.loads / scale)).sum()
        rise: FloatArray = np.square(np.square(after / scale)).sum(axis=0) ** 0.25 - before**0.25
        return np.maximum(rise, 0)

    def add(self, item: int) -> None:
        if isinstance(self.costs, Linear):
            self.loads = self.loads + self.costs.weights[:, item]
        else:
            self.panel.add(item)
            self.loads = self.panel.values


class Growth:
    """Gains are those of Σ_i min(g_i, level), which is k·level once all k utilities are there."""

    def __init__(self, utilities: Oracle, level: float, *meters: Meter) -> None:
        self.queries, self.level, self.meters = utilities.queries, level * NEARLY, meters
        self.tracker = CappedSum(utilities.groups, self.level).start()
        self.picks: list[int] = []

    @property
    def chosen(self) -> IntArray:
        return np.array(sorted(self.picks), np.int64)

    @property
    def deficit(self) -> float:
        return float(self.tracker.room.sum())

    def within(self, slack: float) -> bool:
        """Whether no utility lacks more than this share of the level."""
        return bool(self.tracker.room.max() <= slack * self.level)

    def gains(self, items: IntArray) -> FloatArray:
        return self.queries.gains(self.tracker, items)

    def useful(self, items: IntArray) -> tuple[IntArray, FloatArray]:
        """The items that add something, and their gains."""
        gains = self.gains(items)
        return items[gains > 0], gains[gains > 0]

    def add(self, item: int) -> None:
        self.tracker.add(item)
        for meter in self.meters:
            meter.add(item)
        self.picks.append(item)


def best_buy(gains: FloatArray, prices: FloatArray) -> int:
    """Where the price per gain is least; among free items, where the gain is largest."""
    with np.errstate(over="ignore"):
        return int((prices / gains).argmin() if prices.all() else (gains * (prices == 0)).argmax())


@dataclass(frozen=True)
class GreedyCover:
    """The step that brings every utility to (1 - `slack`)·`level` with `allowed` items.

    This is Theorem 13 of Iyer, on the greedy cover of Wolsey (1982).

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
            found = self._grow(Meter(costs), pricing)
            if pricing != "balanced":
                bound, factor = max(bound, found.bound), min(factor, found.factor)
            if bound > self.give_up:
                return Attempt([], bound, math.inf)
            candidates.append(self.pruned(found.candidates[0], costs.weights))
        return Attempt(candidates, bound, factor * len(costs.weights))

    def by_true_gains(self, costs: Oracle) -> list[IntArray]:
        """Covers that pay for each item only what it adds: a heuristic for submodular costs."""
        grown = (self._grow(Meter(costs), pricing) for pricing in pricings(len(costs)))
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
        growth, live, bound = Growth(self.utilities, self.level, meter), self.allowed, 0.0
        first = last = growth.deficit
        while not growth.within(self.slack):
            live, gains = growth.useful(live)
            if not len(live):
                break
            prices, last = meter.prices(live, pricing), growth.deficit
            if pricing != "balanced":
                bound = max(bound, _fractional_price(gains, prices, last))
            if bound > self.give_up:
                break
            growth.add(int(live[best_buy(gains, prices)]))
        return Attempt([growth.chosen], bound, 1 + math.log(first / last))


def _fractional_price(gains: FloatArray, prices: FloatArray, deficit: float) -> float:
    """The least price of gains that add up to the deficit, as those of every cover do."""
    with np.errstate(over="ignore"):
        order = np.argsort(prices / gains)
    bought, paid = (np.append(0, figures[order].cumsum()) for figures in (gains, prices))
    whole = min(int(np.searchsorted(bought, deficit)), len(order)) - 1
    share = min(deficit - bought[whole], gains[order[whole]]) / gains[order[whole]]
    return float(paid[whole] + share * prices[order[whole]])


_SAMPLES = 8
_FIRST_STRIDE = 0.1
# Well above the LP's tolerances.
_MARGIN = 1e-6


def continuous_cover(wanted: GreedyCover, knapsacks: Linear, rng: np.random.Generator) -> Attempt:
    """Do what `wanted` is for, or give no candidates as proof that no set in the knapsacks can.

    A point climbs for the time τ = ln(2k/slack), in directions that fit the knapsacks. A few
    independent roundings of it are kept all along: they estimate its gradient, and the first to
    get there is the result. Each has a chance of 1/4, as the strides shrink, to do so within
    (e-1)·τ + ln(4l) times each knapsack. That is the factor: a climb that misses it is repeated.
    No allowed item may overfill a knapsack of size 1.
    """
    allowed, weights = wanted.allowed, knapsacks.weights[:, wanted.allowed]
    horizon, stride = math.log(2 * len(wanted.utilities) / wanted.slack), _FIRST_STRIDE
    factor = (math.e - 1) * horizon + math.log(4 * len(weights))
    while True:
        samples = [Growth(wanted.utilities, wanted.level) for _ in range(_SAMPLES)]
        for _ in range(math.ceil(horizon / stride)):
            gains = np.array([sample.gains(allowed) for sample in samples])
            deficit = sum(sample.deficit for sample in samples)
            if (direction := _direction(gains.sum(axis=0) / deficit, weights)) is None:
                return Attempt([], 1.0, math.inf)
            for sample, own in zip(samples, gains, strict=True):
                drawn = (rng.random(len(direction)) < stride * direction) & (own > 0)
                for item in allowed[drawn].tolist():
                    sample.add(item)
            if reached := [sample.chosen for sample in samples if sample.within(wanted.slack)]:
                break
        if kept := [chosen for chosen in reached if knapsacks.highest(chosen) <= factor]:
            return Attempt(kept, 0.0, factor)
        stride /= 2


def _direction(gains: FloatArray, weights: FloatArray) -> FloatArray | None:
    """The point of the knapsacks with the most gain, unless that falls short of the deficit, 1.

    The gains of a set that reaches the level make up every sample's deficit, so a shortfall is a
    proof however few the samples are.
    """
    from scipy.optimize import linprog

    best = linprog(-1e3 * gains, weights, np.ones(len(weights)), bounds=(0, 1))
    return None if -best.fun < 1e3 * (1 - _MARGIN) else np.asarray(best.x)


STEPS = ("greedy", "continuous")
FULL = 1 + 1e-12
"""The share of a budget that may be spent: in binary, 0.1 and 0.2 come to more than 0.3."""


class Packing(NamedTuple):
    """A set that costs at most `factor` times each budget."""

    chosen: IntArray
    factor: float


class Packer:
    """Trades the costs for knapsacks, as `algorithm` does, and fills those by the named `step`."""

    def __init__(
        self, costs: Oracle, utilities: Oracle, algorithm: str, step: str, seed: int
    ) -> None:
        self.costs, self.utilities = costs, utilities
        self.method = approximation(costs, algorithm)
        self.rng = np.random.default_rng(whole_number("seed", seed))
        self.step = one_of("step", step, STEPS)

    def affordable(self, budget: float) -> IntArray:
        return np.flatnonzero(self.costs.singletons.max(axis=0) <= budget * FULL)

    def ceiling(self) -> float:
        """No set within budgets of 1 is worth more. Some item must be affordable."""
        affordable = np.isin(self.costs.items, self.affordable(1.0))
        weights = np.where(affordable, self.method.knapsacks(1.0), 2.0)
        knapsacks = Knapsack(weights, np.full(len(weights), 1 + TOLERANCE / 100))
        return quick_bound(self.utilities.groups, knapsacks, self.utilities.queries)

    def reach(self, level: float, budget: float, slack: float) -> Packing | None:
        """A set worth (1 - slack)·level to all, or None if the budget can't buy the level."""
        allowed = self.affordable(budget)
        if self.utilities.lowest(allowed) < level * NEARLY:
            return None
        cover = GreedyCover(self.utilities, level, allowed, slack, give_up=1 + TOLERANCE)
        knapsacks, greedy = Linear.of(self.method.knapsacks(budget)), self.step == "greedy"
        found = cover(knapsacks) if greedy else continuous_cover(cover, knapsacks, self.rng)
        if not found.candidates:
            return None
        chosen = least(found.candidates, self.method.seen.highest)
        return Packing(chosen, self.method.overrun(found.factor))

    def reach_by_cover(self, level: float, slack: float) -> Packing | None:
        """A cover costs at most its factor times its bound. A bound above 1 refutes the level."""
        allowed = self.affordable(1.0)
        cover = GreedyCover(self.utilities, level, allowed, slack)
        found = self.method.minimize(cover, len(allowed))
        return None if found.bound > 1 + TOLERANCE else Packing(found.candidates[0], found.factor)

    def trimmed(self, chosen: IntArray, level: float) -> IntArray:
        """Lower the overrun of a set that is worth `level`, keeping it so."""
        cover, seen = GreedyCover(self.utilities, level, self.affordable(1.0)), self.method.seen
        chosen = cover.pruned(chosen, seen.singletons)
        return descend(seen, cover, chosen) if isinstance(self.method, Majorizing) else chosen


Trial: TypeAlias = Callable[[float], Packing | None]
"""A set for a level or a budget, or None with proof that there is none."""


def highest_level(
    utilities: Oracle, allowed: IntArray, trial: Trial, slack: float
) -> tuple[Packing, float]:
    """Algorithm 1: a ceiling on the optimum, and the set for a level within `slack` of it."""
    if not (top := utilities.lowest(allowed)):
        return Packing(NOTHING, 1.0), 0.0
    if found := trial(top):
        return found, top
    # A set that is worth anything to all is worth as much as some single item is to someone.
    singles = utilities.singletons[:, allowed]
    bottom = float(singles[singles > 0].min())
    if bottom >= top or not (found := trial(bottom)):
        return Packing(NOTHING, 1.0), 0.0
    return _narrow(found, bottom, top, 1 / (1 - slack), trial)


def lowest_budget(packer: Packer, epsilon: float) -> Attempt:
    """Algorithm 2: a set that brings every utility to 1 - ε, which all items must be able to."""
    costs, alone = packer.costs, packer.costs.singletons.max(axis=0)
    if packer.utilities.lowest(free := packer.affordable(0)) >= 1 - epsilon:
        return Attempt([free], 0.0, 1.0)
    ends = costs.highest(costs.items), float(alone[alone > 0].min())
    trial = partial(packer.reach, 1.0, slack=epsilon)
    found, bound = _narrow(Packing(costs.items, 1.0), *ends, 1 + epsilon, trial)
    return Attempt([found.chosen], bound, found.factor * (1 + epsilon))


def _narrow(
    found: Packing, good: float, bad: float, ratio: float, trial: Trial
) -> tuple[Packing, float]:
    """The last set found, and the last figure refuted, once the ends are within `ratio`."""
    while max(good / bad, bad / good) > ratio:
        middle = math.sqrt(good) * math.sqrt(bad)
        if packing := trial(middle):
            found, good = packing, middle
        else:
            bad = middle
    return found, bad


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
        self.curved = bool(oracle.curvatures(self.method.seen).any())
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
        self._search(Linear.of(weights))
        if true_gains:
            self._follow_true_gains()
        if majorizing and self.curved:
            self._majorize()
        self._fill(self.bound, seen, pricings(len(seen))[-1], self.chosen)
        return self.chosen

    def _spent(self) -> bool:
        return self.costs.queries.count > self._last_query

    def _majorize(self) -> None:
        before = 0.0
        while self.value > before * _PROGRESS and not self._spent():
            before = self.value
            for costs in oracle.upper_bounds(self.method.seen, self.chosen):
                self._search(costs)

    def _follow_true_gains(self) -> None:
        """The first pick decides which costs can be shared later, so try several."""
        allowed, costs = self.pools[-1], self.costs
        if self.curved:
            self._search(costs)
        worth = self.utilities.singletons[:, allowed].mean(axis=0)
        for first in allowed[np.argsort(-worth, kind="stable")[:_STARTS]]:
            if self._spent():
                return
            level = self.value * _AIM if self.value and len(self.utilities) > 1 else self.bound
            self._fill(level, costs, pricings(len(costs))[-1], first[None])

    def _search(self, costs: Linear | Oracle) -> None:
        """Bisect for the highest level at which a fill brings all utilities there."""
        high = level = self.bound
        for _ in range(_MOST_LEVELS if len(self.utilities) > 1 else 1):
            if high <= self.value * _PROGRESS:
                return
            prices = pricings(len(self.method.seen))
            if not any(self._fill(level, costs, pricing) for pricing in prices):
                high = level
            level = (self.value + high) / 2

    def _fill(
        self, level: float, costs: Linear | Oracle, pricing: Pricing, start: IntArray = NOTHING
    ) -> bool:
        spent, meter = Meter(self.costs), Meter(costs)
        growth = Growth(self.utilities, level, spent, meter)
        for item in start.tolist():
            growth.add(item)
        for live in self.pools:
            while True:
                live = live[(spent.loads[:, None] + spent.weights(live) <= FULL).all(axis=0)]
                live, gains = growth.useful(live)
                if not len(live):
                    break
                growth.add(int(live[best_buy(gains, meter.prices(live, pricing))]))
        self._offer(growth.chosen)
        return growth.within(0)

    def _offer(self, chosen: IntArray) -> None:
        if (value := self.utilities.lowest(chosen)) > self.value:
            self.chosen, self.value = np.sort(chosen), value
