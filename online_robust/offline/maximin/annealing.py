"""Local search for the worst group's value."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_indices
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.searching import Task
from online_robust.offline.subroutines.cost_benefit import shares
from online_robust.offline.verdict import reaches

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
        panel, builder = self.groups.revisit(kept), self.constraint.start()
        builder.fill(as_indices(kept))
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
