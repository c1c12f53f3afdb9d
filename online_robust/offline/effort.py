"""The guard in front of algorithms whose cost is exponential."""

import math

from online_robust.errors import TooLargeError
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
