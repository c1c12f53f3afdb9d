"""The constraints of one covering problem without removals."""

from collections.abc import Iterable, Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.problem import holding
from online_robust.offline.queries import Queries


class Demand:
    """A group must reach its level without the `removed` items: f_{i,X} in the paper.

    `function` is the group's, divided by its threshold, and gains are cut off at 1.
    """

    def __init__(
        self, function: Objective, removed: tuple[int, ...], chosen: Iterable[int]
    ) -> None:
        self.removed = removed
        self.tracker = holding(function, [item for item in chosen if item not in removed])

    @property
    def value(self) -> float:
        return self.tracker.value

    def add(self, item: int) -> None:
        if item not in self.removed:
            self.tracker.add(item)

    def gains(self, candidates: IntArray, queries: Queries) -> FloatArray:
        """For items that aren't chosen yet; those that are removed always are."""
        return np.minimum(queries.gains(self.tracker, candidates), max(1 - self.value, 0))


def summed_gains(demands: Sequence[Demand], candidates: IntArray, queries: Queries) -> FloatArray:
    total = np.zeros(len(candidates))
    for demand in demands:
        total += demand.gains(candidates, queries)
    return total
