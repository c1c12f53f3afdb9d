"""Kernels of facility location.

Row `r` has the similarities `amounts[starts[r]:starts[r + 1]]`, to the matching `targets`.
An empty `targets` means that every row is dense.
"""

import numba
import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets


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
