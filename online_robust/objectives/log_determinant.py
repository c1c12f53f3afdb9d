"""The information that noisy readings give about a Gaussian process."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import lapack

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel as compiled
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import JsonFields, Objective, Tracker
from online_robust.objectives.limits import reserve, spend
from online_robust.objectives.matrices import as_matrix, finite_matrix, is_sparse, row_names
from online_robust.objectives.points import Points, gaussian
from online_robust.validation import number, require_memory

# Kernels are often computed in float32. Errors of that size are allowed for.
_ROUNDING = 1e-6
# Less noise than this, relative to the largest variance, would be lost in rounding.
_LEAST_NOISE = 1e-8


class LogDeterminant(Objective):
    """The information gain ½ log det(I + K_SS / σ²) (Krause and Guestrin 2005).

    With k items chosen, an incremental Cholesky factor makes a gain O(1) and a further item O(nk).
    The gradient is sampled.

    >>> round(LogDeterminant([[3, 0], [0, 3]]).value([0, 1]), 4)
    1.3863

    Parameters
    ----------
    kernel
        K, which must be symmetric and positive semidefinite. One O(n³) factorization checks that.
    noise
        A reading's variance, σ².
    """

    kind = "log-determinant"

    class Fields(JsonFields):
        kernel: dict[str, dict[str, float]] | None = None
        points: dict[str, list[float]] | None = None
        bandwidth: float | None = None
        noise: float = 1.0

        def item_names(self) -> Iterable[str]:
            return {*(self.points or ()), *(self.kernel or ())}

    def __init__(self, kernel: Any, noise: float = 1.0) -> None:
        matrix, self.items = as_matrix("kernel", kernel), row_names(kernel)
        size, width = matrix.shape
        if size != width:
            raise InputError(f"kernel must be a square matrix; got the shape {matrix.shape}")
        used = np.union1d(*matrix.nonzero()).astype(np.int64) if is_sparse(matrix) else None
        dense = finite_matrix("kernel", matrix if used is None else matrix.tocsr()[used][:, used])
        self._store_checked(size, np.arange(size) if used is None else used, dense, noise)

    @classmethod
    def from_points(
        cls, points: Any, *, bandwidth: float = 1.0, noise: float = 1.0
    ) -> LogDeterminant:
        """With the kernel exp(-distance² / `bandwidth`), which needs no check.

        Parameters
        ----------
        points, bandwidth, noise
            As for `FacilityLocation.from_points`, and for `LogDeterminant`.
        """
        cloud, bandwidth = Points.of(points), number("bandwidth", bandwidth, ends="(]")
        made = cls.__new__(cls)
        matrix = gaussian(cloud.squared_distances(cloud.places), bandwidth)
        made._store(cloud.size, cloud.items, matrix, noise)
        made._source, made.items = (cloud, bandwidth), row_names(points)
        return made

    def _store(self, size: int, items: IntArray, matrix: FloatArray, noise: float) -> None:
        self.size, self.support, self.kernel = size, items, matrix
        self.noise = number("noise", noise, ends="(]")
        self._source: tuple[Points, float] | None = None
        if self.noise < (least := _LEAST_NOISE * matrix.diagonal().max(initial=0)):
            raise InputError(f"noise must be at least {least:g} for this kernel; got {noise:g}")
        # The check and the value on all items each factorize a copy, at some 32 steps a cycle.
        reserve(matrix.nbytes, f"factorizing a kernel of {len(items):,} items")
        spend(len(items) ** 3 / 96, f"factorizing a kernel of {len(items):,} items")

    def _store_checked(self, size: int, items: IntArray, matrix: FloatArray, noise: float) -> None:
        self._store(size, items, matrix, noise)
        allowance = _ROUNDING * max(matrix.diagonal().max(initial=0), 1e-300)
        if (gap := _symmetrize(matrix)) > allowance:
            raise InputError(f"kernel must be symmetric; two mirrored entries differ by {gap:g}")
        shifted = matrix.copy()
        shifted.flat[:: len(items) + 1] += min(allowance * len(items) ** 0.5, self.noise / 1000)
        if _pivots(shifted) is None:
            raise InputError("kernel must be positive semidefinite; it has a negative eigenvalue")
        if len(live := np.flatnonzero(matrix.diagonal() > 0)) < len(items):
            self.support, self.kernel = items[live], matrix[np.ix_(live, live)]

    def _noisy_block(self, positions: IntArray) -> FloatArray:
        """I + K_SS / noise."""
        require_memory(8 * len(positions) ** 2, f"the determinant of {len(positions):,} items")
        block: FloatArray = self.kernel[np.ix_(positions, positions)]
        block /= self.noise
        block.flat[:: len(positions) + 1] += 1
        return block

    def _value(self, positions: IntArray) -> float:
        pivots = _pivots(self._noisy_block(positions))
        assert pivots is not None
        return float(np.log(np.maximum(pivots, 1)).sum())

    def _losses(self, positions: IntArray) -> FloatArray:
        precisions = np.linalg.inv(self._noisy_block(positions)).diagonal()
        losses: FloatArray = np.maximum(-0.5 * np.log(precisions), 0.0)
        return losses

    def start(self) -> Tracker:
        return _CholeskyTracker(self)

    def to_json(self, items: Items) -> dict[str, Any]:
        shared = {"kind": self.kind, "noise": self.noise}
        if self._source is not None:
            return shared | {"points": self._source[0].to_json(items), "bandwidth": self._source[1]}
        names = items.named(self.support)
        lower = {
            name: {other: cell for other, cell in zip(names, row, strict=False) if cell}
            for at, name in enumerate(names)
            for row in [self.kernel[at, : at + 1].tolist()]
        }
        return shared | {"kernel": lower}

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        if fields.points is not None and fields.kernel is None:
            bandwidth = 1.0 if fields.bandwidth is None else fields.bandwidth
            points = Points.from_json(fields.points, items)
            return cls.from_points(points, bandwidth=bandwidth, noise=fields.noise)
        if fields.kernel is None or fields.points is not None or fields.bandwidth is not None:
            raise InputError("a log-determinant takes either kernel, or points and bandwidth")
        made = cls.__new__(cls)
        made._store_checked(len(items), *_mirrored(fields.kernel, items), fields.noise)
        return made


def _mirrored(
    table: Mapping[str, Mapping[str, float]], items: Items
) -> tuple[IntArray, FloatArray]:
    """The items and the matrix of `{item: {item: entry}}`, where one entry stands for a pair."""
    support = np.sort(items.indices(table))
    index = {name: at for at, name in enumerate(items.named(support))}
    try:
        cells = [(index[name], index[other]) for name, row in table.items() for other in row]
    except KeyError as error:
        raise InputError(f"kernel has no row for {error.args[0]!r}") from None
    rows, columns = np.array(cells, np.int64).reshape(-1, 2).T
    given = finite_matrix("kernel", [[cell for row in table.values() for cell in row.values()]])
    reserve(8 * len(support) ** 2, f"a kernel of {len(support):,} items")
    matrix = np.zeros((len(support), len(support)))
    matrix[columns, rows] = given[0]
    matrix[rows, columns] = given[0]
    return support, matrix


def _pivots(matrix: FloatArray) -> FloatArray | None:
    """The diagonal of the Cholesky factor, if there is one. The matrix is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    pivots: FloatArray = factor.diagonal()
    return None if failed or not np.isfinite(pivots).all() else pivots


