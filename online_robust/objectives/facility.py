"""Facility location, in which each target counts its most similar chosen item, and its kernels.

Row `r` has the similarities `amounts[starts[r]:starts[r + 1]]`, to the matching `targets`.
An empty `targets` means that every row is dense.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numba
import numpy as np
from msgspec import field
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives import matrices
from online_robust.objectives.approximated import Term, Terms, Unthinned
from online_robust.objectives.base import Extension, JsonFields, Objective, Tracker
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.limits import reserve
from online_robust.objectives.matrices import ENTRY_BYTES, Entries, Rows, Targets, weighted
from online_robust.objectives.points import Points, coordinates, gaussian
from online_robust.validation import flag, number, numbers

NEAREST_ONLY = "keep only each target's nearest items, with neighbours= or a sparse matrix"
_DENSE = np.empty(0, np.uint32)
# A coverage is of like size with this many entries for each similarity, or this few in all.
_GROWTH, _SMALL = 8, 20_000


class FacilityLocation(Objective):
    """The sum over targets of their largest similarity to a chosen item.

    A gain reads one row. The gradient is exact: after one sort, it reads the matrix twice.

    >>> FacilityLocation([[0.9, 0.1], [0.4, 1.0]]).value([0, 1])
    1.9

    Parameters
    ----------
    similarity, weights
        A dense or sparse matrix of items by targets, and what each target weighs, by default 1.
    copy
        If false, a C-ordered float64 array without `weights` is used where it is, which saves its
        size in memory. It must then never be changed.
    """

    kind = "facility-location"
    exact = True
    target_count: int
    """How many targets some item is similar to."""
    terms: Terms = ()
    """The function with every similarity, if this one keeps only those of near neighbours."""

    class Fields(JsonFields):
        similarity: dict[str, dict[str, float]]
        weights: dict[str, float] = field(default_factory=dict)

    def __init__(
        self, similarity: Any, weights: ArrayLike | None = None, *, copy: bool = True
    ) -> None:
        self.items = matrices.row_names(similarity)
        matrix = matrices.as_matrix("similarity", similarity)
        size, width = matrix.shape
        worth = partial(matrices.per_column, "weights", weights, width, "target", similarity)
        if matrices.is_sparse(matrix):
            self._store(matrices.summed_entries("similarity", matrix), worth())
            return
        usable = matrix.dtype == np.float64 and matrix.flags.c_contiguous and weights is None
        if flag("copy", copy) or not usable:
            reserve(8 * size * width, f"similarity, {size:,} by {width:,},", NEAREST_ONLY)
            matrix = np.array(matrix, dtype=np.float64, order="C")
        if weights is not None:
            weighted(_surveyed(matrix)[1], worth())  # Refuses what would overflow.
            matrix *= worth()
        self._store_dense(size, np.arange(size), matrix)

    @staticmethod
    def from_points(
        points: Any, *, bandwidth: float = 1.0, neighbours: int | None = None
    ) -> FacilityLocation:
        """Points as items and as targets, with the similarity exp(-distance² / `bandwidth`).

        Parameters
        ----------
        points, bandwidth
            A row of coordinates for each item, and the squared distance of a similarity of 1/e.
        neighbours
            A target keeps this many of its nearest items, itself included, and no n × n matrix is
            made. Solvers search on those, and report the value with all similarities.
        """
        cloud, bandwidth = Points.of(points), number("bandwidth", bandwidth, ends="(]")
        made = FacilityLocation.of_nearest(cloud, cloud.places, bandwidth, neighbours)
        made.items = matrices.row_names(points)
        return made

    @staticmethod
    def of_nearest(
        cloud: Points, targets: FloatArray, bandwidth: float, neighbours: int | None
    ) -> FacilityLocation:
        """As `from_points`, for targets of their own."""
        made = FacilityLocation.__new__(FacilityLocation)
        made._store_points(cloud, targets, partial(gaussian, bandwidth=bandwidth), neighbours)
        return made

    def _store_points(
        self,
        cloud: Points,
        targets: FloatArray,
        similarity: Callable[[FloatArray], FloatArray],
        neighbours: int | None,
    ) -> None:
        """`similarity` overwrites squared distances, which have a column for each target."""
        if neighbours is None:
            squares = cloud.squared_distances(targets, NEAREST_ONLY)
            self._store_dense(cloud.size, cloud.items, similarity(squares))
            return
        items, squares = cloud.nearest(targets, neighbours)
        amounts = similarity(squares.T).T
        if amounts.shape[1] < len(cloud.items):
            # An item that was left out serves a target no better than the worst that was kept.
            slack, total = float(amounts.min(axis=1).sum()), float(amounts.max(axis=1).sum())
            self.terms = (Term(1.0, Unthinned(cloud, targets, similarity, slack, total)),)
        columns = np.repeat(np.arange(len(targets)), amounts.shape[1])
        self._store(Entries(cloud.size, len(targets), items.ravel(), columns, amounts.ravel()))

    # The layout follows from the similarities alone, so equal functions round alike.
    def _store(self, entries: Entries, weights: FloatArray | None = None) -> None:
        if weights is not None:
            entries = entries._replace(amounts=weighted(entries.amounts, weights[entries.columns]))
        rows = Rows.of(entries)
        shape = len(rows.support), len(rows.kept)
        if _is_dense(len(rows.amounts), *shape):
            dense = np.zeros(shape)
            dense[np.searchsorted(rows.support, rows.cell_items()), rows.columns] = rows.amounts
            self._store_dense(entries.size, rows.support, dense)
            return
        self.size, self.support, self.target_count = entries.size, rows.support, len(rows.kept)
        self._rows = rows.starts, rows.columns, rows.amounts
        self._count = len(rows.amounts)

    def _store_dense(self, size: int, items: IntArray, dense: FloatArray) -> None:
        """Take over `dense`, whose rows belong to `items`."""
        counts, largest = _surveyed(dense)
        live, served = np.flatnonzero(counts), np.flatnonzero(largest)
        self._count = int(counts.sum())
        if not _is_dense(self._count, len(live), len(served)):
            reserve(ENTRY_BYTES * self._count, f"{self._count:,} similarities", NEAREST_ONLY)
            rows, columns = np.nonzero(dense)
            self._store(Entries(size, len(largest), items[rows], columns, dense[rows, columns]))
            return
        if dense.shape != (len(live), len(served)):
            reserve(8 * len(live) * len(served), f"{self._count:,} similarities", NEAREST_ONLY)
            dense = dense[np.ix_(live, served)]
        self.size, self.support, self.target_count = size, items[live], len(served)
        self._rows = np.arange(len(live) + 1) * len(served), _DENSE, dense.ravel()

    def entries(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Each positive similarity's item, target and weighted amount, in the order of items."""
        reserve(ENTRY_BYTES * self._count, f"listing {self._count:,} similarities", NEAREST_ONLY)
        starts, targets, amounts = self._rows
        if len(targets):
            items = np.repeat(self.support, np.diff(starts))
            return items, targets.astype(np.int64), amounts.copy()
        cells = np.flatnonzero(amounts)
        rows, columns = np.divmod(cells, max(self.target_count, 1))
        return self.support[rows], columns, amounts[cells]

    def _value(self, positions: IntArray) -> float:
        best = np.zeros(self.target_count)
        serve(*self._rows, positions, best)
        return float(best.sum())

    def start(self) -> Tracker:
        return _FacilityTracker(self)

    @cached_property
    def _ranked(self) -> tuple[IntArray, Targets, FloatArray]:
        """Where each target begins, then its rows and their similarities, the largest first."""
        if not len(self._rows[1]):
            return _ranked_columns(self._rows[2].reshape(len(self.support), self.target_count))
        items, targets, amounts = self.entries()
        order = np.lexsort((-amounts, targets))
        bounds = np.append(0, np.cumsum(np.bincount(targets)))
        return bounds, self.positions(items)[order].astype(np.uint32), amounts[order]

    def _closed_form(self, points: FloatArray) -> Extension:
        return Extension(*extension(*self._ranked, points))

    def as_coverage(self) -> Coverage | None:
        """One target for each step down in a target's similarities, reached by the items above."""
        if self._count > max(_SMALL, _GROWTH**2 * self.target_count):
            return None  # Short of a sort, only ties could make so long a ranking small enough.
        bounds, rows, amounts = self._ranked
        below = np.append(amounts[1:], 0.0)[: len(amounts)]
        below[bounds[1:] - 1] = 0
        lasts = np.flatnonzero(amounts > below)
        firsts = np.repeat(bounds[:-1], np.diff(bounds))[lasts]
        lengths = lasts + 1 - firsts
        if (count := int(lengths.sum())) > max(_SMALL, _GROWTH * self._count):
            return None
        reserve(ENTRY_BYTES * count, "facility location as a coverage")
        levels = np.repeat(np.arange(len(lasts)), lengths)
        ranks = np.arange(count) + (firsts + lengths - np.cumsum(lengths))[levels]
        steps = (amounts - below)[lasts]
        return Coverage.from_entries(self.size, self.support[rows[ranks]], levels, CERTAIN, steps)

    def to_json(self, items: Items) -> dict[str, Any]:
        rows = Rows.of(Entries(self.size, self.target_count, *self.entries()))
        return {"kind": self.kind, "similarity": matrices.rows_to_json(*rows[:4], items)}

    @classmethod
    def from_fields(cls, fields: Any, items: Items) -> Objective:
        entries, targets = matrices.entries_from_json("similarity", fields.similarity, items)
        made = cls.__new__(cls)
        made._store(entries, matrices.by_name("weights", fields.weights, targets, 1.0))
        return made


