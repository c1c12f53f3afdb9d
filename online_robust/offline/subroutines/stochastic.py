"""Stochastic greedy."""

import math

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint, Quotas
from online_robust.offline.subroutines.base import Subroutine, is_cardinality
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number, whole_number


class StochasticGreedy(Subroutine):
    """Pick the best of a random sample of (n/r)·ln(1/`slack`) items, for rank r.

    After Mirzasoleiman et al. (2015): about n·ln(1/slack) queries in all, and 1-1/e-slack in
    expectation for a number of items. Under quotas each part gives a sample of its own
    (Algorithm 7 of Torrico et al.), with no guarantee. A sample that adds nothing is drawn again.
    """

    randomized = True

    def __init__(self, slack: float = 0.1, seed: int = 0) -> None:
        self.slack = number("slack", slack, 0, 1, ends="()")
        self.rng = np.random.default_rng(whole_number("seed", seed))

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        builder = constraint.start()
        pools, sizes = self._pools(selection.live(), constraint)
        while len(builder.chosen) < constraint.rank and any(map(len, pools)):
            drawn = [
                self.rng.choice(pool, min(size, len(pool)), replace=False, shuffle=False)
                for pool, size in zip(pools, sizes, strict=True)
            ]
            sample = np.sort(np.concatenate(drawn))
            item = selection.best(sample, builder)
            if item is not None:
                builder.add(item)
                selection.add(item)
            pools = [pool[selection.ceilings[pool] > 0] for pool in pools]
            if item is None:
                pools = [pool[builder.fits(pool)] for pool in pools]
        return builder.chosen

    def factor(self, constraint: Constraint) -> float:
        return max(1 - 1 / math.e - self.slack, 0.0) if is_cardinality(constraint) else 0.0

    def _pools(self, live: IntArray, constraint: Constraint) -> tuple[list[IntArray], list[int]]:
        """The candidates of each part, and how many of them a sample holds."""
        part_of, limits = constraint.as_quotas() or Quotas(
            np.zeros(constraint.size, np.int64), np.array([constraint.rank])
        )
        order = live[np.argsort(part_of[live], kind="stable")]
        pools = np.split(order, np.searchsorted(part_of[order], np.arange(1, len(limits))))
        parts = [(pool, limit) for pool, limit in zip(pools, limits.tolist(), strict=True) if limit]
        sizes = [math.ceil(len(pool) / limit * -math.log(self.slack)) for pool, limit in parts]
        return [pool for pool, _ in parts], sizes
