"""Any Python function of a set."""

import math
from collections.abc import Callable

import numpy as np

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.validation import number, whole_number


class Custom(Objective):
    """`function` of a sorted list of item indices below `size`, less its value on no items.

    Every guarantee needs it to be monotone and submodular, which `check_objective` tests. A gain
    costs one call and the gradient is sampled. It has no JSON form, because JSON never names code.

    >>> Custom(lambda chosen: len(chosen) ** 0.5, size=5).value([0, 1, 2, 4])
    2.0
    """

    kind = "custom"

    def __init__(self, function: Callable[[list[int]], float], size: int) -> None:
        if not callable(function):
            raise InputError(f"function must be callable; got a {type(function).__name__}")
        self.function = function
        self.size = whole_number("size", size, 1)
        self.support = np.arange(self.size)
        self._offset = self._call([])

    def _call(self, chosen: list[int]) -> float:
        found = self.function(chosen)
        if isinstance(found, float) and math.isfinite(found):
            return float(found)
        found = int(found) if isinstance(found, bool | np.bool_) else found
        return number(f"the function's value on {len(chosen)} items", found, -math.inf, ends="()")

    def _value(self, positions: IntArray) -> float:
        return self._call(positions.tolist()) - self._offset
