"""Maximin with one feasible set, as most users can afford: saturation, then annealing.

No polynomial algorithm can promise any factor here (Krause et al. 2008), so the bound says after
the fact how far from the best the set can be.
"""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_indices, union
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.groups import CappedSum, Groups
from online_robust.offline.maximin.relaxation import Relaxation, relax
from online_robust.offline.milp import Incumbent, branch_and_bound
from online_robust.offline.result import reaches
from online_robust.offline.searching import FULL_EFFORT, Answer, Effort, Proof, Queries, Task
from online_robust.offline.selection import Selection, builder_with
from online_robust.offline.subroutines import shares, subroutine_for

_MOVES_PER_CYCLE = 150
_MOST_DROPPED = 3
_SLIGHT = 1e-3

Watcher: TypeAlias = Callable[[list[int], FloatArray], None]
"""Is shown each feasible set that the search meets, with the groups' values."""


class Annealing:
    """Drop a few items and refill greedily, again and again, remembering the best set met.

    The minimum is flat wherever two groups tie, so moves are judged by a soft minimum. In each
    cycle it sharpens, and worse sets are accepted less and less often.
    """

    def __init__(self, task: Task, pool: IntArray, watcher: Watcher | None = None) -> None:
        self.groups, self.constraint, self.queries = task.groups, task.constraint, task.queries
        self.effort, self.progress = task.effort, task.progress
        self.pool, self.watcher = pool, watcher
        self.costs = shares(task.constraint) if isinstance(task.constraint, Knapsack) else None
        self.rng = np.random.default_rng(task.seed)
        self.best: list[int] = []
        self.record = (-math.inf, -math.inf)

    def run(self, starts: list[list[int]], moves: int, bound: float) -> None:
        """Begin a cycle at each of `starts` and then at the best set, until one meets `bound`."""
        for start in starts:
            self._note(start, self.groups.values(start))
        idle = 0
        for cycle, done in enumerate(range(0, moves, _MOVES_PER_CYCLE)):
            if self.effort.late() or idle >= self.effort.patience:
                return
            self.progress("improving the set", done, moves)
            start = starts[cycle] if cycle < len(starts) else self.best
            before = self.record[0]
            self._cycle(start, min(moves - done, _MOVES_PER_CYCLE), bound)
            idle = idle + 1 if self.record[0] <= before * (1 + _SLIGHT) else 0

    def fill(self) -> list[int]:
        """The best set, with any budget that is left spent on the other groups."""
        self._refill(self.best, [], self._unit(self.groups.values(self.best), len(self.best)))
        return self.best

    def _cycle(self, chosen: list[int], moves: int, bound: float) -> None:
        values = self.groups.values(chosen)
        unit = self._unit(values, len(chosen))
        for move in range(moves):
            if reaches(self.record[0], bound) or self.effort.late():
                return
            softness = unit * 0.03 ** (move / moves)
            order = self.rng.permutation(chosen).tolist()
            dropped = int(self.rng.integers(1, _MOST_DROPPED + 1))
            tried, found = self._refill(order[dropped:], order[:dropped], softness)
            loss = _soft_minimum(values, softness) - _soft_minimum(found, softness)
            if loss <= 0.3 * softness * self.rng.exponential():
                chosen, values = tried, found

    def _refill(
        self, kept: list[int], dropped: list[int], softness: float
    ) -> tuple[list[int], FloatArray]:
        panel, builder = self.groups.revisit(kept), builder_with(self.constraint, kept)
        self.queries.count += len(self.groups)
        # One dropped item stays out, or the refill would mostly undo the move.
        pool = self.pool[self.pool != dropped[0]] if dropped else self.groups.support
        thrift = self.rng.random()
        while len(pool := pool[builder.fits(pool)]):
            self.queries.count += len(pool) * len(self.groups)
            gains = panel.gains(pool)
            after = panel.values + gains
            luckiest = int(after.min(axis=1).argmax())
            self._note([*builder.chosen, int(pool[luckiest])], after[luckiest])
            scores = _soft_minimum(after, softness) - _soft_minimum(panel.values, softness)
            if self.costs is not None:
                scores /= self.costs[pool] ** thrift
            useful = gains.any(axis=1)
            if not useful.any():
                break
            item = int(pool[np.where(useful, scores, -np.inf).argmax()])
            builder.add(item)
            panel.add(item)
        self._note(builder.chosen, panel.values)
        return builder.chosen, panel.values

    def _note(self, chosen: list[int], values: FloatArray) -> None:
        if self.watcher is not None:
            self.watcher(chosen, values)
        worst, total = float(values.min()), float(values.sum())
        if not reaches(self.record[0], worst) or (
            reaches(worst, self.record[0]) and not reaches(self.record[1], total)
        ):
            self.best, self.record = list(chosen), (max(worst, self.record[0]), total)

    def _unit(self, values: FloatArray, count: int) -> float:
        """About what one item adds to a group that is badly off."""
        earned = (values - self.groups.offsets)[np.argsort(values)]
        return float(earned[earned > 0][0]) / count if (earned > 0).any() else 1.0


def _soft_minimum(values: FloatArray, softness: float) -> FloatArray:
    least = values.min(axis=-1, keepdims=True)
    spread = np.exp((least - values) / softness).sum(axis=-1)
    return np.asarray(least[..., 0] - softness * np.log(spread))


def saturate(
    groups: Groups, constraint: Constraint, queries: Queries, effort: Effort = FULL_EFFORT
) -> list[list[int]]:
    """Greedy sets for the groups' sum cut off at levels that a binary search tries, best first.

    This is SATURATE (Krause, McMahan, Guestrin and Gupta 2008) with no extra items allowed,
    which makes it a heuristic.
    """
    subroutine = subroutine_for(constraint)
    found: dict[tuple[int, ...], tuple[float, float]] = {}
    low, high = 0.0, float(groups.totals().min())
    queries.count += len(groups)
    level = high
    for _ in range(effort.halvings + 1):
        function = CappedSum(groups, level)
        tracker = function.start()
        selection = Selection(tracker, queries)
        picked = subroutine.grow(selection, constraint)
        worst = float(tracker.panel.values.min())
        found[tuple(picked)] = worst, float(np.mean(tracker.panel.values))
        low = max(low, worst)
        if not reaches(worst, level):
            # No feasible set gives the worst group more than the mean of the cut-off values.
            high = min(level, (function.floor + selection.bound(constraint)) / len(groups))
        if reaches(low, high) or effort.late():
            break
        level = (low + high) / 2
    return [list(picked) for picked in sorted(found, key=found.__getitem__, reverse=True)]


# Functions that are not coverages take several times as long for a move.
_SLOW_MOVES = 450
_SMALL_PROGRAM, _NODES = 1000, 100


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
