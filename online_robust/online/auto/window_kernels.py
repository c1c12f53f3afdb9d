"""Greedy and local search over past coverage rounds, a lane to each candidate.

A *cell* is one group in one round. `gains[cell, c]` is what candidate `c` would add to it, and is
kept current as items come and go, so weighing all candidates costs a few vectors per cell.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.compiling import simd
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import WIDTH, double, load, single, store
from online_robust.constraints.base import Packing
from online_robust.constraints.packing import fits, spend
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round

MOST_WEIGHED = 2048
"""A step weighs at most so many candidates, which keeps a large set's cost linear."""
_DTYPES = (np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64)


class Past:
    """A kept round. If it has a stack that float32 can hold, `place` says where that lies.

    Addresses let one call of a kernel read many rounds with no copy. They hold while this lives.
    """

    def __init__(self, revealed: Round) -> None:
        self.round, self.place = revealed, None
        if (stack := revealed.stack) is not None and simd.fits_single(stack.chances, stack.weights):
            self._arrays: list[Any] = list(map(np.ascontiguousarray, stack, _DTYPES))
            spans = [(part.__array_interface__["data"][0], len(part)) for part in self._arrays]
            self.place = np.array([spans])

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type["Past"], tuple[Round]]:
        # Addresses mean nothing in another process.
        return Past, (self.round,)


def _typed_pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


_pointer: Callable[[int], Any] = intrinsic(_typed_pointer)


@kernel
def stack_at(place: IntArray) -> Stack:
    """For kernels alone: the stack that lies at the `place` of a `Past`."""
    return Stack(
        carray(_pointer(place[0, 0]), place[0, 1], np.int64),
        carray(_pointer(place[1, 0]), place[1, 1], np.int64),
        carray(_pointer(place[2, 0]), place[2, 1], np.uint32),
        carray(_pointer(place[3, 0]), place[3, 1], np.float64),
        carray(_pointer(place[4, 0]), place[4, 1], np.float64),
        carray(_pointer(place[5, 0]), place[5, 1], np.int64),
    )


class Reach(NamedTuple):
    """Who reaches what in a window. Targets are numbered through all its rounds.

    In round `r`, candidate `c` has the entries `spans[r, c]:spans[r, c + 1]` of `targets`, and of
    `chances` unless there are `bits`. The other way round takes one of three forms. `bits[target]`
    has a bit per candidate; with uncertain entries, `table[target]` has a chance per candidate.
    With too many for either, a target's entries form a list, from `last[target]` by `previous`.
    """

    spans: IntArray
    targets: Targets
    chances: Float32Array
    weights: Float32Array
    cell_of: Targets
    bits: Targets
    table: Float32Array
    last: IntArray
    previous: IntArray
    """For each entry, the one before it in its list or -1, and its own candidate."""


class Goal(NamedTuple):
    """A weighted sum of the rounds' soft minima. `further` has values that the rounds don't show.

    Candidate `c` adds `further[row_of[cell], c]` to a cell, less the share of the cell's `totals`
    that is won already.
    """

    cell_starts: IntArray
    round_weights: FloatArray
    softness: float
    further: Float32Array
    row_of: IntArray
    totals: FloatArray


class Selection(NamedTuple):
    """The picks so far. `held` sums each row of the further values over them.

    `certain` counts the picks that reach a target for certain, and `missed` is the others' chance
    to miss it. `changed` is scratch space, one entry per target.
    """

    gains: Float32Array
    values: FloatArray
    held: FloatArray
    certain: Targets
    missed: FloatArray
    changed: Targets


@kernel
def mean_gains(goal: Goal, gains: Float32Array, means: Float32Array) -> None:
    """Fill each row of `means` with the weighted mean of its cells' gains."""
    cell_starts, round_weights, _, _, row_of, _ = goal
    totals = np.full(len(means), 0.0)
    for index, weight in enumerate(round_weights):
        for cell in range(cell_starts[index], cell_starts[index + 1]):
            totals[row_of[cell]] += weight
    for index, weight in enumerate(round_weights):
        for cell in range(cell_starts[index], cell_starts[index + 1]):
            row = row_of[cell]
            for first in range(0, gains.shape[1], WIDTH):
                term = load(gains, cell, first) * single(weight / totals[row])
                store(means, row, first, load(means, row, first) + term)


