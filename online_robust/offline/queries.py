"""Counts oracle queries, and refuses an exponential algorithm that would need too many."""

import math

from online_robust.arrays import FloatArray, Indices, IntArray
from online_robust.errors import TooLargeError
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.capped_sum import CappedSum
from online_robust.validation import number

DEFAULT_LIMIT = 1e7


def require_effort(estimate: float, limit: float, what: str, advice: str = "") -> None:
    """Refuse, before any work is done, a run of about `estimate` steps that passes `limit`.

    `estimate` may be an integer too large for a float, and `limit` may be infinite.

    >>> require_effort(math.comb(50, 7), 1e6, "trying every removal")
    Traceback (most recent call last):
    online_robust.errors.TooLargeError: trying every removal would take about 1.0e8 steps, \
and the limit is 1.0e6; raise the limit (--limit)
    """
    if limit != math.inf and estimate > number("limit", limit, ends="(]"):
        raise TooLargeError(
            f"{what} would take about {_rounded(estimate)} steps, and the limit is"
            f" {_rounded(limit)}; raise the limit (--limit){f', or {advice}' if advice else ''}"
        )


def _rounded(count: float) -> str:
    if count < 1e5 or count == math.inf:
        return f"{count:,.0f}"
    power = math.floor(math.log10(count) + 0.002)
    return f"{10 ** (math.log10(count) - power):.1f}e{power}"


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
