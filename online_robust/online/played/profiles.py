"""Which targets each item tends to reach, and the round that this leads one to expect."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.online.played.observation import GROUP_MASK, Observation
from online_robust.state import State

MOST_TARGETS = 256
SUREST = 0.999
"""No chance is larger, so that a search can divide an item's effect out again."""
_FAINTEST = 1e-3


class Profiles:
    """For each item, faded sums of its chances and shares at up to `MOST_TARGETS` targets.

    An item's row is `spans[item]` of the other arrays. A changed row is written at their end, so a
    round costs only what was seen in it.
    """

    def __init__(self, size: int) -> None:
        self.spans: IntArray = np.zeros((size, 2), np.int64)
        self.keys: IntArray = np.zeros(0, np.int64)
        self.sums: FloatArray = np.zeros((0, 2))
        self._used = 0

    def add(self, seen: Observation, kept: FloatArray) -> None:
        """Take in a round, once each known item's past is multiplied by its entry of `kept`."""
        spans = self.spans[seen.known]
        needed = len(seen.keys) + int((spans[:, 1] - spans[:, 0]).sum())
        if self._used + needed > len(self.keys):
            self._pack(room=8 * needed + len(self.spans))
        self._used = _merge(self.spans, self.keys, self.sums, self._used, *seen[:5], kept)
        if needed > MOST_TARGETS:
            spans = self.spans[seen.known]
            for item in seen.known[spans[:, 1] - spans[:, 0] > MOST_TARGETS].tolist():
                self._keep_heaviest(item)

    def _keep_heaviest(self, item: int) -> None:
        """Cut a row to three quarters of the limit, so that it is not cut again at once."""
        (first, end), count = self.spans[item].tolist(), 3 * MOST_TARGETS // 4
        kept = first + np.sort((-self.sums[first:end, 1]).argsort(kind="stable")[:count])
        end = self.spans[item, 1] = first + count
        self.keys[first:end], self.sums[first:end] = self.keys[kept], self.sums[kept]

    def expected(
        self,
        support: IntArray,
        values: FloatArray,
        backed: FloatArray,
        overlap_factor: float = 1.0,
        unshared: float = 1.0,
    ) -> Stack:
        """A round in which each item of `support` is worth its row of `values` to the groups.

        As much as is `backed` is spread over the targets that the item has reached, where items
        meet `overlap_factor` times as often as they would by independent chances. The rest is on a
        target of its own, and counts only with the share `unshared`.
        """
        past = self.spans[support], self.keys, self.sums
        return Stack(support, *_expected(*past, values, backed, overlap_factor, unshared))

    def rescale(self, column: int, factor: float) -> None:
        self.sums[self.keys & GROUP_MASK == column] *= (factor > 0, factor)

    def grow(self, size: int) -> None:
        self.spans = np.pad(self.spans, ((0, size - len(self.spans)), (0, 0)))

    def _pack(self, room: int) -> None:
        self.restore(self.state())
        room += self._used
        self.keys, self.sums = np.pad(self.keys, (0, room)), np.pad(self.sums, ((0, room), (0, 0)))

    def state(self) -> State:
        lengths = self.spans[:, 1] - self.spans[:, 0]
        entries = np.arange(lengths.sum()) + (self.spans[:, 1] - lengths.cumsum()).repeat(lengths)
        return {"lengths": lengths, "keys": self.keys[entries], "sums": self.sums[entries]}

    def restore(self, state: State) -> None:
        ends = state["lengths"].cumsum()
        self.spans = np.column_stack([ends - state["lengths"], ends])
        self.keys, self.sums, self._used = state["keys"], state["sums"], len(state["keys"])


@kernel
def _merge(
    spans: IntArray,
    keys: IntArray,
    sums: FloatArray,
    used: int,
    known: IntArray,
    starts: IntArray,
    new_keys: IntArray,
    chances: FloatArray,
    shares: FloatArray,
    kept: FloatArray,
) -> int:
    for row in range(len(known)):
        old, old_end = spans[known[row], 0], spans[known[row], 1]
        new, new_end, first = starts[row], starts[row + 1], used
        while old < old_end or new < new_end:
            is_old = new == new_end or (old < old_end and keys[old] <= new_keys[new])
            key = keys[old] if is_old else new_keys[new]
            hits = share = 0.0
            if is_old:
                hits, share = kept[row] * sums[old, 0], kept[row] * sums[old, 1]
                old += 1
            wanted = hits > _FAINTEST
            while new < new_end and new_keys[new] == key:
                hits, share, wanted = hits + chances[new], share + shares[new], True
                new += 1
            if wanted and share > 0:
                keys[used], sums[used, 0], sums[used, 1] = key, hits, share
                used += 1
        spans[known[row], 0], spans[known[row], 1] = first, used
    return used


@kernel
def _expected(
    spans: IntArray,
    keys: IntArray,
    sums: FloatArray,
    means: FloatArray,
    backed: FloatArray,
    overlap_factor: float,
    unshared: float,
) -> tuple[IntArray, Targets, FloatArray, FloatArray, IntArray]:
    rows, groups = means.shape
    entries = 0
    for row in range(rows):
        entries += spans[row, 1] - spans[row, 0]
    # An open-addressed table numbers the distinct targets, within their groups.
    table, slots = np.full(2 * entries + 1, -1), np.empty(entries, np.int64)
    numbers, pooled = np.empty(len(table), np.int64), np.full((len(table), 2), 0.0)
    group_starts, totals = np.full(groups + 1, 0), np.full((rows, groups), 0.0)
    at = 0
    for row in range(rows):
        for entry in range(spans[row, 0], spans[row, 1]):
            key = keys[entry]
            group, slot = key & GROUP_MASK, key % len(table)
            while table[slot] >= 0 and table[slot] != key:
                slot = slot + 1 if slot + 1 < len(table) else 0
            if table[slot] < 0:
                table[slot], numbers[slot] = key, rows + group_starts[group + 1]
                group_starts[group + 1] += 1
            pooled[slot, 0] += sums[entry, 0]
            pooled[slot, 1] += sums[entry, 1]
            totals[row, group] += sums[entry, 1]
            slots[at] = slot
            at += 1
    for group in range(groups):
        group_starts[group + 1] += group_starts[group] + rows

    starts, weights = np.full(rows + 1, 0), np.full(group_starts[-1], 0.0)
    targets = np.empty(entries + rows * groups, np.uint32)
    chances = np.empty(len(targets))
    at = count = 0
    for row in range(rows):
        for entry in range(spans[row, 0], spans[row, 1]):
            group, slot = keys[entry] & GROUP_MASK, slots[at]
            at += 1
            listed = min(means[row, group], backed[row, group])
            if listed * sums[entry, 1] > 0:
                target = targets[count] = group_starts[group] + numbers[slot]
                chances[count] = listed * sums[entry, 1] / totals[row, group]
                usual = pooled[slot, 1] / pooled[slot, 0] / overlap_factor
                weights[target] = max(weights[target], usual, chances[count] / SUREST)
                count += 1
        for group in range(groups):
            rest = means[row, group] - (backed[row, group] if totals[row, group] else 0.0)
            if rest > 0:
                target = targets[count] = group_starts[group] + row
                chances[count], weights[target] = rest * unshared, rest * unshared / SUREST
                count += 1
        starts[row + 1] = count
    for entry in range(count):
        chances[entry] /= weights[targets[entry]]
    return starts, targets[:count], chances[:count], weights, group_starts
