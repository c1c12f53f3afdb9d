"""Stochastic greedy."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint, Quotas
from online_robust.offline.subroutines.base import Subroutine, is_cardinality
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number, whole_number


class StochasticGreedy(Subroutine):
    """Pick the best of a random sample of (n/r)·ln(1/`slack`) items on average, for rank r.

    After Mirzasoleiman et al. (2015): about n·ln(1/slack) queries in all, and 1-1/e-slack in
    expectation for a number of items. Under quotas each part gives a sample of its own
    (Algorithm 7 of Torrico et al.), with no guarantee. A sample that adds nothing is drawn again.
    """

    randomized = True

    def __init__(self, slack: float = 0.1, seed: int = 0) -> None:
        self.slack = number("slack", slack, 0, 1, ends="()")
        self.rng = np.random.default_rng(whole_number("seed", seed))

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        part_of, limits = constraint.as_quotas() or Quotas(
            np.zeros(constraint.size, np.int64), np.array([constraint.rank])
        )
        builder, pool = constraint.start(), selection.live()
        counts = np.bincount(part_of[pool], minlength=len(limits))
        sizes = np.ceil(counts / np.maximum(limits, 1) * -math.log(self.slack))
        while len(builder.chosen) < constraint.rank and len(pool):
            chances = np.minimum(sizes / np.maximum(counts, 1), 1)
            item = selection.best(self._sample(pool, chances, part_of), builder)
            if item is None:
                pool = pool[(selection.ceilings[pool] > 0) & builder.fits(pool)]
                counts = np.bincount(part_of[pool], minlength=len(limits))
            else:
                builder.add(item)
                selection.add(item)
        return builder.chosen

    def factor(self, constraint: Constraint) -> float:
        return max(1 - 1 / math.e - self.slack, 0.0) if is_cardinality(constraint) else 0.0

    def _sample(self, pool: IntArray, chances: FloatArray, part_of: IntArray) -> IntArray:
        """Each item independently with its part's chance, in time linear in the sample."""
        highest = chances.max()
        count = self.rng.binomial(len(pool), highest)
        drawn: IntArray = np.sort(self.rng.choice(pool, count, replace=False, shuffle=False))
        return np.compress(self.rng.random(count) * highest < chances[part_of[drawn]], drawn)
