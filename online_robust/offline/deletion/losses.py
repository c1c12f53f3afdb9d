"""What a function can lose when some of a chosen set is removed.

Members are numbered by their place in the chosen set.
"""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import Coverage, coverage_form


class Losses:
    """For any submodular function."""

    def __init__(self, function: Objective, chosen: IntArray) -> None:
        self.function, self.chosen = function, chosen

    def value(self, members: IntArray) -> float:
        return self.function.value(self.chosen[members])

    def singly(self, members: IntArray) -> FloatArray:
        """What `members` lose without each one of them."""
        rest = [self.value(np.delete(members, at)) for at in range(len(members))]
        return self.value(members) - np.array(rest, dtype=np.float64)

    def ceilings(self, kept: IntArray, exposed: IntArray, count: int) -> tuple[float, FloatArray]:
        """The value of both lists together, and a figure for each exposed member.

        Removing up to `count` exposed members loses no more than the sum of their figures. Here
        these are the gains along one order, which can only grow when others are left out.
        """
        tracker = self.function.start()
        for item in self.chosen[kept].tolist():
            tracker.add(item)
        values = [tracker.value]
        # The search lists the heaviest first. They are credited least when they come last.
        for item in self.chosen[exposed[::-1]].tolist():
            tracker.add(item)
            values.append(tracker.value)
        return tracker.value, np.diff(values)[::-1]


class _CertainCoverageLosses(Losses):
    """A target is lost only with all who reach it, so they share its weight."""

    def __init__(self, function: Coverage, chosen: IntArray, remove: int) -> None:
        super().__init__(function, chosen)
        rows = function.positions(chosen)
        members = np.flatnonzero(rows >= 0)
        firsts = function.starts[rows[members]]
        lengths = function.starts[rows[members] + 1] - firsts
        entries = np.arange(lengths.sum()) + np.repeat(firsts - lengths.cumsum() + lengths, lengths)
        targets = function.targets[entries].astype(np.int64)
        counts = np.bincount(targets, minlength=len(function.weights))
        at_risk = (counts > 0) & (counts <= remove)
        self.safe = float(function.weights[counts > remove].sum())
        self.weights = function.weights[at_risk]
        self.owners = np.repeat(members, lengths)[at_risk[targets]]
        self.targets = (at_risk.cumsum() - 1)[targets[at_risk[targets]]]

    def singly(self, members: IntArray) -> FloatArray:
        return self.ceilings(members[:0], members, 1)[1]

    def ceilings(self, kept: IntArray, exposed: IntArray, count: int) -> tuple[float, FloatArray]:
        votes = np.zeros(len(self.chosen))
        votes[exposed], votes[kept] = 1, count + 1
        holders = np.bincount(self.targets, votes[self.owners], len(self.weights))
        shares = self.weights * (holders <= count) / np.maximum(holders, 1)
        figures = np.bincount(self.owners, shares[self.targets], len(self.chosen))
        return self.safe + float(self.weights @ (holders > 0)), figures[exposed].astype(np.float64)


def losses_of(function: Objective, chosen: IntArray, remove: int) -> Losses:
    """The tightest account of removing up to `remove` items in all."""
    coverage = coverage_form(function)
    if coverage is None or len(coverage.chances):
        return Losses(function, chosen)
    return _CertainCoverageLosses(coverage, chosen, remove)
