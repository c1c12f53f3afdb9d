"""The interface that every structure has, and the simplest: a least number of items."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.validation import whole_number


class Cheapest(NamedTuple):
    """A feasible set, and the least weight in the structure's polytope with a `point` that has it.

    The point is the set's own, unless the linear problem is solved only approximately.
    """

    chosen: IntArray
    point: FloatArray
    floor: float


class Rows(NamedTuple):
    """A set contains a feasible one exactly when `low ≤ matrix·(x, y) ≤ high` for some y in [0, 1].

    x is the set's indicator vector, and y has an entry for each further column.
    """

    matrix: Any
    low: FloatArray | float
    high: FloatArray | float


class Structure(ABC):
    """A family of feasible sets of the items `0..size-1`, over which costs are minimized."""

    kind: ClassVar[str]
    linear_factor: ClassVar[float] = 1.0
    """`cheapest` finds a set that weighs at most this many times its `floor` (β)."""
    size: int
    largest: int
    """No minimal feasible set has more items."""
    rounding: int
    """For any point of the polytope, the items at 1/`rounding` or more contain a feasible set."""

    @abstractmethod
    def obstacle(self) -> str | None:
        """Why no set is feasible, if none is. Other methods may be called only when one is."""

    @abstractmethod
    def _cheapest(self, weights: FloatArray) -> IntArray:
        """A minimal feasible set of least weight, in any order. No weight is negative."""

    @abstractmethod
    def rows(self) -> Rows: ...

    def cheapest(self, weights: FloatArray) -> Cheapest:
        chosen = np.sort(self._cheapest(weights)).astype(np.int64)
        point = np.zeros(self.size)
        point[chosen] = 1
        return Cheapest(chosen, point, float(weights[chosen].sum()))

    def within(self, allowed: BoolArray, weights: FloatArray) -> IntArray | None:
        """A cheap feasible set of allowed items, if there is one."""
        inside = weights / (weights[allowed].sum() or 1.0)
        chosen = self.cheapest(np.where(allowed, inside, 4.0)).chosen
        return chosen if allowed[chosen].all() else None

    def first_within(self, ranks: FloatArray, weights: FloatArray) -> IntArray:
        """A cheap feasible set among those whose highest rank is as low as can be."""
        levels = np.unique(ranks)
        low, high, found = 0, len(levels), np.empty(0, np.int64)
        while low < high:
            middle = (low + high) // 2
            if (chosen := self.within(ranks <= levels[middle], weights)) is None:
                low = middle + 1
            else:
                high, found = middle, chosen
        return found


class AtLeast(Structure):
    """At least `count` of `size` items.

    >>> AtLeast(3, 2).cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "at-least"

    def __init__(self, size: int, count: int) -> None:
        self.size = whole_number("size", size, 1)
        self.largest = self.count = whole_number("the least number of items", count, 1)
        self.rounding = self.size - self.count + 1

    def obstacle(self) -> str | None:
        if self.count > self.size:
            return f"{self.count} items are asked for, and there are only {self.size}"
        return None

    def _cheapest(self, weights: FloatArray) -> IntArray:
        return np.argsort(weights, kind="stable")[: self.count]

    def rows(self) -> Rows:
        return Rows(np.ones((1, self.size)), self.count, self.count)
