"""The walk backwards from a root, tuned for millions of samples."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel

Int32Array: TypeAlias = NDArray[np.int32]
Graph: TypeAlias = tuple[IntArray, Int32Array, FloatArray, FloatArray, IntArray]
"""Where each node's edges start; their sources; the chance that they share, or -1; each edge's own
chance; and each node's item, or nothing if nodes are numbered as items are."""

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_SEEN, _GOAL = 1, 2
# One logarithm costs as much as several draws, so only long runs of unlikely edges are skipped.
_LONG_RUN, _UNLIKELY = 8, 0.25


@kernel
def scrambled(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _uniform(state: np.uint64) -> float:
    return float(np.int64(scrambled(state) >> np.uint64(11))) * 2.0**-53


@kernel
def walk(
    graph: Graph,
    one_edge: bool,
    roots: IntArray,
    span: tuple[int, int, int],
    seed: int,
    goals: IntArray,
    keep: bool,
) -> tuple[int, int, Int32Array, Int32Array, Int32Array]:
    """Samples `first` to `last` of `count`, as `span` has them. Each has its own slice of `roots`.

    Returns how many met one of the nodes `goals`, and the steps taken. With `keep`, it also gives
    the distinct sets: their items, their lengths and how often each came up. Edges of equal chance
    are skipped geometrically, as in SUBSIM (Guo, Wang, Wei and Chen 2020).
    """
    starts, sources, shared, chances, item_of = graph
    first, last, count = span
    marks, queue = np.zeros(len(shared), np.uint8), np.empty(len(shared), np.int32)
    for node in goals:
        marks[node] = _GOAL
    room, slots = (last - first if keep else 0), 2
    while slots < 2 * room:
        slots *= 2
    members, keys = np.empty(4 * room, np.int32), np.empty(room, np.uint64)
    lengths, repeats = np.empty(room, np.int32), np.empty(room, np.int32)
    table = np.zeros(slots, np.int32)
    state, width = scrambled(np.uint64(seed)), len(roots) / count
    hits = visits = draws = stored = sets = 0
    for sample in range(first, last):
        state += _STRIDE
        root = roots[min(int((sample + _uniform(state)) * width), len(roots) - 1)]
        if marks[root] == _GOAL:
            hits += 1
            continue
        queue[0], marks[root] = root, _SEEN
        head, tail, met = 0, 1, False
        while head < tail and not met:
            node = queue[head]
            head += 1
            edge, end, chance = starts[node], starts[node + 1], shared[node]
            rate = 0.0
            if one_edge:
                state += _STRIDE
                left = _uniform(state)
                if chance > 0:
                    edge += int(min(left / chance, float(end - edge)))
                elif chance == 0:
                    edge = end
                else:
                    while edge < end and left >= chances[edge]:
                        left -= chances[edge]
                        edge += 1
                        draws += 1
                end = min(end, edge + 1)
            elif end - edge > _LONG_RUN and 0 < chance < _UNLIKELY:
                rate = 1 / np.log1p(-chance)
            while edge < end:
                if not one_edge:
                    state += _STRIDE
                    draws += 1
                    if rate < 0:
                        gap = np.log(1 - _uniform(state)) * rate
                        if not gap < end - edge:
                            break
                        edge += int(gap)
                    elif _uniform(state) >= (chance if chance >= 0 else chances[edge]):
                        edge += 1
                        continue
                source = sources[edge]
                edge += 1
                if marks[source] == _GOAL:
                    met = True
                    break
                if marks[source] == 0:
                    queue[tail], marks[source] = source, _SEEN
                    tail += 1
        hits += met
        visits += head
        for at in range(tail):
            marks[queue[at]] = 0
        if not keep:
            continue
        if stored + tail > len(members):
            members = np.concatenate((members, np.empty(stored + tail, np.int32)))
        # Sets are told apart by the sum of their items' 64-bit hashes.
        key, length = np.uint64(0), 0
        for at in range(tail):
            item = item_of[queue[at]] if len(item_of) else queue[at]
            if item >= 0:
                members[stored + length] = item
                key += scrambled(np.uint64(item + 1))
                length += 1
        slot = np.int64(key >> np.uint64(1)) & (slots - 1)
        while table[slot] and keys[table[slot] - 1] != key:
            slot = (slot + 1) & (slots - 1)
        if table[slot]:
            repeats[table[slot] - 1] += 1
        elif length:
            keys[sets], lengths[sets], repeats[sets] = key, length, 1
            sets += 1
            table[slot], stored = sets, stored + length
    steps = last - first + visits + draws // 4
    return hits, steps, members[:stored].copy(), lengths[:sets].copy(), repeats[:sets].copy()
