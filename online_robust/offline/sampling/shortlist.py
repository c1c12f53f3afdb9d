"""Samples cut down to the few thousand items that could be chosen, where a search is fast.

Most sampled sets then hold one of those items or none, and equal sets are merged. A proof found on
the shortlist prices all other items too, which gives a bound for them all and the next shortlist.
"""

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices, as_set, union
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, heaviest
from online_robust.objectives.coverage import CERTAIN
from online_robust.objectives.stack import Stack
from online_robust.offline.groups import Groups, Panel
from online_robust.offline.sampling import kernels
from online_robust.offline.sampling.sampler import Samples
from online_robust.offline.searching import Proof
from online_robust.offline.subroutines import FREE, shares

_LENGTH, _LAYERS = 2000, 5


def candidates(constraint: Constraint, prices: FloatArray, *, first: bool = False) -> IntArray:
    """The best feasible sets by these prices, and the next best; more for a `first` shortlist."""
    length, quotas = max(_LENGTH, _LAYERS * constraint.rank), constraint.as_quotas()
    if constraint.size <= 2 * length or not (quotas or isinstance(constraint, Knapsack)):
        return np.arange(constraint.size)
    length = length if first else length // _LAYERS
    if quotas and len(quotas.limits) == 1:
        return heaviest(prices, length // constraint.rank * constraint.rank)
    if quotas:
        return Partition(quotas.part_of, quotas.limits * (length // constraint.rank)).best(prices)
    assert isinstance(constraint, Knapsack)
    worth = np.where(constraint.affordable, prices, -1.0)
    merits = worth, worth / np.maximum(shares(constraint), FREE)
    return union(np.argpartition(-merit, length)[:length] for merit in merits)


def values_alone(samples: Samples, size: int) -> FloatArray:
    """What each item gives all components together, each as a share of its samples."""
    worth = 1 / np.maximum(samples.counts, 1)
    return kernels.prices(samples.sets, worth, np.empty(0, np.int32), np.empty(0), size)


class Shortlist(Groups):
    """One group for each component. Its item `e` is the problem's `items[e]`."""

    def __init__(self, samples: Samples, items: IntArray, size: int) -> None:
        self.samples, self.items, self.whole_size = samples, items, size
        slot_of = np.full(size, -1, np.int32)
        slot_of[items] = np.arange(len(items))
        self.sets, self._image = kernels.project(samples.sets, slot_of)
        _, _, repeats, firsts = self.sets
        weights: FloatArray = np.repeat(samples.units, np.diff(firsts)) * repeats
        starts, targets = kernels.by_item(self.sets, len(items))
        stack = Stack(np.arange(len(items)), starts, targets, CERTAIN, weights, firsts)
        self._take_stack(stack, len(items))
        self._table: list[_Table] = []

    def extended(self, proof: Proof) -> FloatArray:
        """The proof's price for every item of the problem."""
        unmet, met = proof.by_component * self.samples.units, proof.worth / self.sets[2]
        return kernels.prices(self.samples.sets, unmet, self._image, met, self.whole_size)

    def beside(self, chosen: Indices, proof: Proof) -> Proof:
        """A proof about the same sum, whose `extended` prices are what items add to `chosen`."""
        left = self.start(chosen).left * proof.by_component[self.group_of]
        return proof._replace(base=float(proof.by_component @ self.values(chosen)), worth=left)

    def revisit(self, chosen: Indices) -> Panel:
        if not self._table:
            self._table.append(_Table(self))
        return _TablePanel(self, self._table[0], chosen)


class _Table:
    """Every item's gains beside the chosen ones, counted in samples and so free of rounding."""

    def __init__(self, groups: Shortlist) -> None:
        starts, members, repeats, _ = self.sets = groups.sets
        self.rows = groups.matrix[0], groups.matrix[1], groups.group_of
        self.units, self.chosen = groups.samples.units, set[int]()
        shape, lengths = (len(self.units), groups.size), np.diff(starts)
        cells = np.repeat(groups.group_of * groups.size, lengths) + members
        alone = np.bincount(cells, np.repeat(repeats, lengths), shape[0] * shape[1])
        self.won, self.gains = np.zeros(shape[0], np.int64), alone.astype(np.int64).reshape(shape)
        self.state = np.zeros(len(repeats), np.int32), self.won, self.gains

    def move_to(self, chosen: set[int]) -> None:
        for items, step in ((chosen - self.chosen, 1), (self.chosen - chosen, -1)):
            if items:
                kernels.toggle(self.sets, self.rows, self.state, as_set(items), step)
        self.chosen = chosen


class _TablePanel(Panel):
    def __init__(self, groups: Groups, table: _Table, chosen: Indices) -> None:
        self.groups, self.table = groups, table
        self._move_to(set(as_indices(chosen).tolist()))

    def _move_to(self, chosen: set[int]) -> None:
        self.table.move_to(chosen)
        self.values = self.groups.offsets + self.groups.mix(self.table.won * self.table.units)

    def gains(self, candidates: IntArray) -> FloatArray:
        return self.groups.mix(self.table.gains[:, candidates].T * self.table.units)

    def extend(self, items: IntArray) -> None:
        self._move_to(self.table.chosen | set(items.tolist()))
