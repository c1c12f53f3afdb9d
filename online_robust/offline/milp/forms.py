"""Functions as linear forms over a program's variables, and the maximin problem in those.

Functions as linear forms over the variables of a program.

On any choice of items, the largest value that a function's form can take is the function's.
So forms may be maximized or held above a level, but not minimized.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import Coverage, coverage_form
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.sum import Sum
from online_robust.objectives.wrappers import Scaled, Truncated
from online_robust.offline.groups import Groups
from online_robust.offline.milp.program import PRECISION, UNITS, Linear, Program
from online_robust.offline.result import Status, reaches
from online_robust.validation import require_memory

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
        program.at_most(
            int(share[0]), linear_form(program, function.function).times(1 / (cap or 1))
        )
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
