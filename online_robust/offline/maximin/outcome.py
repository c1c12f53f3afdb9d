"""The result of any maximin solver, from its sets or from a planner's plan."""

from collections.abc import Sequence
from typing import Any

from online_robust.arrays import Indices, as_set, union
from online_robust.offline.groups import Groups
from online_robust.offline.result import Result, Status, reaches, result_of
from online_robust.offline.sampling.planner import Plan
from online_robust.offline.sampling.scoring import promise
from online_robust.offline.searching import Queries

WORST_GROUP = "the selection gives the worst group at least {} of what the best feasible set does"
ONE_FUNCTION = "the value is at least {} of the best feasible set's"


def judged(
    sets: Sequence[Indices], value: float, bound: float, status: Status, subject: str, **fields: Any
) -> Result:
    """Optimal if it is one feasible set that meets the bound. `subject` says how near it is."""
    text = promise(subject, value, None, bound)
    if len(sets) > 1:
        text += f" It is a union of {len(sets)} feasible sets."
    elif reaches(value, bound):
        bound, status, text = value, Status.OPTIMAL, "No feasible set is better."
    return result_of(sets, value, bound, status, text, **fields)


def outcome(
    groups: Groups, sets: Sequence[Indices], bound: float, status: Status, queries: Queries
) -> Result:
    """Score the sets' union afresh, and say how it stands to `bound`."""
    values, count = groups.named_values(union(map(as_set, sets))), queries.count + len(groups)
    fields = {"queries": count, "estimated": groups.estimated, "groups": values}
    return judged(sets, min(values.values()), bound, status, WORST_GROUP, **fields)


def planned(plan: Plan, subject: str, status: Status = Status.HEURISTIC) -> Result:
    bound, text = plan.bound, promise(subject, plan.value, plan.interval, plan.bound)
    if plan.exact and reaches(plan.value, bound):
        bound, status, text = plan.value, Status.OPTIMAL, "No feasible choice is better."
    elif plan.stopped:
        status = Status.TIME_LIMIT
        text += " Time ran out first; a longer --time-limit may find a better answer."
    text, fields = text + plan.remark, {"interval": plan.interval, **plan.details}
    return result_of(plan.answer.sets, plan.value, bound, status, text, plan.queries, **fields)
