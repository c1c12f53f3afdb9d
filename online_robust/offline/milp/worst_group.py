"""The maximin problem as a program."""

import math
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
    if reaches(value, (1 - gap) * bound):
        return start
    program, objective = _program(groups, constraint, bound)
    solution = program.maximize(objective, time_limit=time_limit, gap=gap, nodes=nodes)
    if solution.chosen is not None and (found := groups.values(solution.chosen).min()) > value:
        chosen, value = solution.chosen.tolist(), float(found)
    if abs(solution.bound - value) <= PRECISION * bound:
        bound = value
    elif solution.bound > value:
        bound = min(bound, solution.bound)
    return Incumbent(chosen, value, bound, solution.status is Status.TIME_LIMIT)


def _program(groups: Groups, constraint: Constraint, ceiling: float) -> tuple[Program, Linear]:
    program = Program(constraint.size)
    program.require(constraint)
    worst = program.variables(1, UNITS)
    scale = UNITS / ceiling
    for form, offset in zip(group_forms(program, groups), groups.offsets.tolist(), strict=True):
        # A group that starts above the ceiling is never the worst.
        if offset < ceiling:
            scaled = Linear(form.columns, np.minimum(form.coefficients * scale, _LARGEST))
            program.at_most(int(worst[0]), scaled, offset * scale)
    return program, Linear(worst, np.array([1 / scale]))
