"""Kernels of facility location.

Row `r` has the similarities `amounts[starts[r]:starts[r + 1]]`, to the matching `targets`.
An empty `targets` means that every row is dense.
"""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets

# Separate running sums let a dense row be vectorized in an order that no compiler changes.
_LANES = 256


@kernel
def survey(matrix: FloatArray) -> tuple[IntArray, FloatArray, bool]:
    """Positive cells per row, the largest per column, and whether all are finite and ≥ 0."""
    counts = np.zeros(len(matrix), np.int64)
    largest = np.zeros(matrix.shape[1])
    valid = 0
    for row in range(len(matrix)):
        cells, positive = matrix[row], 0
        for column in range(len(cells)):
            cell = cells[column]
            positive += cell > 0
            valid += (cell >= 0) & (cell < np.inf)
            largest[column] = cell if cell > largest[column] else largest[column]
        counts[row] = positive
    return counts, largest, valid == matrix.size


@kernel
def _dense_gain(cells: FloatArray, best: FloatArray, lanes: FloatArray) -> float:
    lanes[: len(best)] = 0
    for first in range(0, len(best), _LANES):
        block, held = cells[first : first + _LANES], best[first : first + _LANES]
        for lane in range(len(block)):
            rise = block[lane] - held[lane]
            lanes[lane] += rise if rise > 0 else 0.0
    gain = 0.0
    for lane in range(min(_LANES, len(best))):
        gain += lanes[lane]
    return gain


@kernel
def gains(
    starts: IntArray, targets: Targets, amounts: FloatArray, rows: IntArray, best: FloatArray
) -> FloatArray:
    """What each row would add to `best`, the largest similarity of each target so far."""
    found = np.zeros(len(rows))
    lanes = np.empty(_LANES)
    for at in range(len(rows)):
        first, end = starts[rows[at]], starts[rows[at] + 1]
        if len(targets) == 0:
            found[at] = _dense_gain(amounts[first:end], best, lanes)
            continue
        for entry in range(first, end):
            found[at] += max(amounts[entry] - best[targets[entry]], 0.0)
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