class ExemplarClustering(FacilityLocation):
    """How far the chosen points lower the mean distance from a target to its nearest exemplar.

    The origin is always an exemplar (Gomes and Krause 2010), so centre the data first.

    >>> ExemplarClustering([[1, 0], [3, 0]]).value([1])
    1.5

    Parameters
    ----------
    points, targets
        A row of coordinates for each item, and for each target. By default they are the same.
    squared
        Whether distances are squared.
    neighbours
        As for `FacilityLocation.from_points`. Values can then only be lower.
    """

    kind = "exemplar-clustering"

    class Fields(JsonFields):
        points: dict[str, list[float]]
        targets: list[list[float]] | None = None
        squared: bool = False
        neighbours: int | None = None

    def __init__(
        self,
        points: Any,
        targets: Any = None,
        *,
        squared: bool = False,
        neighbours: int | None = None,
    ) -> None:
        self.points, self.squared = Points.of(points), bool(squared)
        self.items, served = matrices.row_names(points), self.points.places
        if targets is not None:
            targets = coordinates("targets", targets)
            if (found := targets.shape[1]) != (needed := served.shape[1]):
                raise InputError(f"targets needs {needed} coordinates, as points has; got {found}")
            served = targets = targets[np.lexsort(targets.T)]
        savings = partial(_savings, to_origin=(served**2).sum(axis=1), squared=self.squared)
        self._store_points(self.points, served, savings, neighbours)
        self.targets, self.neighbours = targets, None if neighbours is None else int(neighbours)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "points": self.points.to_json(items),
            "targets": None if self.targets is None else self.targets.tolist(),
            "squared": self.squared,
            "neighbours": self.neighbours,
        }

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        points = Points.from_json(fields.points, items)
        return cls(points, fields.targets, squared=fields.squared, neighbours=fields.neighbours)


