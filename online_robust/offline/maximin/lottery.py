"""Chances over feasible sets that are best for the worst group's expected value."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.offline.groups import CappedSum, GroupFunctions, constraint_over
from online_robust.offline.maximin.outcome import planned
from online_robust.offline.maximin.relaxation import soft_least
from online_robust.offline.maximin.search import is_small, proven_search, tightened
from online_robust.offline.milp import Incumbent
from online_robust.offline.numbering import in_one_numbering, in_order_of
from online_robust.offline.reporting import finished, truth_of
from online_robust.offline.result import Result, Status
from online_robust.offline.sampling.planner import Planner
from online_robust.offline.searching import Answer, Task, mix_rows
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import subroutine_for
from online_robust.progress import Progress, silent

_SUBJECT = "the worst group expects at least {} of what the best lottery gives it"
_ROUNDS, _SAMPLED_ROUNDS, _QUICK_ROUNDS, _WARM_UP = 300, 40, 6, 60
# A gain that is worth another set; on samples, a smaller one would be mostly noise.
_GAIN, _SAMPLED_GAIN, _NEGLIGIBLE = 1e-4, 2e-3, 1e-7


def lottery(
    functions: GroupFunctions,
    budget: int | Constraint,
    *,
    mix: float = 0.0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """Feasible `sets` with `chances`, to draw one from (Becker et al. 2021).

    `value` is the worst group's expected value, and no lottery beats `bound`. It is fair before the
    draw: the set that is drawn may leave a group with little.

    Parameters
    ----------
    functions, budget, mix, time_limit, seed, progress
        As for `maximin`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> result = lottery({"north": Modular([3, 0]), "south": Modular([0, 1])}, budget=1)
    >>> result.sets, [round(chance, 6) for chance in result.chances], round(result.value, 6)
    (((1,), (0,)), [0.75, 0.25], 0.75)
    """
    functions = in_one_numbering(functions)
    planner = Planner(functions, truth_of(functions), seed, time_limit, progress)
    goal = partial(_search, rows=mix_rows(len(planner.names), mix))
    plan = planner.plan(goal, constraint_over(planner.size, in_order_of(functions, budget)))
    result = planned(plan, _SUBJECT, Status.APPROXIMATE)
    result = replace(result, chances=tuple(plan.answer.chances.tolist()))
    return finished(result, functions, seed, progress, true=planner.truth is not None)


def _search(task: Task, rows: FloatArray | None) -> Answer:
    """Column generation: a linear program mixes the known sets, and its duals ask for the next."""
    task = task if rows is None else task._replace(groups=task.groups.mixed(rows))
    groups, effort = task.groups, task.effort
    sampled = groups.estimated and not is_small(groups, task.constraint)
    moves = effort.moves
    if sampled:
        moves = effort.quick().moves if effort.thorough else 0
    single, proof = proven_search(task._replace(effort=effort._replace(moves=moves)))
    known: dict[tuple[int, ...], FloatArray] = {}
    bound = single.bound

    def add(members: Sequence[int]) -> FloatArray:
        if (key := tuple(sorted(members))) not in known:
            known[key] = groups.values(key)
        return known[key]

    for members in (single.chosen, *task.starts):
        add(members)
    # The program's duals jump from group to group at first. Soft weights find good sets sooner.
    total, weights = np.zeros(len(groups)), proof.weights
    for done in range(1, min(2 * len(groups), _WARM_UP) + 1):
        if effort.late() or (task.starts and not effort.thorough):
            break
        total += add(_response(task, weights).chosen)
        weights = soft_least(total / done, max(bound, 1e-300) / math.sqrt(done))
    rounds, gain = (_SAMPLED_ROUNDS, _SAMPLED_GAIN) if sampled else (_ROUNDS, _GAIN)
    rounds, steady = rounds if effort.thorough else _QUICK_ROUNDS, proof.weights
    for done in range(rounds + 1):
        task.progress("adding sets to the lottery", done, None)
        chances, value, duals = _best_chances(np.array(list(known.values())).T)
        if done == rounds or effort.late() or value >= bound * (1 - gain):
            break
        steady = (steady + duals) / 2
        tries = [(steady, False), (duals, False), (duals, True)]
        for weights, hard in tries if effort.thorough and not sampled else tries[:2]:
            found = _response(task, weights, hard=hard)
            bound = min(bound, found.bound)
            if add(found.chosen) @ duals > value * (1 + gain):
                break
        else:
            break
    order = [at for at in np.argsort(-chances, kind="stable").tolist() if chances[at] > _NEGLIGIBLE]
    sets = [list(members) for members in known]
    sets = [sets[at] for at in order]
    return Answer(sets, chances[order] / chances[order].sum(), rows, bound, (proof,))


def _response(task: Task, weights: FloatArray, *, hard: bool = False) -> Incumbent:
    """A good set for a weighted mean of the groups. Its bound holds for every lottery too."""
    # Budget that the weighted groups can't use goes to the others.
    weights = (weights + _NEGLIGIBLE) / (weights + _NEGLIGIBLE).sum()
    if hard:
        effort = task.effort.quick()._replace(halvings=0)
        task = task._replace(groups=task.groups.mixed(weights[None]), effort=effort, starts=())
        found = proven_search(task)[0]
        return tightened(task, found) if is_small(task.groups, task.constraint) else found
    selection = Selection(CappedSum(task.groups, math.inf, weights).start(), task.queries)
    chosen = subroutine_for(task.constraint).grow(selection, task.constraint)
    return Incumbent(chosen, selection.tracker.value, selection.bound(task.constraint))


def _best_chances(table: FloatArray) -> tuple[FloatArray, float, FloatArray]:
    """From each group's value on each set: the chances, the worst group's value, and the duals."""
    from scipy.optimize import linprog

    count, sets = table.shape
    # No lottery gives more than this, so HiGHS's absolute tolerances are small beside it.
    if not (scale := float(table.max(axis=1).min())):
        unserved = 1.0 * (table.max(axis=1) == 0)
        return np.eye(1, sets)[0], 0.0, unserved / unserved.sum()
    solved = linprog(
        np.append(np.zeros(sets), -1.0),
        A_ub=np.column_stack([-np.minimum(table / scale, 1e6), np.ones(count)]),
        b_ub=np.zeros(count),
        A_eq=[np.append(np.ones(sets), 0.0)],
        b_eq=[1.0],
    )
    chances, duals = np.maximum(solved.x[:-1], 0), np.maximum(-solved.ineqlin.marginals, 0)
    return chances, float((table @ chances).min()), duals / duals.sum()
