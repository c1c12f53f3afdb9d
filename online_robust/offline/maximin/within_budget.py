"""Maximin with one feasible set, which is what most users can afford."""

import numpy as np

from online_robust.arrays import IntArray, as_indices, union
from online_robust.constraints.base import Constraint
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.annealing import Annealing
from online_robust.offline.maximin.outcome import outcome
from online_robust.offline.maximin.relaxation import Relaxation, relax
from online_robust.offline.maximin.saturation import saturate
from online_robust.offline.milp.worst_group import Incumbent, branch_and_bound
from online_robust.offline.queries import Queries
from online_robust.offline.result import Result, Status
from online_robust.progress import Progress

_MOVES = 1500
# Functions that are not coverages take several times as long for a move.
_SLOW_MOVES = 450
_SMALL_PROGRAM, _NODES = 1000, 100


def within_budget(groups: Groups, constraint: Constraint, seed: int, progress: Progress) -> Result:
    """Search for a good set. If the problem is small, try to prove it the best.

    No polynomial algorithm can promise any factor here (Krause et al. 2008), so the bound says
    after the fact how far from the best the set can be. The work is counted in steps and not in
    seconds, so a seed always gives the same set.
    """
    queries = Queries()
    best = search(groups, constraint, seed, queries, progress)
    if _is_small(groups, constraint):
        best = branch_and_bound(groups, constraint, best, nodes=_NODES)
    return outcome(groups, [best.chosen], best.bound, Status.HEURISTIC, queries)


def search(
    groups: Groups, constraint: Constraint, seed: int, queries: Queries, progress: Progress
) -> Incumbent:
    """Saturation search, a relaxation for the bound and for a second start, then local search."""
    progress("saturating the groups", 0, None)
    greedy = saturate(groups, constraint, queries)
    relaxed = relax(groups, constraint, queries, greedy, progress)
    rounded = constraint.best(np.where(relaxed.point > 0, relaxed.point, -np.inf)).tolist()
    pool = _promising(groups, constraint, relaxed, greedy)
    annealing = Annealing(groups, constraint, pool, queries, seed)
    moves = min(_SLOW_MOVES if groups.loose else _MOVES, 4 * len(pool) * constraint.rank)
    annealing.run([greedy[0], rounded], moves, relaxed.bound, progress)
    chosen = annealing.fill()
    return Incumbent(chosen, float(groups.values(chosen).min()), relaxed.bound)


def _is_small(groups: Groups, constraint: Constraint) -> bool:
    if groups.loose or groups.stack is None or constraint.inequalities() is None:
        return False
    return len(groups.stack.targets) + len(groups) * len(groups.components) <= _SMALL_PROGRAM


def _promising(
    groups: Groups, constraint: Constraint, relaxed: Relaxation, greedy: list[list[int]]
) -> IntArray:
    """The items that local search looks at: those of good sets, and the next best by price."""
    found = [*map(as_indices, greedy), np.flatnonzero(relaxed.point)]
    prices = np.full(constraint.size, -np.inf)
    prices[groups.support] = relaxed.prices[groups.support]
    for _ in range(max(5, 200 // constraint.rank)):
        found.append(constraint.best(prices))
        prices[found[-1]] = -np.inf
        if not len(found[-1]):
            break
    return np.intersect1d(union(found), groups.support)