def _savings(squares: FloatArray, to_origin: FloatArray, squared: bool) -> FloatArray:
    """Each squared distance, in place, as its share of the fall in the mean distance."""
    if not squared:
        squares, to_origin = np.sqrt(squares, out=squares), np.sqrt(to_origin)
    np.subtract(to_origin, squares, out=squares)
    squares /= len(to_origin)
    return np.maximum(squares, 0, out=squares)


class _FacilityTracker(Tracker):
    objective: FacilityLocation

    def __init__(self, objective: FacilityLocation) -> None:
        super().__init__(objective)
        self.best = np.zeros(objective.target_count)

    def _gains(self, positions: IntArray) -> FloatArray:
        return gains(*self.objective._rows, positions, self.best)

    def _add(self, position: int) -> float:
        row = np.array([position])
        gain = float(self._gains(row)[0])
        serve(*self.objective._rows, row, self.best)
        return gain


def _is_dense(count: int, rows: int, columns: int) -> bool:
    # A dense row is read several times as fast as a sparse one.
    return 4 * count >= rows * columns


def _ranked_columns(dense: FloatArray) -> tuple[IntArray, Targets, FloatArray]:
    """Sorting each column alone is several times as fast as sorting all entries."""
    reserve(32 * dense.size, f"sorting {dense.size:,} similarities", NEAREST_ONLY)
    falling = np.negative(dense.T, order="C")
    rows = np.argsort(falling, axis=1, kind="stable").astype(np.uint32)
    falling.sort(axis=1)
    positive = falling < 0
    return np.append(0, np.cumsum(positive.sum(axis=1))), rows[positive], -falling[positive]


