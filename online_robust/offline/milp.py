"""Mixed-integer linear programs over a choice of items, solved by HiGHS.

On any choice of items, the largest value that a function's linear form can take is the function's.
So forms may be maximized or held above a level, but not minimized.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint, Matroid
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Scaled, Sum, Truncated
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.facility import FacilityLocation
from online_robust.offline.groups import Groups
from online_robust.offline.result import Status, reaches
from online_robust.offline.selection import builder_with
from online_robust.validation import require_memory

DEFAULT_SECONDS = 60.0
PRECISION = 1e-6
"""HiGHS can't tell a value from a bound that is nearer than this share."""
UNITS = 1e3
"""HiGHS's tolerances are absolute and near 1e-6, so values are scaled to about this."""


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
    """`chosen` is None if no feasible set was found.

    `bound` is a ceiling on the objective, up to the solver's tolerances. The status is optimal
    when the gap asked for was reached, and time-limit when time or nodes ran out.
    """

    chosen: IntArray | None
    bound: float
    status: Status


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
        self._blocks: list[tuple[NDArray[Any], ...]] = [(np.empty(0, np.int64),) * 4]
        self._constraint: Constraint | None = None

    @property
    def entries(self) -> int:
        return sum(len(block[0]) for block in self._blocks)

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
        self._blocks.append((rows.astype(np.int64) + self.height, columns, coefficients, limits))
        self.height += len(limits)

    def add_equations(
        self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike, sides: ArrayLike
    ) -> None:
        self.add_rows(rows, columns, coefficients, sides)
        self.add_rows(rows, columns, np.negative(coefficients), np.negative(sides))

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
        self, form: Linear, time_limit: float = math.inf, gap: float = 0.0, nodes: int | None = None
    ) -> Solution:
        """Solve to a relative `gap`. A limit on `nodes`, unlike time, always gives one answer."""
        deadline, bound = time.monotonic() + time_limit, math.inf
        while True:
            seconds = max(deadline - time.monotonic(), 0)
            options = {"time_limit": seconds, "mip_rel_gap": gap, "node_limit": nodes}
            found = self._solve(form, options)
            bound = min(bound, found.bound)
            chosen, constraint = found.chosen, self._constraint
            if chosen is None or constraint is None or constraint.is_feasible(chosen):
                return found._replace(bound=bound)
            if found.status is not Status.OPTIMAL:
                return Solution(None, bound, found.status)
            self._cut_off(chosen, constraint)

    def _solve(self, form: Linear, options: dict[str, float | None]) -> Solution:
        from scipy import optimize, sparse

        weights = np.bincount(form.columns, form.coefficients, self.width)
        scale = UNITS / (np.abs(weights).max() or 1.0)
        rows, columns, coefficients, limits = map(np.concatenate, zip(*self._blocks, strict=True))
        matrix = sparse.csc_array((coefficients, (rows, columns)), (self.height, self.width), float)
        answer = optimize.milp(
            -scale * weights,
            integrality=np.arange(self.width) < self.size,
            bounds=optimize.Bounds(0, np.concatenate(self._ceilings)),
            constraints=optimize.LinearConstraint(matrix, ub=limits),
            options=options,
        )
        if answer.status == 2 and "infeasible" in answer.message.lower():
            return Solution(None, -math.inf, Status.INFEASIBLE)
        if answer.status > 1 and "limit" not in answer.message:
            raise InputError(f"HiGHS could not solve the program: {answer.message}")
        status = Status.TIME_LIMIT if answer.status else Status.OPTIMAL
        floor = answer.mip_dual_bound
        chosen = None if answer.x is None else np.flatnonzero(answer.x[: self.size] > 0.5)
        return Solution(chosen, math.inf if floor is None else float(-floor / scale), status)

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
                barred = np.flatnonzero(
                    ~builder_with(constraint, members).fits(np.arange(self.size))
                )
            self.add_rows(0, barred, 1.0, len(members))


# Roughly what HiGHS needs for each entry of a function.
_ENTRY_BYTES = 2000
_TAKES = "the exact solver takes coverage, modular and facility location, with sums and caps"


def has_linear_form(function: Objective) -> bool:
    if isinstance(function, Scaled | Truncated):
        return has_linear_form(function.function)
    if isinstance(function, Sum):
        return all(map(has_linear_form, function.functions))
    return isinstance(function, FacilityLocation) or coverage_form(function) is not None


def require_linear_forms(groups: Groups) -> None:
    for at in groups.loose:
        if not has_linear_form(groups.components[at]):
            which = repr(groups.names[at]) if groups.mixing is None else at + 1
            raise InputError(f"{_TAKES}, and function {which} is none of these; use maximin")


def linear_form(program: Program, function: Objective) -> Linear:
    """Add to `program` the variables and rows that `function` needs, and return its form."""
    if isinstance(function, Scaled):
        return linear_form(program, function.function).times(function.factor)
    if isinstance(function, Sum):
        return Linear.sum([linear_form(program, term) for term in function.functions])
    if isinstance(function, FacilityLocation):
        return _facility_form(program, function)
    if isinstance(function, Truncated):
        share, cap = program.variables(1), min(function.cap, function.total)
        inner = linear_form(program, function.function)
        program.at_most(int(share[0]), inner.times(1 / (cap or 1)))
        return Linear(share, np.array([cap]))
    if (coverage := coverage_form(function)) is None:
        raise InputError(f"{_TAKES}; got a {type(function).__name__}")
    return _coverage_form(program, coverage)


