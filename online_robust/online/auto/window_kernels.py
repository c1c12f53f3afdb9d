"""Greedy and local search over past coverage rounds, a lane to each candidate.

A *cell* is one group in one round. `gains[cell, c]` is what candidate `c` would add to it, and is
kept current as items come and go, so weighing all candidates costs a few vectors per cell.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import (
    WIDTH,
    above,
    double,
    larger,
    load,
    lowest_bit,
    single,
    square_root,
    store,
    where_set,
)
from online_robust.constraints.base import Packing
from online_robust.constraints.packing import fits, spend
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack

_DTYPES = (np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64)
# In entries: what a stack counts for beyond its own, so that small ones are dropped too.
_OVERHEAD = 100


class StackTable:
    """A cache: a stack is listed when first asked for, and all are dropped when there are many.

    It keeps each listed stack alive, so the addresses hold and no other stack can take its id.
    """

    def __init__(self) -> None:
        self._start_over(0)
        self._places = np.empty((16, len(_DTYPES), 2), np.int64)

    def __reduce__(self) -> tuple[type["StackTable"], tuple[()]]:
        # A copy starts empty, since ids and addresses mean nothing there.
        return StackTable, ()

    def places(self, stacks: Sequence[Stack]) -> IntArray:
        """The address and the length of each array of each stack. They hold until the next call."""
        missing = [stack for stack in stacks if id(stack) not in self._row_of]
        if _size(missing) > self._room:
            self._start_over(3 * _size(missing := list(stacks)))
        self._room -= _size(missing)
        for stack in missing:
            self._list(stack)
        places: IntArray = self._places[[self._row_of[id(stack)] for stack in stacks]]
        return places

    def _start_over(self, room: int) -> None:
        self._room = room
        self._held: list[tuple[Stack, Stack]] = []
        self._row_of: dict[int, int] = {}

    def _list(self, stack: Stack) -> None:
        row = len(self._held)
        if row == len(self._places):
            self._places = np.concatenate((self._places, self._places))
        arrays = Stack._make(map(np.ascontiguousarray, stack, _DTYPES))
        _locate(*arrays, self._places[row])
        self._row_of[id(stack)] = row
        self._held.append((stack, arrays))


def _size(stacks: Sequence[Stack]) -> int:
    return sum([len(stack.targets) + _OVERHEAD for stack in stacks])


@kernel
def _locate(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    group_starts: IntArray,
    place: IntArray,
) -> None:
    place[0, 0], place[0, 1] = support.ctypes.data, len(support)
    place[1, 0], place[1, 1] = starts.ctypes.data, len(starts)
    place[2, 0], place[2, 1] = targets.ctypes.data, len(targets)
    place[3, 0], place[3, 1] = chances.ctypes.data, len(chances)
    place[4, 0], place[4, 1] = weights.ctypes.data, len(weights)
    place[5, 0], place[5, 1] = group_starts.ctypes.data, len(group_starts)


def _typed_pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


_pointer: Callable[[int], Any] = intrinsic(_typed_pointer)


@kernel
def stack_at(place: IntArray) -> Stack:
    """For kernels alone: the stack that a row of `StackTable.places` describes."""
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
    """Per target: the chosen items that reach it for certain, and the others' chance to miss.

    `gains` may leave out the last candidates. `changed` is scratch space, one entry per target.
    """

    gains: Float32Array
    values: FloatArray
    certain: Targets
    missed: FloatArray
    changed: Targets


class Further(NamedTuple):
    """Values that the rounds don't show. Candidate `c` adds `values[row_of[cell], c]` to a cell,
    less the share of the cell's `totals` that is won already. `held` sums each row over the picks.
    """

    values: Float32Array
    row_of: IntArray
    totals: FloatArray
    held: FloatArray


@kernel
def hold(further: Further, candidate: int, sign: float) -> None:
    for row in range(len(further.held)):
        further.held[row] += sign * further.values[row, candidate]


@kernel
def mean_gains(
    gains: Float32Array,
    cell_starts: IntArray,
    round_weights: FloatArray,
    row_of: IntArray,
    means: Float32Array,
) -> None:
    """Fill each row of `means` with the weighted mean of its cells' gains."""
    totals = np.zeros(len(means))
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
    """Fill `reach` and `gains` with the rounds that lie at `places` in a `StackTable`."""
    # Items that are no candidates share a spare slot at the end.
    slot_of = np.full(candidates.max() + 2, len(candidates), np.uint32)
    for candidate in range(len(candidates)):
        slot_of[candidates[candidate]] = candidate
    row_at = np.empty(len(candidates) + 1, np.int64)
    first_target = first_cell = 0
    count = np.uint64(0)
    for index in range(len(places)):
        support, starts, targets, chances, weights, group_starts = stack_at(places[index])
        for group in range(len(group_starts) - 1):
            for own in range(np.uint64(group_starts[group]), np.uint64(group_starts[group + 1])):
                reach.weights[np.uint64(first_target) + own] = weights[own]
                reach.cell_of[np.uint64(first_target) + own] = first_cell + group
        row_at[:] = -1
        for row in range(len(support)):
            row_at[slot_of[np.uint64(min(support[row], len(slot_of) - 1))]] = row
        for candidate in range(len(candidates)):
            reach.spans[index, candidate] = count
            row = row_at[candidate]
            if row < 0:
                continue
            word, bit = np.uint64(candidate // WIDTH), np.uint32(1 << (candidate % WIDTH))
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                target = np.uint64(first_target) + targets[entry]
                reach.targets[count] = target
                count += np.uint64(1)
                if len(reach.chances):
                    chance = chances[entry] if len(chances) else 1.0
                    reach.chances[target, candidate] = chance
                    gains[reach.cell_of[target], candidate] += chance * reach.weights[target]
                else:
                    reach.bits[target, word] |= bit
                    gains[reach.cell_of[target], candidate] += reach.weights[target]
        reach.spans[index, -1] = count
        first_target += group_starts[-1]
        first_cell += len(group_starts) - 1


@kernel
def _offer(
    reach: Reach, targets: Targets, sign: float, gains: Float32Array, values: FloatArray
) -> None:
    """Move the weight of sorted `targets` from the values to the gains, or with -1 back again."""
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
                offered = offered + where_set(reach.bits[targets[at], word], weight)
            store(
                gains, cell, word * WIDTH, load(gains, cell, word * WIDTH) + offered * single(sign)
            )
        begin = end


@kernel
def toggle(
    reach: Reach, selection: Selection, rounds: int, candidate: int, sign: int | np.int64
) -> None:
    """Add a candidate (`sign` 1) or take it out again (-1), in the first `rounds` rounds."""
    spans, targets, _, chances, weights, cell_of = reach
    gains, values, certain, missed, changed = selection
    count = np.uint64(0)
    for index in range(rounds):
        begin, end = np.uint64(spans[index, candidate]), np.uint64(spans[index, candidate + 1])
        if len(chances) == 0:
            # No branch here: which targets change is as good as random.
            for entry in range(begin, end):
                target = targets[entry]
                certain[target] += sign
                changed[count] = target
                count += np.uint64(certain[target] == (sign > 0))
            continue
        for entry in range(begin, end):
            target = targets[entry]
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
    _offer(reach, changed[:count], -float(sign), gains, values)


@kernel
def weigh(
    gains: Float32Array,
    values: FloatArray,
    further: Further,
    cell_starts: IntArray,
    round_weights: FloatArray,
    softness: float,
    merits: Float32Array,
) -> None:
    """How much each candidate would raise the weighted sum of the rounds' soft minima.

    The soft minimum is the power mean of order -2 of the groups' values plus `softness`. It
    needs no exponential, and behaves alike at every level of reward.
    """
    extra, row_of, totals, held = further
    cells = cell_starts[len(round_weights)]
    # In units of `softness`: each cell's level, and what its gains and further values count for.
    factors, befores = np.empty((cells, 3), np.float32), np.empty(len(round_weights))
    for index in range(len(round_weights)):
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
        befores[index] = 1 / np.sqrt(before)
    for first in range(0, gains.shape[1], WIDTH):
        merit = single(0)
        for index in range(len(round_weights)):
            begin, end = cell_starts[index], cell_starts[index + 1]
            after = rise = single(0)
            for cell in range(begin, end):
                rise = larger(load(gains, cell, first), single(0)) * single(factors[cell, 1])
                if len(held):
                    rise = rise + load(extra, row_of[cell], first) * single(factors[cell, 2])
                if end - begin > 1:
                    level = single(factors[cell, 0]) + rise
                    after = after + single(1) / (level * level)
            if end - begin > 1:
                rise = single(1) / square_root(after) - single(befores[index])
            merit = merit + rise * single(round_weights[index] * np.sqrt(end - begin))
        store(merits, 0, first, merit)


@kernel
def search(
    reach: Reach,
    selection: Selection,
    further: Further,
    cell_starts: IntArray,
    round_weights: FloatArray,
    softness: float,
    candidates: IntArray,
    free: BoolArray,
    packing: Packing,
    pinned: IntArray,
    sweeps: int,
) -> IntArray:
    """One more set: the `pinned` items, greedy, and up to `sweeps` passes that try to replace each
    pick. The picks come from the `free` candidates, and are no longer free afterwards.
    """
    starts, rows, amounts, limits, prices = packing
    rounds, room = len(round_weights), limits.copy()
    merits = np.empty((1, selection.gains.shape[1]), np.float32)
    for item in pinned:
        spend(starts, rows, amounts, room, item, 1.0)
        for candidate in range(len(candidates)):
            if candidates[candidate] == item:
                toggle(reach, selection, rounds, candidate, np.int64(1))
                hold(further, candidate, 1.0)
                free[candidate : candidate + 1] = False
    # Added to the merits: 0 for a free candidate, and minus infinity for the rest.
    worth, barred = np.ones_like(merits), np.full_like(merits, -np.inf)
    for candidate in range(len(free)):
        worth[0, candidate] = 1 / prices[candidates[candidate]]
        barred[0, candidate] = 0 if free[candidate] else -np.inf
    picks = np.empty(len(free), np.int64)
    count, turn, settled = 0, 0, 0
    growing = True
    while growing or (turn < sweeps * count and settled < count):
        leaving = -1
        if not growing:
            leaving = picks[turn % count]
            toggle(reach, selection, rounds, leaving, np.int64(-1))
            hold(further, leaving, -1.0)
            spend(starts, rows, amounts, room, candidates[leaving], -1.0)
            free[leaving], barred[0, leaving] = True, 0
        weigh(
            selection.gains, selection.values, further, cell_starts, round_weights, softness, merits
        )
        # A pick keeps its place against a rival that wins by rounding alone.
        best, bar = leaving, -np.inf if growing else merits[0, leaving] * (1 + 1e-4) + 1e-6
        for first in range(0, merits.shape[1], WIDTH):
            lanes = load(merits, 0, first) * (load(worth, 0, first) if growing else single(1))
            rivals = above(double(lanes + load(barred, 0, first)), double(bar))
            while rivals:
                candidate, rivals = first + lowest_bit(rivals), rivals & (rivals - 1)
                merit = merits[0, candidate] * (worth[0, candidate] if growing else np.float32(1))
                if merit > bar and fits(starts, rows, amounts, room, candidates[candidate]):
                    best, bar = candidate, merit
        if best < 0:
            growing = False
            continue
        toggle(reach, selection, rounds, best, np.int64(1))
        hold(further, best, 1.0)
        spend(starts, rows, amounts, room, candidates[best], 1.0)
        free[best], barred[0, best] = False, -np.inf
        if growing:
            picks[count] = best
            count += 1
        else:
            picks[turn % count] = best
            settled = settled + 1 if best == leaving else 1
            turn += 1
            # A cheaper pick may have left room for another.
            growing = worth[0, best] > worth[0, leaving]
    return picks[:count]
