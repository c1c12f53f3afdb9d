"""The state that all greedy algorithms share, with lazy evaluation (Minoux 1978)."""

import copy
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Self, TypeVar

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Builder, Constraint
from online_robust.objectives.base import Tracker
from online_robust.offline.groups import Panel
from online_robust.offline.searching import Queries
from online_robust.progress import Progress, silent


@kernel
def contenders(
    ceilings: FloatArray, stale: BoolArray, costs: FloatArray, items: IntArray, most: int
) -> tuple[int, IntArray]:
    """Of the sorted `items`, the best one with a known gain, or -1, and those that might beat it.

    These are all that have no ceiling yet, or else the `most` with the highest ones. The best is
    to be trusted only if there are none. An item's score is its ceiling, divided by its cost
    unless `costs` is empty. Ties go to the lower index.
    """
    leader, record, floor = -1, 0.0, 0.0
    scores, heap = np.zeros(most), np.full(most, -1)
    for item in items:
        at = np.uint64(item)
        score = ceilings[at] / costs[at] if len(costs) else ceilings[at]
        if score <= floor:
            continue
        if score == np.inf:
            return -1, items[ceilings[items] == np.inf]
        if stale[at]:
            _replace_least(scores, heap, score, item)
        else:
            leader, record = item, score
        floor = max(record, scores[0])
    # Any that tie with the leader came before it, and so would win.
    return leader, heap[(heap >= 0) & (scores >= record)]


@kernel
def _replace_least(scores: FloatArray, heap: IntArray, score: float, item: int) -> None:
    at = 0
    while 2 * at + 1 < len(heap):
        child, other = 2 * at + 1, min(2 * at + 2, len(heap) - 1)
        if (scores[other], -heap[other]) < (scores[child], -heap[child]):
            child = other
        if (score, -item) < (scores[child], -heap[child]):
            break
        scores[at], heap[at], at = scores[child], heap[child], child
    scores[at], heap[at] = score, item


_NO_COSTS = np.empty(0)


class Selection:
    """A tracker, and for each candidate a ceiling on what it would add: its last known gain.

    Gains only fall as items are added, so an item whose ceiling is too low needs no query. The
    tracker may hold items already, and is changed in place. With `lazy` off, the ceilings are
    forgotten after each pick, as in the textbook algorithms.
    """

    def __init__(
        self,
        tracker: Tracker,
        queries: Queries,
        candidates: Indices | None = None,
        *,
        lazy: bool = True,
        progress: Progress = silent,
    ) -> None:
        self.tracker, self.queries, self.lazy = tracker, queries, lazy
        self.progress, self.picks = progress, 0
        function = tracker.objective
        useful = function.support[~tracker.taken]
        if candidates is not None:
            useful = useful[np.isin(useful, as_indices(candidates))]
        self.ceilings = np.zeros(function.size)
        self.ceilings[useful] = np.inf
        self.stale = self.ceilings > 0
        self._needed = 0

    def live(self) -> IntArray:
        """The candidates that are not known to add nothing."""
        return np.flatnonzero(self.ceilings > 0)

    def gains(self, items: IntArray) -> FloatArray:
        """The exact gains of live items, asking only for those that may have changed."""
        if len(asked := items[self.stale[items]]):
            self._ask(asked)
        return self.ceilings[items]

    def add(self, item: int, builder: Builder) -> None:
        builder.add(item)
        self.tracker.add(item)
        self.picks += 1
        self.progress("picking items", self.picks, None)
        self.ceilings[item] = 0
        self.stale = self.ceilings > 0
        if not self.lazy:
            self.ceilings[self.stale] = np.inf

    def fork(self) -> Self:
        """An independent selection to try items on, whose queries go to the same tally."""
        twin = copy.copy(self)
        twin.tracker = self.tracker.copy()
        twin.ceilings, twin.stale = self.ceilings.copy(), self.stale.copy()
        return twin

    def adopt(self, items: Iterable[int], constraint: Constraint) -> Builder:
        """Add those items of a feasible set that gain anything, and give a builder with them."""
        builder = constraint.start()
        for item in items:
            if self.ceilings[item] > 0 and self.gains(np.array([item]))[0] > 0:
                self.add(item, builder)
        return builder

    def best(
        self, items: IntArray, builder: Builder, costs: FloatArray | None = None
    ) -> int | None:
        """The first of the sorted `items` that fits and gains most (per unit of cost), if any."""
        costs = _NO_COSTS if costs is None else costs
        # Few calls matter more than few queries. Starting from half of what the last pick needed
        # and doubling takes about three calls, and a small multiple of the least queries.
        batch, self._needed = self._needed // 2 + 1, 0
        while True:
            leader, asked = contenders(self.ceilings, self.stale, costs, items, batch)
            if leader < 0 and not len(asked):
                return None
            if not builder.fits(asked if len(asked) else np.array([leader])).all():
                # A part of the budget has run out, which may bar most of the others too.
                items = items[builder.fits(items)]
            elif len(asked):
                self._needed += len(asked) * (len(asked) <= batch)
                self._ask(asked)
                batch = max(self._needed, 1)
            else:
                return leader

    def bound(self, constraint: Constraint) -> float:
        """No feasible set of candidates is worth more, even together with the items so far."""
        self.gains(np.flatnonzero(self.ceilings == np.inf))
        ceilings = np.pad(self.ceilings, (0, constraint.size - len(self.ceilings)))
        return self.tracker.value + constraint.upper_bound(ceilings)

    def _ask(self, items: IntArray) -> None:
        self.ceilings[items] = np.maximum(self.queries.gains(self.tracker, items), 0)
        self.stale[items] = False


def builder_with(constraint: Constraint, items: Indices) -> Builder:
    builder = constraint.start()
    builder.fill(as_indices(items))
    return builder


Growing = TypeVar("Growing", Tracker, Panel)


def all_but_one(tracker: Growing, parts: list[list[int]]) -> Iterator[Growing]:
    """For each of k parts, `tracker` with all the others, in k·log k additions. It is used up."""
    if len(parts) <= 1:
        yield from [tracker] * len(parts)
        return
    first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    for base, left_out, added in ((tracker.copy(), first, second), (tracker, second, first)):
        for item in chain.from_iterable(added):
            base.add(item)
        yield from all_but_one(base, left_out)
