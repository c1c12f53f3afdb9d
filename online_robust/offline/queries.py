"""Counting oracle queries."""

from online_robust.arrays import FloatArray, Indices, IntArray
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.capped_sum import CappedSum


class Queries:
    """A tally of evaluations of one function on one set, or of one item's gain for one function.

    A query to a truncated sum of k functions counts as k.

    >>> from online_robust import Modular
    >>> queries = Queries()
    >>> queries.value(Modular([1, 3]), [1]), queries.count
    (3.0, 1)
    """

    def __init__(self) -> None:
        self.count = 0

    def charge(self, function: Objective, evaluations: int = 1) -> None:
        width = len(function.groups) if isinstance(function, CappedSum) else 1
        self.count += evaluations * width

    def value(self, function: Objective, chosen: Indices) -> float:
        self.charge(function)
        return function.value(chosen)

    def gains(self, tracker: Tracker, candidates: IntArray) -> FloatArray:
        self.charge(tracker.objective, len(candidates))
        return tracker.gains(candidates)