@kernel
def lay_out(places: IntArray, candidates: IntArray, reach: Reach, gains: Float32Array) -> None:
    """Fill `reach` and `gains` with the rounds that lie at `places`."""
    spans, targets, chances, weights, cell_of, bits, table, last, previous = reach
    # Items past the last candidate share a spare slot. Rows of earlier rounds are not cleared.
    row_at = np.full(max(candidates) + 2, np.int32(0))
    first_target = first_cell = 0
    count = np.uint64(0)
    for index in range(len(places)):
        support, starts, reached, odds, worth, group_starts = stack_at(places[index])
        for group in range(len(group_starts) - 1):
            for own in range(np.uint64(group_starts[group]), np.uint64(group_starts[group + 1])):
                weights[np.uint64(first_target) + own] = worth[own]
                cell_of[np.uint64(first_target) + own] = first_cell + group
        for row in range(len(support)):
            row_at[np.uint64(min(support[row], len(row_at) - 1))] = row
        for candidate, item in enumerate(candidates):
            spans[index, candidate], row = count, row_at[item]
            if row >= len(support) or support[row] != item:
                continue
            lane, cell, gain = np.uint64(candidate), np.uint32(0), np.float32(0)
            word, bit = np.uint64(candidate // WIDTH), np.uint32(1 << (candidate % WIDTH))
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                target = np.uint64(first_target) + reached[entry]
                # The sum starts over with each cell. A branch there could not be foreseen.
                gain, cell = gain * np.float32(cell_of[target] == cell), cell_of[target]
                if len(bits):
                    bits[target, word] |= bit
                    gain += weights[target]
                else:
                    chance = odds[entry] if len(odds) else 1.0
                    gain = np.float32(gain + chance * weights[target])
                    chances[count] = chance
                    if len(table):
                        table[target, lane] = chance
                    else:
                        previous[count, 0], previous[count, 1] = last[target], candidate
                        last[target] = count
                targets[count], gains[cell, lane] = target, gain
                count += np.uint64(1)
        spans[index, -1] = count
        first_target += group_starts[-1]
        first_cell += len(group_starts) - 1


@kernel
def _offer(reach: Reach, selection: Selection, targets: Targets, sign: float) -> None:
    """Move the weight of sorted `targets` from the values to the gains, or with -1 back again."""
    gains, values = selection.gains, selection.values
    begin = np.uint64(0)
    while begin < len(targets):
        cell, end, moved = reach.cell_of[targets[begin]], begin, 0.0
        while end < len(targets) and reach.cell_of[targets[end]] == cell:
            moved += reach.weights[targets[end]]
            end += np.uint64(1)
        values[cell] -= sign * moved
        for word in range(np.uint64(gains.shape[1] // WIDTH)):
            offered = single(0)
            for at in range(begin, end):
                weight = single(reach.weights[targets[at]])
                offered = offered + simd.where_set(reach.bits[targets[at], word], weight)
            first = word * WIDTH
            store(gains, cell, first, load(gains, cell, first) + offered * single(sign))
        begin = end


@kernel
def toggle(reach: Reach, goal: Goal, selection: Selection, pick: int, adding: np.bool_) -> None:
    """Add a candidate, or take it out again, in the rounds that the goal weighs."""
    spans, targets, chances, weights, cell_of, bits, table, last, previous = reach
    gains, values, held, certain, missed, changed = selection
    sign, count = 1 if adding else -1, np.uint64(0)
    for row in range(len(held)):
        held[row] += sign * goal.further[row, pick]
    for index in range(len(goal.round_weights)):
        begin, end = np.uint64(spans[index, pick]), np.uint64(spans[index, pick + 1])
        if len(bits):
            # No branch here: which targets change is as good as random.
            for entry in range(begin, end):
                target = targets[entry]
                certain[target] += sign
                changed[count] = target
                count += np.uint64(certain[target] == adding)
            continue
        for entry in range(begin, end):
            target = targets[entry]
            before = 0.0 if certain[target] else missed[target]
            # Many items that are nearly certain could take a product to 0, for good.
            if chances[entry] > 0.9999:
                certain[target] += sign
            elif adding:
                missed[target] *= 1.0 - chances[entry]
            else:
                missed[target] /= 1.0 - chances[entry]
            cell = cell_of[target]
            change = weights[target] * (before - (0.0 if certain[target] else missed[target]))
            values[cell] += change
            for first in range(0, table.shape[1], WIDTH):
                lost = load(table, target, first) * single(change)
                store(gains, cell, first, load(gains, cell, first) - lost)
            other = last[target] if len(last) and change else -1
            while other >= 0:
                gains[cell, previous[other, 1]] -= chances[other] * change
                other = previous[other, 0]
    _offer(reach, selection, changed[:count], -float(sign))


@kernel
def weigh(goal: Goal, selection: Selection, merits: Float32Array, lanes: tuple[int, int]) -> None:
    """How much each candidate would raise the weighted sum of the rounds' soft minima.

    The soft minimum is the power mean of order -2 of the groups' values plus `softness`. It
    needs no exponential, and behaves alike at every level of reward. `lanes` has the first
    candidate to weigh, and the step from one vector of them to the next.
    """
    cell_starts, round_weights, softness, further, row_of, totals = goal
    gains, values, held, _, _, _ = selection
    cells = cell_starts[len(round_weights)]
    # In units of `softness`: each cell's level, and what its gains and further values count for.
    factors = np.full((cells, 3), np.float32(0))
    # Each round's soft minimum so far, and what it weighs.
    rounds = np.full((len(round_weights), 2), np.float32(0))
    for index, weight in enumerate(round_weights):
        before = 0.0
        for cell in range(cell_starts[index], cell_starts[index + 1]):
            value, own, more = max(values[cell], 0.0), 1.0, 0.0
            if len(held):
                whole = totals[cell] + 1e-300
                left, own = max(whole - value, 0.0), whole / (whole + max(held[row_of[cell]], 0.0))
                value, more = value + left * (1 - own), own * left / whole
            level = 1 + value / softness
            factors[cell, 0], factors[cell, 1] = level, own / softness
            factors[cell, 2] = more / softness
            before += 1 / (level * level)
        groups = cell_starts[index + 1] - cell_starts[index]
        rounds[index, 0], rounds[index, 1] = 1 / np.sqrt(before), weight * np.sqrt(groups)
    for first in range(lanes[0], gains.shape[1], lanes[1]):
        merit = single(0)
        for index in range(len(round_weights)):
            begin, end = np.uint64(cell_starts[index]), np.uint64(cell_starts[index + 1])
            after = rise = single(0)
            for cell in range(begin, end):
                rise = simd.larger(load(gains, cell, first), single(0)) * single(factors[cell, 1])
                if len(held):
                    rise = rise + load(further, row_of[cell], first) * single(factors[cell, 2])
                if end - begin > 1:
                    level = single(factors[cell, 0]) + rise
                    after = after + single(1) / (level * level)
            if end - begin > 1:
                rise = single(1) / simd.square_root(after) - single(rounds[index, 0])
            merit = merit + rise * single(rounds[index, 1])
        store(merits, 0, first, merit)


@kernel
def search(
    reach: Reach,
    goal: Goal,
    selection: Selection,
    candidates: IntArray,
    free: BoolArray,
    packing: Packing,
    pinned: IntArray,
    sweeps: int,
) -> IntArray:
    """The picks beside the `pinned` items: greedy, and up to `sweeps` passes that try to replace
    each. They come from the `free` candidates, and are no longer free afterwards.

    Past `MOST_WEIGHED`, the candidates are dealt into shares, and the steps weigh each in turn.
    As in stochastic greedy, that loses little where a set is a large part of the candidates.
    """
    starts, rows, amounts, limits, prices = packing
    room, columns = limits.copy(), selection.gains.shape[1]
    for item in pinned:
        spend(starts, rows, amounts, room, item, 1.0)
    merits, worth = np.full((1, columns), np.float32(0)), np.full((1, columns), np.float32(1))
    # Added to the merits: 0 for a free candidate, and minus infinity for the rest.
    barred = np.full((1, columns), np.float32(-np.inf))
    for candidate in range(len(free)):
        worth[0, candidate] = 1 / prices[candidates[candidate]]
        barred[0, candidate] = 0 if free[candidate] else -np.inf
    picks, shares = np.empty(len(free), np.int64), -(-columns // MOST_WEIGHED)
    count = turn = settled = share = exhausted = 0
    while exhausted < shares or (turn < sweeps * count and settled < count):
        growing, leaving = exhausted < shares, -1
        if not growing:
            leaving = picks[turn % count]
            toggle(reach, goal, selection, leaving, np.bool_(False))
            spend(starts, rows, amounts, room, candidates[leaving], -1.0)
            free[leaving], barred[0, leaving], share = True, 0, leaving // WIDTH
        lanes, share = (share % shares * WIDTH, shares * WIDTH), share + 1
        weigh(goal, selection, merits, lanes)
        # A pick keeps its place against a rival that wins by rounding alone.
        best, bar = leaving, -np.inf if growing else merits[0, leaving] * (1 + 1e-4) + 1e-6
        for first in range(lanes[0], columns, lanes[1]):
            rated = load(merits, 0, first) * (load(worth, 0, first) if growing else single(1))
            rivals = simd.above(double(rated + load(barred, 0, first)), double(bar))
            while rivals:
                candidate, rivals = first + simd.lowest_bit(rivals), rivals & (rivals - 1)
                merit = merits[0, candidate] * (worth[0, candidate] if growing else np.float32(1))
                if merit > bar and fits(starts, rows, amounts, room, candidates[candidate]):
                    best, bar = candidate, merit
        if best < 0:
            exhausted += 1
            continue
        toggle(reach, goal, selection, best, np.bool_(True))
        spend(starts, rows, amounts, room, candidates[best], 1.0)
        free[best], barred[0, best] = False, -np.inf
        if growing:
            picks[count], count, exhausted = best, count + 1, 0
        else:
            picks[turn % count], turn = best, turn + 1
            settled = settled + 1 if best == leaving else 1
            # A cheaper pick may have left room for another.
            exhausted = 0 if worth[0, best] > worth[0, leaving] else shares
    return picks[:count]
