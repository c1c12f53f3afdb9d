"""Two common shapes of concave over modular, each from one value per item."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.concave import ConcaveOverModular, Curve, exponent_of
from online_robust.objectives.concave_kernels import height
from online_robust.objectives.matrices import Entries, by_index, item_values, per_item, row_names
from online_robust.validation import number, parsed


class _CappedSpec(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]
    cap: float


class _ClusteredSpec(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]
    clusters: dict[str, str | int]
    curve: Curve = "sqrt"


class BudgetAdditive(ConcaveOverModular):
    """The sum of the chosen items' `values`, up to `cap`.

    >>> BudgetAdditive([1, 2, 4], cap=5).value([1, 2])
    5.0
    """

    kind = "budget-additive"

    def __init__(self, values: Any, cap: float) -> None:
        worth, self.items = per_item("values", values), row_names(values)
        self._store_capped(len(worth), np.arange(len(worth)), worth, cap)

    def _store_capped(self, size: int, items: IntArray, worth: FloatArray, cap: float) -> None:
        entries = Entries(size, 1, items, np.zeros_like(items), worth)
        self._store(entries, "linear", np.ones(1), np.array([number("cap", cap)]))

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _CappedSpec)
        made = cls.__new__(cls)
        made._store_capped(len(items), *item_values(fields.values, items), fields.cap)
        return made

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _CappedSpec).values


class ClusteredDiscounts(ConcaveOverModular):
    """The sum over clusters of a concave `curve` of their chosen items' `values`.

    `cluster_of[e]` is the number of item `e`'s cluster; at -1 the item counts in full. As a cost,
    this is the cooperative discount of Jegelka and Bilmes (2011).

    >>> ClusteredDiscounts([4, 5, 7], cluster_of=[0, 0, -1]).value([0, 1, 2])
    10.0
    """

    kind = "clustered-discounts"

    def __init__(self, values: Any, cluster_of: Indices, curve: Curve = "sqrt") -> None:
        self.items = row_names(values)
        worth, clusters = per_item("values", values), as_indices(by_index(cluster_of, self.items))
        if clusters.shape != worth.shape or clusters.min(initial=0) < -1:
            raise InputError(f"cluster_of needs a cluster, or -1, for each of {len(worth)} items")
        self._store_clusters(len(worth), np.arange(len(worth)), worth, clusters, curve)

    def _store_clusters(
        self, size: int, items: IntArray, worth: FloatArray, clusters: IntArray, curve: Curve
    ) -> None:
        # An item in no cluster has one unit of a feature of its own, weighted to its value.
        alone = clusters < 0
        used, features = np.unique(np.where(alone, -1 - items, clusters), return_inverse=True)
        weights = np.ones(len(used))
        weights[features[alone]] = worth[alone] / height(1.0, exponent_of(curve))
        entries = Entries(size, len(used), items, features, np.where(alone, 1.0, worth))
        self._store(entries, curve, weights, np.full(len(used), np.inf))

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _ClusteredSpec)
        if strays := set(fields.clusters) - set(fields.values):
            raise InputError(f"item {min(strays)!r} has a cluster but no value")
        rows, worth = item_values(fields.values, items)
        index = {name: at for at, name in enumerate(sorted({*map(str, fields.clusters.values())}))}
        numbered = {item: index[str(cluster)] for item, cluster in fields.clusters.items()}
        clusters = as_indices([numbered.get(item, -1) for item in items.named(rows)])
        made = cls.__new__(cls)
        made._store_clusters(len(items), rows, worth, clusters, fields.curve)
        return made

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _ClusteredSpec).values
