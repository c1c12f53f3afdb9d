"""Maximin with one feasible set, which is what most users can afford."""

import time

import numpy as np

from online_robust.arrays import IntArray, as_indices, union
from online_robust.constraints.base import Constraint
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.annealing import Annealing, Watcher
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.maximin.relaxation import Relaxation, relax
from online_robust.offline.maximin.saturation import saturate
from online_robust.offline.milp.worst_group import Incumbent, branch_and_bound
from online_robust.offline.queries import Queries
from online_robust.offline.result import Result, Status
from online_robust.offline.searching import FULL_EFFORT, Effort, Proof, Task
from online_robust.progress import Progress

# Functions that are not coverages take several times as long for a move.
_SLOW_MOVES = 450
_SMALL_PROGRAM, _NODES = 1000, 100


def within_budget(
    groups: Groups,
    constraint: Constraint,
    seed: int,
    progress: Progress,
    effort: Effort = FULL_EFFORT,
) -> Result:
    """Search for a good set. If the problem is small, try to prove it the best.

    No polynomial algorithm can promise any factor here (Krause et al. 2008), so the bound says
    after the fact how far from the best the set can be. The work is counted in steps and not in
    seconds, so a seed always gives the same set.
    """
    task = Task(groups, constraint, Queries(), seed, effort, (), progress)
    best = tightened(task, proven_search(task)[0])
    status = Status.TIME_LIMIT if effort.late() else Status.HEURISTIC
    return outcome(groups, [best.chosen], best.bound, status, task.queries)


def search(
    groups: Groups, constraint: Constraint, seed: int, queries: Queries, progress: Progress
) -> Incumbent:
    return proven_search(Task(groups, constraint, queries, seed, progress=progress))[0]


def proven_search(task: Task, watcher: Watcher | None = None) -> tuple[Incumbent, Proof]:
    """Saturation search, a relaxation for the bound and for a second start, then local search."""
    groups, constraint, queries, _, effort, given, progress = task
    progress("saturating the groups", 0, None)
    greedy = saturate(groups, constraint, queries, effort)
    relaxed = relax(groups, constraint, queries, greedy, progress, effort)
    rounded = constraint.best(np.where(relaxed.point > 0, relaxed.point, -np.inf)).tolist()
    starts = [list(members) for members in given[:1]]
    pool = _promising(groups, constraint, relaxed, greedy + starts)
    annealing = Annealing(task, pool, watcher)
    moves = min(effort.moves, 4 * len(pool) * constraint.rank)
    moves = min(moves, _SLOW_MOVES) if groups.loose else moves
    annealing.run([*starts, greedy[0], rounded], moves, relaxed.bound)
    chosen = annealing.fill()
    return Incumbent(chosen, float(groups.values(chosen).min()), relaxed.bound), relaxed.proof


def tightened(task: Task, best: Incumbent) -> Incumbent:
    """A small problem gets a little branch and bound, which often proves the optimum."""
    if not is_small(task.groups, task.constraint) or task.effort.late():
        return best
    seconds = task.effort.deadline - time.monotonic()
    return branch_and_bound(task.groups, task.constraint, best, time_limit=seconds, nodes=_NODES)


def is_small(groups: Groups, constraint: Constraint) -> bool:
    if groups.loose or groups.stack is None:
        return False
    entries = len(groups.stack.targets) + len(groups) * len(groups.components)
    return entries <= _SMALL_PROGRAM and constraint.inequalities() is not None


def _promising(
    groups: Groups, constraint: Constraint, relaxed: Relaxation, greedy: list[list[int]]
) -> IntArray:
    """The items that local search looks at: those of good sets, and the next best by price."""
    found = [*map(as_indices, greedy), np.flatnonzero(relaxed.point)]
    prices = np.full(constraint.size, -np.inf)
    prices[groups.support] = relaxed.proof.prices[groups.support]
    for _ in range(max(5, 200 // constraint.rank)):
        found.append(constraint.best(prices))
        prices[found[-1]] = -np.inf
        if not len(found[-1]):
            break
    return np.intersect1d(union(found), groups.support)
