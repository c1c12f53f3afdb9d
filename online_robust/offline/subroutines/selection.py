"""The state that all greedy algorithms share, with lazy evaluation (Minoux 1978)."""

import copy
from collections.abc import Iterable
from typing import Self

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices
from online_robust.constraints.base import Builder, Constraint
from online_robust.objectives.base import Tracker
from online_robust.offline.queries import Queries
from online_robust.progress import Progress, silent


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

    def live(self) -> IntArray:
        """The candidates that are not known to add nothing."""
        return np.flatnonzero(self.ceilings > 0)

    def gains(self, items: IntArray) -> FloatArray:
        """The exact gains of live items, asking only for those that may have changed."""
        asked = items[self.stale[items]]
        if len(asked):
            self.ceilings[asked] = np.maximum(self.queries.gains(self.tracker, asked), 0)
            self.stale[asked] = False
        return self.ceilings[items]

    def add(self, item: int) -> None:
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

    def adopt(self, items: Iterable[int], builder: Builder) -> None:
        """Add, to the selection and to the builder, a feasible set's items that gain anything."""
        for item in items:
            if self.ceilings[item] > 0 and self.gains(np.array([item]))[0] > 0:
                builder.add(item)
                self.add(item)

    def best(
        self, items: IntArray, builder: Builder, costs: FloatArray | None = None
    ) -> int | None:
        """The first of the sorted `items` that fits and gains most (per unit of cost), if any."""
        scores = self._scores(self.ceilings[items], items, costs)
        if (unknown := scores == np.inf).any():
            asked = items[unknown]
            self.gains(asked[builder.fits(asked)])
            scores = self._scores(self.ceilings[items], items, costs)
        winner, record, batch = -1, 0.0, 1
        while len(items):
            top = _largest(scores, batch)
            fits = builder.fits(items[top])
            if not fits.all():
                # A part of the budget has run out, which may bar most of the others too.
                fits = builder.fits(items)
                items, scores = items[fits], scores[fits]
                continue
            asked = items[top]
            exact = self._scores(self.gains(asked), asked, costs)
            at = exact.argmax()
            if exact[at] > record or (exact[at] == record and asked[at] < winner):
                winner, record = int(asked[at]), exact[at]
            scores[top] = -1
            contenders = np.flatnonzero(scores >= record)
            items, scores = items[contenders], scores[contenders]
            ahead = (scores > record) | (items < winner)
            items, scores = items[ahead], scores[ahead]
            # Doubling takes few calls, and at most twice the queries of asking one at a time.
            batch *= 2
        return None if winner < 0 else winner

    def bound(self, constraint: Constraint) -> float:
        """No feasible set of candidates is worth more, even together with the items so far."""
        self.gains(np.flatnonzero(self.ceilings == np.inf))
        ceilings = np.pad(self.ceilings, (0, constraint.size - len(self.ceilings)))
        return self.tracker.value + constraint.upper_bound(ceilings)

    @staticmethod
    def _scores(gains: FloatArray, items: IntArray, costs: FloatArray | None) -> FloatArray:
        return gains if costs is None else gains / costs[items]


def _largest(scores: FloatArray, count: int) -> IntArray:
    """Where the `count` largest scores are, in order of place. Ties go to the earlier."""
    if count == 1:
        return scores.argmax(keepdims=True)
    if count >= len(scores):
        return np.arange(len(scores))
    return np.sort(np.argsort(-scores, kind="stable")[:count])
