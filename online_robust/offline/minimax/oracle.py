"""The questions that these solvers put to their functions, counted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.offline.groups import Groups, Panel
from online_robust.offline.queries import Queries
from online_robust.progress import Progress, silent
from online_robust.validation import number

NOTHING = np.empty(0, np.int64)


class Oracle:
    """Several functions of `size` items. Matrices have a row per function and a column per item."""

    def __init__(
        self, groups: Groups, size: int, queries: Queries, progress: Progress = silent
    ) -> None:
        self.groups, self.size, self.queries = groups, size, queries
        self._progress = progress
        self.items = np.arange(size)

    @classmethod
    def of_one(cls, function: Objective) -> Oracle:
        groups = Groups.of([function])
        return cls(groups, groups.size, Queries())

    def __len__(self) -> int:
        return len(self.groups)

    def mixed(self, mix: float) -> Oracle:
        """Each function moved towards the functions' mean: 0 keeps it, and 1 is the mean."""
        if not number("mix", mix, 0, 1):
            return self
        rows = (1 - mix) * np.eye(len(self)) + mix / len(self)
        return self._combined(rows, self.groups.names)

    def divided(self, divisors: FloatArray) -> Oracle:
        return self._combined(np.diag(1 / divisors), self.groups.names)

    def average(self) -> Oracle:
        return self._combined(np.full((1, len(self)), 1 / len(self)), ("average",))

    def only(self, at: int) -> Oracle:
        """One function, which evaluates no component that it doesn't need."""
        mixing = np.eye(len(self)) if self.groups.mixing is None else self.groups.mixing
        used = np.flatnonzero(mixing[at])
        groups = Groups.of([self.groups.components[int(each)] for each in used])
        return Oracle(
            groups.mixed(mixing[at : at + 1, used]), self.size, self.queries, self._progress
        )

    def _combined(self, rows: FloatArray, names: tuple[str, ...]) -> Oracle:
        return Oracle(self.groups.mixed(rows, names), self.size, self.queries, self._progress)

    def values(self, chosen: IntArray) -> FloatArray:
        self._charge(1)
        return self.groups.values(chosen)

    def named(self, values: FloatArray) -> dict[str, float]:
        return dict(zip(self.groups.names, values.tolist(), strict=True))

    def highest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).max())

    def lowest(self, chosen: IntArray) -> float:
        return float(self.values(chosen).min())

    def gains(self, panel: Panel, candidates: IntArray) -> FloatArray:
        """What each of the sorted candidates would add to the panel's set."""
        self._charge(len(candidates))
        known = int(np.searchsorted(candidates, self.groups.size))
        found = np.zeros((len(self), len(candidates)))
        found[:, :known] = panel.gains(candidates[:known]).T
        return np.maximum(found, 0, out=found)

    def losses(self, chosen: IntArray) -> FloatArray:
        """f(j | X - j) for each item j of the sorted set X."""
        return self._of_each(chosen, lambda function: function.losses(chosen))

    def chain(self, order: IntArray) -> FloatArray:
        """Each item's gain when the items are added in this order."""
        return self._of_each(order, lambda function: function.chain(order))

    @cached_property
    def singletons(self) -> FloatArray:
        return self.gains(self.groups.start(), self.items)

    @cached_property
    def last_gains(self) -> FloatArray:
        """f(j | V - j)."""
        return self.losses(self.items)

    def _of_each(self, items: IntArray, ask: Callable[[Objective], FloatArray]) -> FloatArray:
        self._charge(len(items))
        figures = np.column_stack([ask(function) for function in self.groups.components])
        return np.maximum(self.groups.mix(figures).T, 0)

    def _charge(self, count: int) -> None:
        self.queries.count += count * len(self.groups.components)
        self._progress("making queries", self.queries.count, None)
