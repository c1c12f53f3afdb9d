"""Costs against utilities: the steps and searches of Robust SCSC and Robust SCSK.

The binary searches that turn SCSC and SCSK into each other (Algorithms 1 and 2 of Iyer).

They halve the ratio of the two ends, not the difference, and start from positive figures: the
printed lower ends are often 0, where the searches would never stop.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.groups import CappedSum
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.minimax.approximations import Approximation
from online_robust.offline.minimax.oracle import NOTHING, Attempt, Linear, Oracle, Step, least
from online_robust.offline.result import TOLERANCE

NEARLY = 1 - 1e-11
"""This share of a level counts as all of it, since shares such as 1/7 don't add up exactly."""

Pricing: TypeAlias = Callable[[FloatArray, FloatArray], FloatArray]
"""One price per item, from each cost's value so far and what the items would add to each."""


def average_prices(loads: FloatArray, weights: FloatArray) -> FloatArray:
    prices: FloatArray = weights.mean(axis=0)
    return prices


def max_prices(loads: FloatArray, weights: FloatArray) -> FloatArray:
    """No more than the average's, so that no set's price is above its highest cost."""
    prices: FloatArray = weights.max(axis=0) / len(weights)
    return prices


def balanced_prices(loads: FloatArray, weights: FloatArray) -> FloatArray:
    """The rise in the costs' 4-norm (Lemma 4 of Iyer), which steers away from the highest."""
    after = loads[:, None] + weights
    scale = after.max() or 1.0
    before = np.square(np.square(loads / scale)).sum()
    rise: FloatArray = np.square(np.square(after / scale)).sum(axis=0) ** 0.25 - before**0.25
    return np.maximum(rise, 0)


def pricings(count: int) -> list[Pricing]:
    """Those worth trying for so many costs."""
    return [average_prices, max_prices, balanced_prices] if count > 1 else [average_prices]


class Meter(ABC):
    """The costs of a growing set."""

    loads: FloatArray

    @abstractmethod
    def weights(self, items: IntArray) -> FloatArray:
        """What each of the sorted items would add to each cost."""

    @abstractmethod
    def add(self, item: int) -> None: ...


class LinearMeter(Meter):
    def __init__(self, costs: Linear) -> None:
        self.costs, self.loads = costs, costs.offsets

    def weights(self, items: IntArray) -> FloatArray:
        return self.costs.weights[:, items]

    def add(self, item: int) -> None:
        self.loads = self.loads + self.costs.weights[:, item]


class TrueMeter(Meter):
    def __init__(self, costs: Oracle) -> None:
        self.costs, self.panel = costs, costs.groups.start()
        self.loads = self.panel.values

    def weights(self, items: IntArray) -> FloatArray:
        return self.costs.gains(self.panel, items)

    def add(self, item: int) -> None:
        self.panel.add(item)
        self.loads = self.panel.values


class Growth:
    """Gains are those of Σ_i min(g_i, level), which is k·level once all k utilities are there."""

    def __init__(self, utilities: Oracle, level: float) -> None:
        self.queries, self.level = utilities.queries, level * NEARLY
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
        self.picks.append(item)


def best_buy(gains: FloatArray, prices: FloatArray) -> int:
    """Where the price per gain is least; among free items, where the gain is largest."""
    with np.errstate(over="ignore"):
        return int((prices / gains).argmin() if prices.all() else (gains * (prices == 0)).argmax())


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


_SAMPLES = 8
_FIRST_STRIDE = 0.1
# Well above the LP's tolerances.
_MARGIN = 1e-6


@dataclass(frozen=True)
class ContinuousCover:
    """Bring every utility to (1 - `slack`)·`level`, or prove that no set in the knapsacks can.

    A point climbs for the time τ = ln(2k/slack), in directions that fit the knapsacks. A few
    independent roundings of it are kept all along: they estimate its gradient, and the first to
    get there is the result. Each has a chance of 1/4, as the strides shrink, to do so within
    (e-1)·τ + ln(4l) times each knapsack. That is the factor: a climb that misses it is repeated.
    """

    utilities: Oracle
    level: float
    allowed: IntArray
    slack: float
    rng: np.random.Generator

    def __call__(self, knapsacks: Linear) -> Attempt:
        """No allowed item may overfill a knapsack of size 1. No candidates means no such set."""
        horizon = math.log(2 * len(self.utilities) / self.slack)
        factor = (math.e - 1) * horizon + math.log(4 * len(knapsacks.weights))
        stride = _FIRST_STRIDE
        while (reached := self._climb(knapsacks, horizon, stride)) is not None:
            if kept := [chosen for chosen in reached if knapsacks.highest(chosen) <= factor]:
                return Attempt(kept, 0.0, factor)
            stride /= 2
        return Attempt([], 1.0, math.inf)

    def _climb(self, knapsacks: Linear, horizon: float, stride: float) -> list[IntArray] | None:
        samples = [Growth(self.utilities, self.level) for _ in range(_SAMPLES)]
        weights = knapsacks.weights[:, self.allowed]
        for _ in range(math.ceil(horizon / stride)):
            gains = np.array([sample.gains(self.allowed) for sample in samples])
            deficit = sum(sample.deficit for sample in samples)
            if (direction := _direction(gains.sum(axis=0) / deficit, weights)) is None:
                return None
            for sample, own in zip(samples, gains, strict=True):
                drawn = (self.rng.random(len(direction)) < stride * direction) & (own > 0)
                for item in self.allowed[drawn].tolist():
                    sample.add(item)
            if reached := [sample.chosen for sample in samples if sample.within(self.slack)]:
                return reached
        return []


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


@dataclass(frozen=True)
class Packer:
    """Trades the costs for knapsacks, as `method` does, and fills those by the named `step`."""

    costs: Oracle
    utilities: Oracle
    method: Approximation
    step: str
    rng: np.random.Generator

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
        step: Step = GreedyCover(self.utilities, level, allowed, slack, give_up=1 + TOLERANCE)
        if self.step == "continuous":
            step = ContinuousCover(self.utilities, level, allowed, slack, self.rng)
        found = step(Linear.of(self.method.knapsacks(budget)))
        if not found.candidates:
            return None
        chosen = least(found.candidates, self.method.seen.highest)
        return Packing(chosen, self.method.overrun(found.factor))


Trial: TypeAlias = Callable[[float], Packing | None]
"""A set for a level or a budget, or None with proof that there is none."""


def highest_level(
    utilities: Oracle, allowed: IntArray, trial: Trial, slack: float
) -> tuple[Packing, float]:
    """Algorithm 1: a ceiling on the optimum, and the set for a level within `slack` of it."""
    top = utilities.lowest(allowed)
    if not top:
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
    found, bound = _narrow(
        Packing(costs.items, 1.0),
        costs.highest(costs.items),
        float(alone[alone > 0].min()),
        1 + epsilon,
        lambda budget: packer.reach(1.0, budget, epsilon),
    )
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
