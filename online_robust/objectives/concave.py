"""Concave functions of sums, and their two common shapes with one value per item.

In the kernels, `cells` holds `starts`, `features` and `amounts`, as in `Rows`. `curves` holds each
feature's weight and cap, and the exponent. `levels` holds the features' totals and their heights.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from msgspec import field
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray, as_indices
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import matrices
from online_robust.objectives.base import Extension, JsonFields, Objective, Tracker
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.matrices import Entries, Rows, Targets, per_item, row_names
from online_robust.validation import number, one_of

Cells: TypeAlias = tuple[IntArray, Targets, FloatArray]
Curves: TypeAlias = tuple[FloatArray, FloatArray, float]
Curve: TypeAlias = str | float

_EXPONENTS = {"sqrt": 0.5, "log": 0.0, "linear": 1.0}


class ConcaveOverModular(Objective):
    """A feature-based function: the sum over features of a concave curve of their totals.

    A gain reads one row. The gradient is sampled, unless the function is a coverage in disguise.

    >>> ConcaveOverModular([[4, 0], [5, 1]], curve="sqrt").value([0, 1])
    4.0

    Parameters
    ----------
    features
        A dense or sparse matrix. `features[e, j]` is how much of feature `j` item `e` has.
    curve
        One of "sqrt", "log" for log(1 + x) and "linear", or an exponent in (0, 1].
    weights, caps
        For each feature, what its term is multiplied by, and the most of its total that counts.
    """

    kind = "concave-over-modular"

    class Fields(JsonFields):
        features: dict[str, dict[str, float]]
        curve: Curve = "sqrt"
        weights: dict[str, float] = field(default_factory=dict)
        caps: dict[str, float] = field(default_factory=dict)

    def __init__(
        self,
        features: Any,
        curve: Curve = "sqrt",
        *,
        weights: ArrayLike | None = None,
        caps: ArrayLike | None = None,
    ) -> None:
        entries, self.items = matrices.summed_entries("features", features), row_names(features)
        worth = matrices.per_column("weights", weights, entries.width, "feature", features)
        limits = np.full(entries.width, np.inf)
        if caps is not None:
            caps = matrices.by_index(caps, getattr(features, "columns", None))
            given = matrices.real_array("caps", caps)
            finite = np.where(given == np.inf, 0, given)
            checked = matrices.per_column("caps", finite, entries.width, "feature")
            limits = np.where(given == np.inf, limits, checked)
        self._store(entries, curve, worth, limits)

    def _store(self, entries: Entries, curve: Curve, weights: FloatArray, caps: FloatArray) -> None:
        self.exponent = _exponent_of(curve)
        self.curve: Curve = curve if isinstance(curve, str) else self.exponent
        counted = ((weights > 0) & (caps > 0))[entries.columns]
        self._rows = rows = Rows.of(entries._replace(amounts=entries.amounts * counted))
        self.size, self.support = entries.size, rows.support
        self.weights, self.caps = weights[rows.kept], caps[rows.kept]
        self._terms = rows[1:4], (self.weights, self.caps, self.exponent)
        totals = np.bincount(rows.columns, rows.amounts)
        number("the largest total of a feature", totals.max(initial=0))
        # To these features each item adds the same, whatever else is chosen.
        additive = (np.bincount(rows.columns) == 1) | ((totals <= self.caps) & (self.exponent == 1))
        self.exact = bool((additive | self._saturating()).all())

    def entries(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Each entry's item, feature and amount. Features are numbered as in `weights`."""
        rows = self._rows
        return rows.cell_items(), rows.columns.astype(np.int64), rows.amounts.copy()

    def _saturating(self) -> BoolArray:
        """The features that any one of their items fills."""
        columns = self._rows.columns
        short = columns[self._rows.amounts < self.caps[columns]]
        return np.equal(np.bincount(short, minlength=len(self.caps)), 0)

    def _value(self, positions: IntArray) -> float:
        return float(self._chain(positions).sum())

    def _chain(self, positions: IntArray) -> FloatArray:
        return gains(*self._terms, positions, np.zeros((2, len(self.caps))), True)

    def _losses(self, positions: IntArray) -> FloatArray:
        return losses(*self._terms, positions)

    def start(self) -> Tracker:
        return _ConcaveTracker(self)

    @cached_property
    def _coverage(self) -> Coverage:
        # An entry has a target of its own, but those of a saturating feature share one.
        items, features, amounts = self.entries()
        own = len(self.caps) + np.arange(len(items))
        targets = np.where(self._saturating()[features], features, own)
        counted = np.minimum(amounts, self.caps[features])
        heights = counted**self.exponent if self.exponent else np.log1p(counted)
        weights = np.zeros(len(self.caps) + len(items))
        weights[targets] = self.weights[features] * heights
        return Coverage.from_entries(self.size, items, targets, CERTAIN, weights)

    def as_coverage(self) -> Coverage | None:
        return self._coverage if self.exact else None

    def _closed_form(self, points: FloatArray) -> Extension:
        rows = self.positions(self._coverage.support)
        values, slopes, _ = self._coverage._closed_form(points[rows])
        gradients = np.zeros(points.shape)
        gradients[rows] = slopes
        return Extension(values, gradients)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {
            "kind": ConcaveOverModular.kind,
            "features": matrices.rows_to_json(*self._rows[:4], items),
            "curve": self.curve,
            "weights": matrices.by_column(self.weights, 1),
            "caps": matrices.by_column(self.caps, math.inf),
        }

    @classmethod
    def from_fields(cls, fields: Any, items: Items) -> Objective:
        entries, names = matrices.entries_from_json("features", fields.features, items)
        weights = matrices.by_name("weights", fields.weights, names, 1.0)
        caps = matrices.by_name("caps", fields.caps, names, math.inf)
        return cls(entries, fields.curve, weights=weights, caps=caps)


