"""The corners of a polyhedral set of weights on the groups (Torrico et al., section 4.3)."""

import math
from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.offline.searching import DEFAULT_LIMIT, require_effort
from online_robust.rounds.criteria import by_group
from online_robust.validation import numbers

_TOLERANCE = 1e-9
_CELLS_AT_ONCE = 1_000_000


def polytope_vertices(
    coefficients: ArrayLike, ceilings: ArrayLike, *, limit: float = DEFAULT_LIMIT
) -> FloatArray:
    """The vertices of a polyhedral set of weights on the groups, one to a row.

    A weighted sum of the groups is least at a vertex, so these are all that `maximin` needs.

    Parameters
    ----------
    coefficients, ceilings
        The set holds the distributions q with `coefficients` @ q ≤ `ceilings`.
    limit
        The most small linear systems to solve: m inequalities on k groups need C(m+k, k-1).

    Examples
    --------
    >>> polytope_vertices([[1, 0], [0, 1]], [0.75, 0.75]).tolist()
    [[0.25, 0.75], [0.75, 0.25]]
    """
    rows, ceilings = _inequalities(coefficients, ceilings)
    count = rows.shape[1]
    what = f"listing the vertices of a set of weights on {count} groups"
    require_effort(math.comb(len(rows), count - 1), limit, what, "give the vertices themselves")
    choices = combinations(range(len(rows)), count - 1)
    # The last row of each system says that the weights add up to 1.
    equations, sides = np.vstack([rows, np.ones(count)]), np.append(ceilings, 1.0)
    found: dict[bytes, FloatArray] = {}
    while batch := list(islice(choices, _CELLS_AT_ONCE // count**2 + 1)):
        tight = np.array([(*choice, len(rows)) for choice in batch])
        tight = tight[np.abs(np.linalg.det(equations[tight])) > 1e-14]
        points = np.linalg.solve(equations[tight], sides[tight, None])[..., 0]
        for point in np.maximum(points[(points @ rows.T <= ceilings + _TOLERANCE).all(axis=1)], 0):
            found.setdefault((point.round(9) + 0.0).tobytes(), point)
    if not found:
        raise InputError("no weights on the groups add up to 1 and meet all the inequalities")
    return np.array(sorted(found.values(), key=lambda point: point.round(9).tolist()))


def checked_vertices(vertices: ArrayLike, names: Sequence[str]) -> FloatArray:
    rows, groups = numbers("vertices", by_group(vertices, names)), len(names)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] != groups:
        raise InputError(f"vertices needs rows of {groups} weights; got {rows.shape}")
    sums = rows.sum(axis=1)
    if len(odd := np.flatnonzero(np.abs(sums - 1) > 1e-6)):
        raise InputError(f"vertex {odd[0] + 1} must add up to 1; got {sums[odd[0]]:g}")
    return rows


def _inequalities(coefficients: ArrayLike, ceilings: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The given ones, scaled alike, and those that keep the weights from being negative."""
    try:
        rows, sides = np.array(coefficients, np.float64), np.array(ceilings, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"coefficients and ceilings must be numbers: {error}") from None
    if rows.ndim != 2 or not rows.shape[1] or sides.shape != rows.shape[:1]:
        raise InputError("coefficients needs a row for each ceiling, and a column for each group")
    if not (np.isfinite(rows).all() and np.isfinite(sides).all()):
        raise InputError("coefficients and ceilings must be finite")
    scales, count = np.abs(rows).max(axis=1), rows.shape[1]
    scales[scales == 0] = 1
    scaled = np.vstack([rows / scales[:, None], -np.eye(count)])
    return scaled, np.append(sides / scales, np.zeros(count))
