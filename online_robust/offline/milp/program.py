"""A mixed-integer linear program over a choice of items."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint, Matroid
from online_robust.errors import InputError
from online_robust.offline.result import Status
from online_robust.validation import number

DEFAULT_SECONDS = 60.0
PRECISION = 1e-6
"""HiGHS can't tell a value from a bound that is nearer than this share."""
UNITS = 1e3
"""HiGHS's tolerances are absolute and near 1e-6, so values are scaled to about this."""


def checked_limits(time_limit: float, gap: float) -> tuple[float, float]:
    seconds = time_limit if time_limit == math.inf else number("time limit", time_limit, ends="(]")
    return seconds, number("gap", gap, 0, 1, ends="[)")


class Linear(NamedTuple):
    """Σ coefficients[j] · (variable columns[j]). A column may occur more than once."""

    columns: IntArray
    coefficients: FloatArray

    def times(self, factor: float) -> "Linear":
        return Linear(self.columns, self.coefficients * factor)

    @classmethod
    def sum(cls, forms: "list[Linear]") -> "Linear":
        columns = np.concatenate([np.empty(0, np.int64), *(form.columns for form in forms)])
        return cls(columns, np.concatenate([np.empty(0), *(form.coefficients for form in forms)]))


class Solution(NamedTuple):
    """`point` holds the items' variables, or is None if no feasible one was found.

    `bound` is a ceiling on the objective, up to the solver's tolerances. The status is optimal
    when the gap asked for was reached, and time-limit when time or nodes ran out.
    """

    point: FloatArray | None
    bound: float
    status: Status

    @property
    def chosen(self) -> IntArray | None:
        return None if self.point is None else np.flatnonzero(self.point > 0.5)


class Program:
    """Variables `0..size-1` say which items are chosen. All others are continuous, from 0 up.

    >>> program = Program(3)
    >>> program.add_rows([0, 0, 0], [0, 1, 2], [4, 3, 3], upper=[6])
    >>> program.maximize(Linear(np.arange(3), np.array([5.0, 4, 4]))).chosen.tolist()
    [1, 2]
    """

    def __init__(self, size: int) -> None:
        self.size = self.width = size
        self.height = 0
        self._ceilings = [np.ones(size)]
        self._rows, self._columns = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self._coefficients, self._limits = [np.empty(0)], [np.empty(0)]
        self._constraint: Constraint | None = None

    @property
    def entries(self) -> int:
        return sum(map(len, self._rows))

    def variables(self, count: int, upper: ArrayLike = 1.0) -> IntArray:
        self._ceilings.append(np.full(count, upper, dtype=np.float64))
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_rows(
        self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike, upper: ArrayLike
    ) -> None:
        """One inequality for each entry of `upper`; `rows` numbers them from 0."""
        limits = np.atleast_1d(np.asarray(upper, dtype=np.float64))
        rows, columns, coefficients = np.broadcast_arrays(rows, columns, coefficients)
        self._rows.append(rows.astype(np.int64) + self.height)
        self._columns.append(columns.astype(np.int64))
        self._coefficients.append(coefficients.astype(np.float64))
        self._limits.append(limits)
        self.height += len(limits)

    def add_each(self, terms: Sequence[tuple[IntArray, ArrayLike]], upper: ArrayLike) -> None:
        """For each j, Σ coefficients[j] · (variable columns[j]) ≤ upper[j] over the `terms`."""
        count = len(terms[0][0])
        self.add_rows(
            np.tile(np.arange(count), len(terms)),
            np.concatenate([columns for columns, _ in terms]),
            np.concatenate([np.full(count, factors, np.float64) for _, factors in terms]),
            np.full(count, upper),
        )

    def at_most(self, variable: int, form: Linear, offset: float = 0.0) -> None:
        """Hold a variable to `offset` + `form`."""
        columns = np.append(form.columns, variable)
        self.add_rows(0, columns, np.append(-form.coefficients, 1.0), offset)

    def require(self, constraint: Constraint) -> None:
        """Allow only feasible sets. A constraint with no inequalities is learned cut by cut."""
        self._constraint = constraint
        self.add_rows(0, np.arange(self.size), 1.0, constraint.rank)
        if (form := constraint.inequalities()) is not None:
            matrix, limits = form[0].tocoo(), form[1]
            scales = np.where(limits > 0, limits, 1.0)
            self.add_rows(matrix.row, matrix.col, matrix.data / scales[matrix.row], limits / scales)

    def maximize(
        self,
        form: Linear,
        *,
        time_limit: float = math.inf,
        gap: float = 0.0,
        nodes: int | None = None,
        relaxed: bool = False,
    ) -> Solution:
        """Solve to a relative `gap`. `relaxed` lets items be chosen in part, for a bound alone.

        A limit on `nodes`, unlike one on time, gives the same answer on every run.
        """
        deadline, bound = time.monotonic() + time_limit, math.inf
        while True:
            seconds = max(deadline - time.monotonic(), 0)
            options = {"time_limit": seconds, "mip_rel_gap": gap, "node_limit": nodes}
            found = self._solve(form, options, relaxed)
            bound = min(bound, found.bound)
            chosen, constraint = found.chosen, self._constraint
            if relaxed or chosen is None or constraint is None or constraint.is_feasible(chosen):
                return found._replace(bound=bound)
            if found.status is not Status.OPTIMAL:
                return Solution(None, bound, found.status)
            self._cut_off(chosen, constraint)

    def _solve(self, form: Linear, options: dict[str, float | None], relaxed: bool) -> Solution:
        from scipy import optimize, sparse

        weights = np.bincount(form.columns, form.coefficients, self.width)
        scale = UNITS / (np.abs(weights).max() or 1.0)
        places = np.concatenate(self._rows), np.concatenate(self._columns)
        matrix = sparse.csc_array(
            (np.concatenate(self._coefficients), places), shape=(self.height, self.width)
        )
        answer = optimize.milp(
            -scale * weights,
            integrality=np.arange(self.width) < (0 if relaxed else self.size),
            bounds=optimize.Bounds(0, np.concatenate(self._ceilings)),
            constraints=optimize.LinearConstraint(matrix, ub=np.concatenate(self._limits)),
            options=options,
        )
        if answer.status == 2 and "infeasible" in answer.message.lower():
            return Solution(None, -math.inf, Status.INFEASIBLE)
        if answer.status > 1 and "limit" not in answer.message:
            raise InputError(f"HiGHS could not solve the program: {answer.message}")
        status = Status.TIME_LIMIT if answer.status else Status.OPTIMAL
        # A linear program that was cut short has proven nothing.
        floor = (None if answer.status else answer.fun) if relaxed else answer.mip_dual_bound
        point = None if answer.x is None else answer.x[: self.size]
        return Solution(point, math.inf if floor is None else float(-floor / scale), status)

    def _cut_off(self, chosen: IntArray, constraint: Constraint) -> None:
        """For each item that doesn't fit, bar a smallest infeasible set that holds it."""
        kept = constraint.start().fill(chosen)
        for extra in np.setdiff1d(chosen, kept).tolist():
            members = kept
            for item in kept.tolist():
                if not constraint.is_feasible([extra, *members[members != item].tolist()]):
                    members = members[members != item]
            barred = np.append(members, extra)
            if isinstance(constraint, Matroid):
                # No more than as many can be taken from all the items that these span.
                builder = constraint.start()
                builder.fill(members)
                barred = np.flatnonzero(~builder.fits(np.arange(self.size)))
            self.add_rows(0, barred, 1.0, len(members))
