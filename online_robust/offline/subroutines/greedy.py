"""Greedy algorithms: lazy, stochastic, and by falling thresholds."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Builder, Constraint, Quotas
from online_robust.offline.subroutines.base import Subroutine, greedy_factor, is_cardinality
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number, whole_number


class LazyGreedy(Subroutine):
    """Pick the item that adds most, again and again (Nemhauser, Wolsey and Fisher 1978).

    It gains 1-1/e of the best for a number of items, 1/2 for a matroid and 1/(p+1) for p matroids.
    It takes at most n·r queries for n items and rank r, and mostly a few times n. Ties go to the
    lower index.
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        return complete(selection, constraint.start())

    def factor(self, constraint: Constraint) -> float:
        return greedy_factor(constraint)


def complete(selection: Selection, builder: Builder, costs: FloatArray | None = None) -> list[int]:
    """Go on greedily from a feasible set, by gain or by gain per unit of `costs`."""
    rank, live = builder.constraint.rank, selection.live()
    while len(builder.chosen) < rank:
        item = selection.best(live, builder, costs)
        if item is None:
            break
        builder.add(item)
        selection.add(item)
    return builder.chosen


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


class ThresholdGreedy(Subroutine):
    """Take every item that gains a threshold, which falls by `slack` (δ) from pass to pass.

    After Badanidiyuru and Vondrák (2014); Algorithm 3 of Torrico et al. The passes take
    O(n/δ · log(n/δ)) queries whatever the rank. The papers stop at the threshold δ·d/n, for the
    largest gain d, which costs up to δ·d more than their factor admits. Here greedy takes over
    below it, so (1-δ)/(2-δ) holds for a matroid, and 1-1/e^(1-δ) for a number of items.
    """

    def __init__(self, slack: float = 0.1) -> None:
        self.slack = number("slack", slack, 0.001, 1, ends="[)")

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        builder = constraint.start()
        first = selection.best(selection.live(), builder)
        if first is None:
            return []
        threshold = selection.ceilings[first]
        last = threshold * self.slack / constraint.size
        while threshold >= last > 0 and len(builder.chosen) < constraint.rank:
            _sweep(selection, builder, threshold)
            # A pass that no ceiling reaches would do nothing.
            threshold = min(threshold * (1 - self.slack), _highest_below(selection, threshold))
        return complete(selection, builder)

    def factor(self, constraint: Constraint) -> float:
        return greedy_factor(constraint, 1 - self.slack)


def _highest_below(selection: Selection, threshold: float) -> float:
    """After a pass, only items that don't fit have a known ceiling of `threshold` or more."""
    ceilings = selection.ceilings
    return float(ceilings[(ceilings < threshold) | (ceilings == np.inf)].max(initial=0))


def _sweep(selection: Selection, builder: Builder, threshold: float) -> None:
    waiting = np.flatnonzero(selection.ceilings >= threshold)
    batch = 1
    while len(waiting) and len(builder.chosen) < builder.constraint.rank:
        asked, waiting = waiting[:batch], waiting[batch:]
        asked = asked[builder.fits(asked)]
        passed = asked[selection.gains(asked) >= threshold]
        batch *= 2
        if len(passed):
            builder.add(passed[0])
            selection.add(int(passed[0]))
            waiting, batch = np.concatenate([passed[1:], waiting]), 1