@compiled
def _symmetrize(matrix: FloatArray) -> float:
    """Copy the lower triangle over the upper one, and return the largest change."""
    gap, tile = 0.0, 32
    for top in range(0, len(matrix), tile):
        for left in range(0, top + 1, tile):
            for row in range(top, min(top + tile, len(matrix))):
                for column in range(left, min(left + tile, row)):
                    gap = max(gap, abs(matrix[row, column] - matrix[column, row]))
                    matrix[column, row] = matrix[row, column]
    return gap


@compiled
def _observe(factor: FloatArray, variances: FloatArray, position: int) -> None:
    """Turn the last row of `factor` from covariances with `position` into its Cholesky row."""
    fresh = factor[-1]
    for step in range(len(factor) - 1):
        earlier = factor[step]
        weight = earlier[position]
        for item in range(len(fresh)):
            fresh[item] -= weight * earlier[item]
    scale = 1 / math.sqrt(1 + variances[position])
    for item in range(len(fresh)):
        fresh[item] *= scale
        variances[item] = max(variances[item] - fresh[item] * fresh[item], 0.0)


class _CholeskyTracker(Tracker):
    objective: LogDeterminant

    def __init__(self, objective: LogDeterminant) -> None:
        super().__init__(objective)
        self.variances = objective.kernel.diagonal() / objective.noise
        """Each item's variance given the chosen ones, in units of the noise."""
        self.factor = np.empty((0, len(self.variances)))
        self.count = 0

    def _gains(self, positions: IntArray) -> FloatArray:
        return 0.5 * np.log1p(self.variances[positions])

    def _add(self, position: int) -> float:
        spend(self.count * len(self.variances), "conditioning a log-determinant")
        if self.count == len(self.factor):
            room = np.zeros((max(self.count, 8), len(self.variances)))
            self.factor = np.concatenate([self.factor, room])
        gain = 0.5 * math.log1p(self.variances[position])
        self.factor[self.count] = self.objective.kernel[position] / self.objective.noise
        self.count += 1
        _observe(self.factor[: self.count], self.variances, position)
        return gain
