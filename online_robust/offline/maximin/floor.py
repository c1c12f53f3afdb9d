"""The most total reach with no group below a floor (Wang, Li, Bonchi and Wang 2024)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.offline.maximin.outcome import planned
from online_robust.offline.maximin.search import is_small, proven_search, raise_least, tightened
from online_robust.offline.result import Result, Status, infeasible, reaches, result_of
from online_robust.offline.sampling.planner import Plan, Planner
from online_robust.offline.searching import Answer, Task
from online_robust.validation import number

_SUBJECT = "the reach is at least {} of the most that a feasible set above the floor has"
_HALVINGS, _QUICK_HALVINGS, _PROOF_ROUNDS = 6, 3, 20
# On samples the search aims this much higher, for its own error and that of the scoring.
_MARGIN = 0.02
_STEP = 1e-4


def above_floor(planner: Planner, constraint: Constraint, floor: float) -> Result:
    floor, truth = number("floor", floor), planner.truth
    noisy = truth is not None and not all(cascade.network.certain for cascade in truth.every)
    plan = planner.plan(partial(_search, floor=floor, margin=noisy * _MARGIN), constraint)
    shares = plan.details["groups"]
    worst = min(shares, key=shares.__getitem__)
    met = reaches(shares[worst], floor)
    details: dict[str, Any] = dict(plan.details, floor=floor, worst=shares[worst])
    details |= {"worst_group": worst, "floor_met": met}
    plan = plan._replace(details=details)
    if not met:
        return _unmet(plan, floor)
    reach, interval = details["reach"], details.get("reach_interval")
    bound = max(_ceiling(plan, floor), reach)
    plan = plan._replace(value=reach, interval=interval and tuple(interval), bound=bound)
    result = planned(plan, _SUBJECT)
    doubtful = [g for g, ends in details.get("group_intervals", {}).items() if ends[0] < floor]
    text = f"Every group gets {floor:g} or more"
    text += f", though the interval of {doubtful[0]!r} reaches below that." if doubtful else "."
    return replace(result, guarantee=f"{text} {result.guarantee}")


def _is_fairest(plan: Plan) -> bool:
    """Whether the search met no floor, and gave the set that is best for the worst group."""
    return plan.answer.rows is not None and not plan.answer.rows[:, -1].any()


def _unmet(plan: Plan, floor: float) -> Result:
    if _is_fairest(plan) and not reaches(plan.bound, floor):
        sure = "" if plan.interval is None else ", with 95% confidence"
        text = (
            f"No feasible set gives every group {floor:g}: the worst gets at most"
            f" {plan.bound:.4g}{sure}, and {plan.value:.4g} was found. Lower the floor or raise the"
            " budget."
        )
        return infeasible(text, plan.queries, floor=floor, floor_met=False, reachable=plan.value)
    text = (
        f"No set was found that gives every group {floor:g}, though one may exist. This one gives"
        f" the worst {plan.details['worst']:.4g}. Lower the floor or raise the budget."
    )
    status = Status.TIME_LIMIT if plan.stopped else Status.HEURISTIC
    text += plan.remark
    return result_of(plan.answer.sets, None, None, status, text, plan.queries, **plan.details)


def _ceiling(plan: Plan, floor: float) -> float:
    """A set above the floor takes that much of the proof's sum, and leaves its reach the rest."""
    if _is_fairest(plan):
        # Its true values met the floor, though those that the search had did not.
        return plan.ceilings[1]
    rows, proof = plan.answer.rows, plan.answer.proofs[0]
    assert rows is not None
    bound, weights = plan.ceilings[1], proof.weights @ rows
    if weights[-1] > 0:
        bound = min(bound, (plan.ceilings[0] - floor * weights[:-1].sum()) / weights[-1])
    # If the least of the rows stays under the floor's own, it is the reach that holds it down.
    if len(rows) == 1 or not reaches(plan.bound, floor * rows[0, 0]):
        bound = min(bound, plan.bound / rows[-1, -1])
    return float(bound)


def _search(task: Task, floor: float, margin: float) -> Answer:
    """Bisect on the reach, asking each time for a set that has both it and the floor."""
    groups, each = task.groups, np.eye(len(task.groups))
    wide = raise_least(task, each[-1:])
    if reaches(groups.values(wide.sets[0])[:-1].min(), floor * (1 + margin)):
        return wide._replace(proofs=wide.proofs * 2)
    fair = raise_least(task, each[:-1])
    values = groups.values(fair.sets[0])
    if not reaches(values[:-1].min(), floor) or not values[-1]:
        return fair._replace(proofs=fair.proofs + wide.proofs)
    aim = min(floor * (1 + margin), float(values[:-1].min()))
    best = _Best(task, aim, fair.sets[0], float(values[-1]))
    high = wide.bound
    for _ in range(_HALVINGS if task.effort.thorough else _QUICK_HALVINGS):
        if reaches(best.reach, high) or task.effort.late():
            break
        level = (best.reach + high) / 2
        proven_search(best.asking(level)._replace(effort=task.effort.quick()), best.consider)
        high = high if reaches(best.reach, level) else level
    # A small problem is asked for a little more, again and again, until that is proven impossible.
    for _ in range(_PROOF_ROUNDS if task.effort.thorough else 1):
        before, asked = best.reach, best.asking(best.reach * (1 + _STEP))
        rows = best.rows
        found, proof = proven_search(asked, best.consider)
        if not (task.effort.thorough and is_small(asked.groups, task.constraint)):
            break
        found = tightened(asked, found)
        best.consider(found.chosen, rows @ groups.values(found.chosen))
        if best.reach == before:
            break
    return Answer([best.chosen], np.ones(1), rows, found.bound, (proof, *wide.proofs))


class _Best:
    """The set of most reach, among all that searches have met, whose groups all get `aim`."""

    def __init__(self, task: Task, aim: float, chosen: list[int], reach: float) -> None:
        self.task, self.aim, self.chosen, self.reach = task, aim, chosen, reach
        self.rows = np.eye(len(task.groups))

    def asking(self, level: float) -> Task:
        """The task whose least group is at 1 when the floor is met and the reach is `level`."""
        self.rows = np.diag([1 / self.aim] * (len(self.rows) - 1) + [1 / level])
        return self.task._replace(groups=self.task.groups.mixed(self.rows), starts=[self.chosen])

    def consider(self, chosen: list[int], scaled: FloatArray) -> None:
        reach = float(scaled[-1] / self.rows[-1, -1])
        if not reaches(self.reach, reach) and reaches(scaled[:-1].min(), 1):
            self.chosen, self.reach = list(chosen), reach
