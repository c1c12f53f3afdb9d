"""Threshold greedy."""

import numpy as np

from online_robust.constraints.base import Builder, Constraint
from online_robust.offline.subroutines.base import Subroutine, greedy_factor
from online_robust.offline.subroutines.lazy import complete
from online_robust.offline.subroutines.selection import Selection
from online_robust.validation import number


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
