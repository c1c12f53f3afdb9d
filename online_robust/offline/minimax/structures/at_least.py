"""A lower bound on the number of items."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax.structures.base import Rows, Structure
from online_robust.validation import whole_number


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
