"""The maximin problem as a program."""

import math
import time
from typing import NamedTuple

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.offline.groups import Groups
from online_robust.offline.milp.forms import group_forms
from online_robust.offline.milp.program import PRECISION, UNITS, Linear, Program
from online_robust.offline.result import Status
from online_robust.offline.verdict import reaches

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