def group_forms(program: Program, groups: Groups) -> list[Linear]:
    """Each group's form, without its offset."""
    forms = [linear_form(program, component) for component in groups.components]
    if groups.mixing is None:
        return forms
    return [
        Linear.sum([form.times(weight) for form, weight in zip(forms, row, strict=True) if weight])
        for row in groups.mixing.tolist()
    ]


def _coverage_form(program: Program, coverage: Coverage) -> Linear:
    """A target is reached no more than its certain items are chosen. Each uncertain item, of
    chance c, then raises that from r to at most r + c·x and at most r + c·(1-r), which is exact.

    r is counted in units of the most that it can be, or small chances would drown in tolerances.
    """
    items, targets, chances = coverage.entries()
    _require_room(len(items))
    alone = np.bincount(targets)[targets] == 1
    direct = Linear(items[alone], (coverage.weights[targets] * chances)[alone])
    shared, targets = np.unique(targets[~alone], return_inverse=True)
    items, chances, count = items[~alone], chances[~alone], len(shared)
    units = np.minimum(np.bincount(targets, chances, count), 1)
    reached, sure = program.variables(count), chances == 1
    program.add_rows(
        np.append(np.arange(count), targets[sure]),
        np.append(reached, items[sure]),
        np.repeat([1.0, -1.0], [count, sure.sum()]),
        np.zeros(count),
    )
    order = np.flatnonzero(~sure)[np.argsort(targets[~sure], kind="stable")]
    items, targets, chances = items[order], targets[order], chances[order]
    after = program.variables(len(order))
    before = np.where(np.diff(targets, prepend=-1) > 0, reached[targets], after - 1)
    rises = chances / units[targets]
    program.add_each([(after, 1), (before, -1), (items, -rises)], 0)
    program.add_each([(after, 1), (before, chances - 1)], rises)
    np.maximum.at(reached, targets, after)
    return Linear.sum([direct, Linear(reached, coverage.weights[shared] * units)])


def _facility_form(program: Program, function: FacilityLocation) -> Linear:
    """A target earns each step between its sorted similarities once an item above is chosen."""
    items, targets, amounts = function.entries()
    _require_room(len(items))
    order = np.lexsort((-amounts, targets))
    items, targets, amounts = items[order], targets[order], amounts[order]
    served, follows = program.variables(len(order)), np.diff(targets, prepend=-1) == 0
    program.add_each([(served, 1), (served - 1, -follows.astype(float)), (items, -1)], 0)
    return Linear(served, amounts - np.roll(amounts * follows, -1))


def _require_room(entries: int) -> None:
    what = f"an exact program for a function of {entries:,} entries"
    require_memory(_ENTRY_BYTES * entries, what, "use solve maximin, which also gives a bound")


# HiGHS refuses huge coefficients. With this one, any amount that it can see passes the ceiling.
_LARGEST = 1e9 * UNITS
_RESOLVED = 20


class Incumbent(NamedTuple):
    """A feasible set, the worst group's value on it, and a proven ceiling on the optimum."""

    chosen: list[int]
    value: float
    bound: float
    stopped: bool = False
    """Whether the solver ran out of time or nodes."""


def branch_and_bound(
    groups: Groups,
    constraint: Constraint,
    start: Incumbent,
    *,
    time_limit: float = math.inf,
    gap: float = 0.0,
    nodes: int | None = None,
) -> Incumbent:
    """A set and a bound that are no worse than those of `start`, however early HiGHS stops."""
    chosen, value, bound, _ = start
    deadline, stopped = time.monotonic() + time_limit, False
    while not stopped and not reaches(value, (1 - gap) * bound):
        program, objective = _program(groups, constraint, ceiling := bound)
        seconds = deadline - time.monotonic()
        solution = program.maximize(objective, time_limit=seconds, gap=gap, nodes=nodes)
        stopped, blur = solution.status is Status.TIME_LIMIT, PRECISION * ceiling
        if solution.chosen is not None and (found := groups.values(solution.chosen).min()) > value:
            chosen, value = solution.chosen.tolist(), float(found)
        if solution.bound < value - blur:
            break
        if solution.bound > ceiling / _RESOLVED:
            bound = value if solution.bound <= value + blur else min(bound, solution.bound)
            break
        # The tolerances are shares of the ceiling, so an optimum far below it needs another look.
        bound = solution.bound + 2 * blur
        if not value and bound < groups.least_positive():
            bound = 0.0
    return Incumbent(chosen, value, bound, stopped)


def _program(groups: Groups, constraint: Constraint, ceiling: float) -> tuple[Program, Linear]:
    program = Program(constraint.size)
    program.require(constraint)
    worst = program.variables(1, UNITS)
    scale = UNITS / ceiling
    for form, offset in zip(group_forms(program, groups), groups.offsets.tolist(), strict=True):
        # A group that starts above the ceiling is never the worst.
        if offset < ceiling:
            # An item is in or out, so it needs to give no more than the ceiling.
            caps = np.where(form.columns < constraint.size, UNITS, _LARGEST)
            scaled = Linear(form.columns, np.minimum(form.coefficients * scale, caps))
            program.at_most(int(worst[0]), scaled, offset * scale)
    return program, Linear(worst, np.array([1 / scale]))