class BudgetAdditive(ConcaveOverModular):
    """The sum of the chosen items' values, up to a cap.

    >>> BudgetAdditive([1, 2, 4], cap=5).value([1, 2])
    5.0

    Parameters
    ----------
    values, cap
        A number for each item, as for `Modular`, and the most that a set can be worth.
    """

    kind = "budget-additive"

    class Fields(JsonFields):
        values: dict[str, float]
        cap: float

    def __init__(self, values: Any, cap: float) -> None:
        (size, items, worth), self.items = per_item("values", values), row_names(values)
        entries = Entries(size, 1, items, np.zeros_like(items), worth)
        self._store(entries, "linear", np.ones(1), np.array([number("cap", cap)]))

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        return cls(matrices.Values.from_json(fields.values, items), fields.cap)


class ClusteredDiscounts(ConcaveOverModular):
    """The sum over clusters of a concave curve of their chosen items' values.

    As a cost, this is the cooperative discount of Jegelka and Bilmes (2011).

    >>> ClusteredDiscounts([4, 5, 7], cluster_of=[0, 0, -1]).value([0, 1, 2])
    10.0

    Parameters
    ----------
    values, curve
        As for `Modular` and for `ConcaveOverModular`.
    cluster_of
        The number of each item's cluster. At -1 the item counts in full.
    """

    kind = "clustered-discounts"

    class Fields(JsonFields):
        values: dict[str, float]
        clusters: dict[str, str | int]
        curve: Curve = "sqrt"

    def __init__(self, values: Any, cluster_of: Indices, curve: Curve = "sqrt") -> None:
        (size, items, worth), self.items = per_item("values", values), row_names(values)
        clusters = as_indices(matrices.by_index(cluster_of, self.items))
        if clusters.shape != worth.shape or clusters.min(initial=0) < -1:
            raise InputError(f"cluster_of needs a cluster, or -1, for each of {len(worth)} items")
        # An item in no cluster has one unit of a feature of its own, weighted to its value.
        alone = clusters < 0
        used, features = np.unique(np.where(alone, -1 - items, clusters), return_inverse=True)
        weights = np.ones(len(used))
        weights[features[alone]] = worth[alone] / height(1.0, _exponent_of(curve))
        entries = Entries(size, len(used), items, features, np.where(alone, 1.0, worth))
        self._store(entries, curve, weights, np.full(len(used), np.inf))

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        if strays := set(fields.clusters) - set(fields.values):
            raise InputError(f"item {min(strays)!r} has a cluster but no value")
        values = matrices.Values.from_json(fields.values, items)
        index = {name: at for at, name in enumerate(sorted({*map(str, fields.clusters.values())}))}
        numbered = {item: index[str(cluster)] for item, cluster in fields.clusters.items()}
        clusters = [numbered.get(item, -1) for item in items.named(values.items)]
        return cls(values, clusters, fields.curve)


def _exponent_of(curve: Curve) -> float:
    if isinstance(curve, str):
        return _EXPONENTS[one_of("curve", curve, _EXPONENTS)]
    return number("curve", curve, 0, 1, ends="(]")


class _ConcaveTracker(Tracker):
    objective: ConcaveOverModular

    def __init__(self, objective: ConcaveOverModular) -> None:
        super().__init__(objective)
        self.levels = np.zeros((2, len(objective.caps)))

    def _gains(self, positions: IntArray) -> FloatArray:
        return gains(*self.objective._terms, positions, self.levels, False)

    def _add(self, position: int) -> float:
        row = np.array([position])
        return float(gains(*self.objective._terms, row, self.levels, True)[0])


@kernel
def height(total: float, exponent: float) -> float:
    """The curve at `total`. An exponent of 0 stands for log(1 + x)."""
    if exponent == 0.5:
        return math.sqrt(total)
    if exponent == 1:
        return total
    return math.pow(total, exponent) if exponent else math.log1p(total)


@kernel
def gains(
    cells: Cells, curves: Curves, rows: IntArray, levels: FloatArray, add: bool
) -> FloatArray:
    """Each row's gain: alone, or with `add` as the rows join `levels` one after another."""
    (starts, features, amounts), (weights, caps, exponent) = cells, curves
    found = np.zeros(len(rows))
    for at in range(len(rows)):
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            feature = features[entry]
            total = min(levels[0, feature] + amounts[entry], caps[feature])
            raised = height(total, exponent)
            found[at] += weights[feature] * (raised - levels[1, feature])
            if add:
                levels[0, feature], levels[1, feature] = total, raised
    return found


@kernel
def losses(cells: Cells, curves: Curves, rows: IntArray) -> FloatArray:
    """What the set of `rows` would lose without each of them."""
    (starts, features, amounts), (weights, caps, exponent) = cells, curves
    # The others' total is what came before plus what comes after. Subtracting from the whole
    # instead would leave a rounding error near 0, where a root magnifies it.
    before, totals, after = np.empty(len(amounts)), np.zeros(len(caps)), np.zeros(len(caps))
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            before[entry] = totals[features[entry]]
            totals[features[entry]] += amounts[entry]
    found = np.zeros(len(rows))
    for at in range(len(rows) - 1, -1, -1):
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            feature = features[entry]
            others = before[entry] + after[feature]
            whole = height(min(others + amounts[entry], caps[feature]), exponent)
            found[at] += weights[feature] * (whole - height(min(others, caps[feature]), exponent))
            after[feature] += amounts[entry]
    return found
