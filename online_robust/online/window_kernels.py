"""Greedy and local search over past coverage rounds, a lane to each candidate.

A *cell* is one group in one round. `gains[cell, c]` is what candidate `c` would add to it, and is
kept current as items come and go, so weighing all candidates costs a few vectors per cell.
"""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack, row_of
from online_robust.online.lanes import WIDTH, larger, load, single, square_root, store, where_set


class Reach(NamedTuple):
    """Who reaches what in a window. Targets are numbered through all its rounds.

    In round `r`, candidate `c` reaches `targets[spans[r, c]:spans[r, c + 1]]`. The other way
    round, `bits[target]` has a bit per candidate; with uncertain entries, `chances[target]` has
    a number per candidate instead.
    """

    spans: IntArray
    targets: Targets
    bits: Targets
    chances: Float32Array
    weights: Float32Array
    cell_of: Targets


class Selection(NamedTuple):
    """Per target: the chosen items that reach it for certain, and the others' chance to miss."""

    gains: Float32Array
    values: FloatArray
    certain: Targets
    missed: FloatArray


@kernel
def lay_out(
    joined: Stack, sizes: IntArray, candidates: IntArray, reach: Reach, gains: Float32Array
) -> None:
    """Fill `reach` and `gains` from stacks whose arrays were joined end to end.

    `sizes[r]` is the number of rows, and of groups, in round `r`.
    """
    first_row = first_entry = first_target = first_cell = 0
    count = np.uint64(0)
    for index in range(len(sizes)):
        rows, groups = sizes[index, 0], sizes[index, 1]
        support = joined.support[first_row : first_row + rows]
        starts = joined.starts[first_row + index :]
        group_starts = joined.group_starts[first_cell + index :]
        for group in range(groups):
            begin, end = first_target + group_starts[group], first_target + group_starts[group + 1]
            for at in range(np.uint64(begin), np.uint64(end)):
                reach.weights[at], reach.cell_of[at] = joined.weights[at], first_cell + group
        for candidate in range(len(candidates)):
            reach.spans[index, candidate] = count
            item = candidates[candidate]
            row = item if item < rows and support[item] == item else row_of(support, item)
            if row < 0:
                continue
            word, bit = np.uint64(candidate // WIDTH), np.uint32(1 << (candidate % WIDTH))
            begin, end = first_entry + starts[row], first_entry + starts[row + 1]
            for entry in range(np.uint64(begin), np.uint64(end)):
                target = np.uint64(first_target) + joined.targets[entry]
                reach.targets[count] = target
                count += np.uint64(1)
                share = reach.weights[target]
                if len(joined.chances):
                    reach.chances[target, candidate] = joined.chances[entry]
                    share *= reach.chances[target, candidate]
                else:
                    reach.bits[target, word] |= bit
                gains[reach.cell_of[target], np.uint64(candidate)] += share
        reach.spans[index, -1] = count
        first_row, first_entry = first_row + rows, first_entry + starts[rows]
        first_target, first_cell = first_target + group_starts[groups], first_cell + groups


@kernel
def toggle(reach: Reach, selection: Selection, rounds: int, candidate: int, sign: int) -> None:
    """Add a candidate (`sign` 1) or take it out again (-1), in the first `rounds` rounds."""
    spans, targets, bits, chances, weights, cell_of = reach
    gains, values, certain, missed = selection
    for index in range(rounds):
        for entry in range(
            np.uint64(spans[index, candidate]), np.uint64(spans[index, candidate + 1])
        ):
            target = targets[entry]
            if len(chances) == 0:
                certain[target] += sign
                if certain[target] != (sign > 0):
                    continue
                cell, won = cell_of[target], sign * weights[target]
                values[cell] += won
                for word in range(bits.shape[1]):
                    lost = where_set(bits[target, word], single(won))
                    store(gains, cell, word * WIDTH, load(gains, cell, word * WIDTH) - lost)
                continue
            before = 0.0 if certain[target] else missed[target]
            # Many items that are nearly certain could take a product to 0, for good.
            if chances[target, candidate] > 0.9999:
                certain[target] += sign
            elif sign > 0:
                missed[target] *= 1.0 - chances[target, candidate]
            else:
                missed[target] /= 1.0 - chances[target, candidate]
            cell = cell_of[target]
            change = weights[target] * (before - (0.0 if certain[target] else missed[target]))
            values[cell] += change
            for first in range(0, gains.shape[1], WIDTH):
                lost = load(chances, target, first) * single(change)
                store(gains, cell, first, load(gains, cell, first) - lost)


@kernel
def weigh(
    gains: Float32Array,
    values: FloatArray,
    cell_starts: IntArray,
    round_weights: FloatArray,
    softness: float,
    merits: Float32Array,
) -> None:
    """How much each candidate would raise the weighted sum of the rounds' soft minima.

    The soft minimum is the power mean of order -2 of the groups' values plus `softness`. It
    needs no exponential, and behaves alike at every level of reward.
    """
    for first in range(0, gains.shape[1], WIDTH):
        merit = single(0)
        for index in range(len(round_weights)):
            begin, end = cell_starts[index], cell_starts[index + 1]
            if end - begin == 1:
                merit = merit + load(gains, begin, first) * single(round_weights[index] / softness)
                continue
            before, after = 0.0, single(0)
            for cell in range(begin, end):
                level = max(values[cell], 0.0) + softness
                term = single(softness) / (
                    single(level) + larger(load(gains, cell, first), single(0))
                )
                before, after = before + (softness / level) ** 2, after + term * term
            rise = single(1) / square_root(after) - single(1 / np.sqrt(before))
            merit = merit + rise * single(round_weights[index] * np.sqrt(end - begin))
        store(merits, 0, first, merit)


@kernel
def search(
    reach: Reach,
    selection: Selection,
    cell_starts: IntArray,
    round_weights: FloatArray,
    softness: float,
    allowed: BoolArray,
    part_of: IntArray,
    room: IntArray,
    sweeps: int,
) -> BoolArray:
    """Greedy under quotas, then up to `sweeps` passes that try to replace each pick."""
    rounds = len(round_weights)
    merits = np.empty((1, selection.gains.shape[1]), np.float32)
    taken = np.zeros(len(allowed), np.bool_)
    picks = np.empty(len(allowed), np.int64)
    count, turn, settled = 0, 0, 0
    growing = True
    while growing or (turn < sweeps * count and settled < count - 1):
        leaving = -1
        if not growing:
            leaving = picks[turn % count]
            toggle(reach, selection, rounds, leaving, -1)
            taken[leaving] = False
            room[part_of[leaving]] += 1
        weigh(selection.gains, selection.values, cell_starts, round_weights, softness, merits)
        # A pick keeps its place against a rival that wins by rounding alone.
        best, bar = leaving, -np.inf if growing else merits[0, leaving] * (1 + 1e-4) + 1e-6
        for candidate in range(len(allowed)):
            if merits[0, candidate] <= bar or taken[candidate] or not allowed[candidate]:
                continue
            if room[part_of[candidate]] > 0:
                best, bar = candidate, merits[0, candidate]
        if best < 0:
            growing = False
            continue
        toggle(reach, selection, rounds, best, 1)
        taken[best] = True
        room[part_of[best]] -= 1
        if growing:
            picks[count] = best
            count += 1
        else:
            picks[turn % count] = best
            settled = settled + 1 if best == leaving else 0
            turn += 1
    return taken
