"""The state that all greedy algorithms share, with lazy evaluation (Minoux 1978)."""

import copy
from collections.abc import Iterable
from typing import Self

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices
from online_robust.constraints.base import Builder, Constraint
from online_robust.objectives.base import Tracker
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.ranking_kernels import contenders
from online_robust.progress import Progress, silent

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
