"""Maximin as a goal for a planner, and the result that its plan makes."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.offline.maximin.within_budget import proven_search, tightened
from online_robust.offline.result import Result, Status, as_sets, reaches
from online_robust.offline.sampling.planner import Plan
from online_robust.offline.sampling.scoring import promise
from online_robust.offline.searching import Answer, Task

WORST_GROUP = "the selection gives the worst group at least {} of what the best feasible set does"
ONE_FUNCTION = "the value is at least {} of the best feasible set's"
# Greedy leaves little for local search to find in one function.
_MOVES_FOR_ONE, _STEPS_FOR_ONE = 300, 100


def raise_least(task: Task, rows: FloatArray | None = None) -> Answer:
    """The set that does best for the least of `rows`."""
    task = task if rows is None else task._replace(groups=task.groups.mixed(rows))
    if len(task.groups) == 1:
        moves = min(task.effort.moves, _MOVES_FOR_ONE) if task.effort.thorough else 0
        steps = min(task.effort.steps, _STEPS_FOR_ONE)
        task = task._replace(effort=task.effort._replace(halvings=0, steps=steps, moves=moves))
    best, proof = proven_search(task)
    best = tightened(task, best) if task.effort.thorough else best
    return Answer([best.chosen], np.ones(1), rows, best.bound, (proof,))


def planned(plan: Plan, subject: str, status: Status = Status.HEURISTIC) -> Result:
    """`subject` is the sentence that says how near the best the value is."""
    items, sets = as_sets(plan.answer.sets)
    bound, guarantee = plan.bound, promise(subject, plan.value, plan.interval, plan.bound)
    if plan.exact and reaches(plan.value, bound):
        bound, status, guarantee = plan.value, Status.OPTIMAL, "No feasible choice is better."
    elif plan.stopped:
        status = Status.TIME_LIMIT
        guarantee += " Time ran out first; a longer --time-limit may find a better answer."
    return Result(
        items=items,
        sets=sets,
        value=plan.value,
        interval=plan.interval,
        bound=bound,
        status=status,
        queries=plan.queries,
        guarantee=guarantee + plan.remark,
        details=plan.details,
    )
