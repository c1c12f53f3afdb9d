"""What a search is given and gives back, and how its work is counted and limited."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray
from online_robust.constraints.base import Constraint
from online_robust.errors import TooLargeError
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.groups import CappedSum, Groups
from online_robust.progress import Progress, silent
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
    if estimate > checked_limit(limit):
        raise TooLargeError(
            f"{what} would take about {_rounded(estimate)} steps, and the limit is"
            f" {_rounded(limit)}; raise the limit (--limit){f', or {advice}' if advice else ''}"
        )


def checked_limit(limit: float, name: str = "limit") -> float:
    return limit if limit == math.inf else number(name, limit, ends="(]")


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


class Effort(NamedTuple):
    """How much work a search does. It is counted in steps, so a seed always gives the same set."""

    halvings: int = 10
    steps: int = 400
    """Of the relaxation."""
    moves: int = 1500
    """Of local search."""
    deadline: float = math.inf
    """The time, by `time.monotonic`, at which to settle for the best so far."""
    thorough: bool = True
    patience: float = math.inf
    """Local search ends after this many cycles in a row that found nothing better."""

    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def quick(self) -> "Effort":
        steps, moves = min(self.steps, 60), min(self.moves, 150)
        return Effort(min(self.halvings, 4), steps, moves, self.deadline, thorough=False)


FULL_EFFORT = Effort()


def checked_seconds(time_limit: float | None, default: float = math.inf) -> float:
    return default if time_limit is None else checked_limit(time_limit, "time limit")


def mix_rows(count: int, mix: float) -> FloatArray | None:
    """The weights whose least is (1 - `mix`) × the worst of `count` groups + `mix` × their mean."""
    if number("mix", mix, 0, 1) == 0 or count == 1:
        return None
    return np.full((1, count), 1 / count) if mix == 1 else (1 - mix) * np.eye(count) + mix / count


class Proof(NamedTuple):
    """On every set, the groups' sum by `weights` is at most `base` + the items' `prices`."""

    base: float
    prices: FloatArray
    weights: FloatArray
    by_component: FloatArray
    """The same sum, as weights on the components."""
    worth: FloatArray
    """What each target of the stack adds to the price of an item that reaches it."""

    def bound(self, constraint: Constraint) -> float:
        return self.base + constraint.upper_bound(self.prices)


class Task(NamedTuple):
    """`starts` are good sets from an earlier search."""

    groups: Groups
    constraint: Constraint
    queries: Queries
    seed: int = 0
    effort: Effort = FULL_EFFORT
    starts: Sequence[Sequence[int]] = ()
    progress: Progress = silent


class Answer(NamedTuple):
    """Feasible sets with their chances; one set has the chance 1.

    The search raised the least of `rows`, which are weights on the task's groups, or None for the
    groups themselves. `bound` and the first of `proofs` are about that least.
    """

    sets: list[list[int]]
    chances: FloatArray
    rows: FloatArray | None
    bound: float
    proofs: tuple[Proof, ...]

    def expected(self, groups: Groups) -> FloatArray:
        values: FloatArray = self.chances @ [groups.values(members) for members in self.sets]
        return values


Goal: TypeAlias = Callable[[Task], Answer]
