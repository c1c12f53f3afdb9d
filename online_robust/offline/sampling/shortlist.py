"""Samples cut down to the few thousand items that could be chosen, where a search is fast.

Most sampled sets then hold one of those items or none, and equal sets are merged. A proof found on
the shortlist prices all other items too, which gives a bound for them all and the next shortlist.
"""

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices, union
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, heaviest
from online_robust.objectives.cascade import empty_table, scrambled, slot_for
from online_robust.objectives.coverage import CERTAIN, owners, regrouped
from online_robust.objectives.gain_table import GainTable, hold
from online_robust.objectives.network import Int32Array
from online_robust.objectives.stack import Stack
from online_robust.offline.groups import Groups, Panel, SampledParts
from online_robust.offline.sampling.sampler import Samples, Sets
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
    return _prices(samples.sets, worth, np.empty(0, np.int32), np.empty(0), size)


class Shortlist(Groups):
    """One group for each component. Its item `e` is the problem's `items[e]`."""

    def __init__(self, samples: Samples, items: IntArray, size: int) -> None:
        self.samples, self.whole_size = samples, size
        slot_of = np.full(size, -1, np.int32)
        slot_of[items] = np.arange(len(items))
        (starts, members, self.repeats, firsts), self._image = _project(samples.sets, slot_of)
        weights: FloatArray = np.repeat(samples.units, np.diff(firsts)) * self.repeats
        self.rows = regrouped(members.view(np.uint32), owners(np.diff(starts)), CERTAIN, len(items))
        parts = SampledParts(Stack(np.arange(len(items)), *self.rows, weights, firsts), len(items))
        super().__init__(list(map(str, range(len(parts)))), parts)
        # Mixtures of these groups are copies, which share this list.
        self._table: list[GainTable] = []

    def extended(self, proof: Proof) -> FloatArray:
        """The proof's price for every item of the problem."""
        unmet, met = proof.by_component * self.samples.units, proof.worth / self.repeats
        return _prices(self.samples.sets, unmet, self._image, met, self.whole_size)

    def beside(self, chosen: Indices, proof: Proof) -> Proof:
        """A proof about the same sum, whose `extended` prices are what items add to `chosen`."""
        left = self.start(chosen).left * proof.by_component[self.group_of]
        return proof._replace(base=float(proof.by_component @ self.values(chosen)), worth=left)

    def revisit(self, chosen: Indices) -> Panel:
        if not self._table:
            counts, group_of = self.repeats.astype(np.float64), self.group_of.astype(np.uint32)
            groups = len(self.samples.units)
            self._table.append(GainTable.of(self.rows, counts, group_of, groups, CERTAIN))
        return _TablePanel(self, as_indices(chosen))


class _TablePanel(Panel):
    """Its table counts in samples, and so is free of rounding."""

    def __init__(self, groups: Shortlist, chosen: IntArray) -> None:
        self.groups, self.table, self.units = groups, groups._table[0], groups.samples.units
        self.chosen = chosen[:0]
        self.extend(chosen)

    def gains(self, candidates: IntArray) -> FloatArray:
        return self.groups.mix(self.table.gains[:, candidates].T * self.units)

    def extend(self, items: IntArray) -> None:
        self.chosen = np.concatenate([self.chosen, items])
        hold(self.table, self.chosen)
        self.values = self.groups.offsets + self.groups.mix(self.table.values * self.units)


@kernel
def _project(sets: Sets, slot_of: Int32Array) -> tuple[Sets, Int32Array]:
    """The sets with only the items that have a slot, equal ones merged; and what each became."""
    starts, members, repeats, firsts = sets
    # Room that is never written to takes no memory, and most sets hold no item with a slot.
    new_starts, new_firsts = np.empty(len(starts), np.int64), np.zeros(len(firsts), np.int64)
    kept, new_repeats = np.empty(len(members), np.int32), np.empty(len(repeats), np.int32)
    image, keys = np.full(len(repeats), -1, np.int32), np.empty(len(repeats), np.uint64)
    count = new_starts[0] = 0
    for component in range(len(firsts) - 1):
        found = 0
        for item in members[starts[firsts[component]] : starts[firsts[component + 1]]]:
            found += slot_of[item] >= 0
        table = empty_table(min(found, firsts[component + 1] - firsts[component]))
        for old in range(firsts[component], firsts[component + 1]):
            key, end = np.uint64(0), new_starts[count]
            for entry in range(starts[old], starts[old + 1]):
                item = slot_of[members[entry]]
                if item >= 0:
                    kept[end] = item
                    key += scrambled(np.uint64(item + 1))
                    end += 1
            if end == new_starts[count]:
                continue
            slot = slot_for(key, table, keys)
            if not table[slot]:
                keys[count], new_repeats[count] = key, 0
                count += 1
                table[slot], new_starts[count] = count, end
            image[old] = table[slot] - 1
            new_repeats[image[old]] += repeats[old]
        new_firsts[component + 1] = count
    rows = new_starts[: count + 1].copy(), kept[: new_starts[count]].copy()
    return (*rows, new_repeats[:count].copy(), new_firsts), image


@kernel
def _prices(
    sets: Sets, by_component: FloatArray, image: Int32Array, by_image: FloatArray, size: int
) -> FloatArray:
    """For each item, the worth of the samples that it is in.

    A sample is worth what its `image` under `_project` is, or with none, what its component's are.
    """
    starts, members, repeats, firsts = sets
    found = np.zeros(size)
    for component in range(len(by_component)):
        for own in range(firsts[component], firsts[component + 1]):
            projected = len(image) > 0 and image[own] >= 0
            worth = repeats[own] * (by_image[image[own]] if projected else by_component[component])
            for entry in range(starts[own], starts[own + 1] if worth > 0 else 0):
                found[members[entry]] += worth
    return found
