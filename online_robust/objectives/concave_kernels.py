"""Kernels of concave over modular functions.

`cells` holds `starts`, `features` and `amounts`, as in `Rows`. `curves` holds each feature's
weight and cap, and the exponent. `levels` holds the features' totals and then their heights.
"""

import math
from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets

Cells: TypeAlias = tuple[IntArray, Targets, FloatArray]
Curves: TypeAlias = tuple[FloatArray, FloatArray, float]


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
