"""Rows of what was shown: each is one showing of an item, and holds what came of it."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.items import Items

LEAST_PROPENSITY = 1e-100
"""Any chance above 0 will do, as long as the square of its inverse is a number."""


class Showings(NamedTuple):
    """One round's rows. `group` is a place in `groups`, which are sorted.

    `propensity` is the chance with which the row's item was shown, or None if it is not known.
    """

    groups: tuple[str, ...]
    item: IntArray
    group: IntArray
    outcome: FloatArray
    propensity: FloatArray | None

    @classmethod
    def of(
        cls,
        item: IntArray,
        group: Sequence[str],
        outcome: FloatArray,
        propensity: FloatArray | None,
    ) -> Self:
        names, codes = np.unique(np.array(group, object), return_inverse=True)
        return cls(tuple(names), item, codes, outcome, propensity)

    def to_json(self, items: Items) -> list[dict[str, Any]]:
        groups = (self.groups[place] for place in self.group.tolist())
        columns: dict[str, Iterable[object]] = {
            "item": items.named(self.item),
            "group": groups,
            "outcome": self.outcome.tolist(),
        }
        if self.propensity is not None:
            columns["propensity"] = self.propensity.tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def chances(self) -> FloatArray:
        """The propensities. Without them, each item's share of its group's rows stands in."""
        if self.propensity is not None:
            return self.propensity
        cells = self.item * len(self.groups) + self.group
        _, cell, rows = np.unique(cells, return_inverse=True, return_counts=True)
        shares: FloatArray = rows[cell] / np.bincount(self.group)[self.group]
        return shares

    def where(self, kept: BoolArray) -> "Showings":
        """Some of the rows, with the chances that they had among all."""
        places, group = np.unique(self.group[kept], return_inverse=True)
        groups = tuple(self.groups[place] for place in places.tolist())
        return Showings(groups, self.item[kept], group, self.outcome[kept], self.chances()[kept])

    def rates(self, chosen: IntArray) -> FloatArray:
        """For each group, the self-normalized rate of the chosen items; 0 if they have no rows.

        >>> item, outcome = np.array([0, 0, 0, 1]), np.array([0.0, 0, 0, 1])
        >>> Showings.of(item, ["all"] * 4, outcome, None).rates(np.array([0, 1])).tolist()
        [0.5]
        """
        weights = np.isin(self.item, chosen) / self.chances()
        earned, total = (
            np.bincount(self.group, each, len(self.groups))
            for each in (weights * self.outcome, weights)
        )
        return earned / np.where(total > 0, total, 1)

    def item_rates(self) -> tuple[IntArray, FloatArray]:
        """The items that have rows, and each one's rate in each group.

        In a group to which it was not shown, an item has its rate over all groups.
        """
        items, place = np.unique(self.item, return_inverse=True)
        weights = 1 / self.chances()
        earned, total = np.zeros((2, len(items), len(self.groups)))
        np.add.at(earned, (place, self.group), weights * self.outcome)
        np.add.at(total, (place, self.group), weights)
        overall = earned.sum(1, keepdims=True) / total.sum(1, keepdims=True)
        return items, np.where(total > 0, earned / np.where(total > 0, total, 1), overall)


NO_SHOWINGS = Showings.of(np.empty(0, np.int64), [], np.empty(0), None)