def _surveyed(dense: FloatArray) -> tuple[IntArray, FloatArray]:
    counts, largest, valid = survey(dense)
    if not valid:
        for row in dense:
            numbers("similarity", row)
    return counts, largest


@kernel
def survey(matrix: FloatArray) -> tuple[IntArray, FloatArray, bool]:
    """Positive cells per row, the largest per column, and whether all are finite and ≥ 0."""
    counts = np.zeros(len(matrix), np.int64)
    largest = np.zeros(matrix.shape[1])
    signed = 0
    for row in range(len(matrix)):
        positive = 0
        for column in range(len(largest)):
            cell = matrix[row, column]
            positive += cell > 0
            signed += cell >= 0
            largest[column] = cell if cell > largest[column] else largest[column]
        counts[row] = positive
    return counts, largest, signed == matrix.size and bool((largest < np.inf).all())


@kernel
def _rise(cell: float, held: float) -> float:
    rise = cell - held
    return rise if rise > 0 else 0.0


# The compiler may regroup these sums, which lets it keep them in vector registers. It is cached
# as a part of `gains`: Numba's own cache fails on import where no folder can be written.
@numba.njit(nogil=True, fastmath={"reassoc"})  # type: ignore[untyped-decorator]
def _dense_gains(matrix: FloatArray, rows: IntArray, best: FloatArray) -> FloatArray:
    """Four rows abreast, which keeps memory busy and doubles the speed. The last row pads."""
    found, last = np.empty(len(rows) + 3), len(rows) - 1
    for at in range(0, len(rows), 4):
        first, second = matrix[rows[at]], matrix[rows[min(at + 1, last)]]
        third, fourth = matrix[rows[min(at + 2, last)]], matrix[rows[min(at + 3, last)]]
        one = two = three = four = 0.0
        for target in range(len(best)):
            one += _rise(first[target], best[target])
            two += _rise(second[target], best[target])
            three += _rise(third[target], best[target])
            four += _rise(fourth[target], best[target])
        found[at], found[at + 1], found[at + 2], found[at + 3] = one, two, three, four
    return found[: len(rows)]


@kernel
def gains(
    starts: IntArray, targets: Targets, amounts: FloatArray, rows: IntArray, best: FloatArray
) -> FloatArray:
    """What each row would add to `best`, the largest similarity of each target so far."""
    if len(targets) == 0:
        dense: FloatArray = _dense_gains(amounts.reshape(len(starts) - 1, len(best)), rows, best)
        return dense
    found = np.zeros(len(rows))
    for at, row in enumerate(rows):
        for entry in range(starts[row], starts[row + 1]):
            found[at] += _rise(amounts[entry], best[targets[entry]])
    return found


@kernel
def serve(
    starts: IntArray, targets: Targets, amounts: FloatArray, rows: IntArray, best: FloatArray
) -> None:
    """Raise `best` to the similarities of `rows`."""
    for row in rows:
        cells = amounts[starts[row] : starts[row + 1]]
        if len(targets) == 0:
            for target in range(len(cells)):
                best[target] = cells[target] if cells[target] > best[target] else best[target]
            continue
        for at in range(len(cells)):
            served = targets[starts[row] + at]
            best[served] = max(best[served], cells[at])


@kernel
def extension(
    bounds: IntArray, rows: Targets, amounts: FloatArray, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Values and gradients, from each target's rows in the order of falling similarity.

    A row earns its similarity when it is drawn and none before it is. Its derivative is the
    chance of the latter, times its lead over what the rows after it would earn.
    """
    columns = points.shape[1]
    values, gradients = np.zeros(columns), np.zeros(points.shape)
    later = np.empty((len(points) + 1, columns))
    missed = np.empty(columns)
    for target in range(len(bounds) - 1):
        first, count = bounds[target], bounds[target + 1] - bounds[target]
        for column in range(columns):
            later[count, column], missed[column] = 0.0, 1.0
        for rank in range(count - 1, -1, -1):
            chances, amount = points[rows[first + rank]], amounts[first + rank]
            here, after = later[rank], later[rank + 1]
            for column in range(columns):
                here[column] = after[column] + chances[column] * (amount - after[column])
        for rank in range(count):
            chances, amount = points[rows[first + rank]], amounts[first + rank]
            slopes, after = gradients[rows[first + rank]], later[rank + 1]
            for column in range(columns):
                slopes[column] += missed[column] * max(amount - after[column], 0.0)
                missed[column] *= 1 - chances[column]
        for column in range(columns):
            values[column] += later[0, column]
    return values, gradients
