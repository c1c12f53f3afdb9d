"""A set that grows towards a level of all utilities, and the prices at which it buys items."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.minimax.linear import Linear
from online_robust.offline.minimax.oracle import Oracle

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
