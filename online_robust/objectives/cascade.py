"""The true spread through a network, of which millions of fresh samples can be drawn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.objectives.approximated import Origin
from online_robust.objectives.network import Graph, Int32Array, Network
from online_robust.validation import one_of, whole_number

MODELS = ("ic", "lt")
DEFAULT_SAMPLES = 10_000
# Weights such as seven float32 sevenths may add up to a hair above 1.
_ROUNDING = 1e-6
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_SEEN, _GOAL = 1, 2
# One logarithm costs as much as several draws, so only long runs of unlikely edges are skipped.
_LONG_RUN, _UNLIKELY = 8, 0.25


class Walks(NamedTuple):
    """What `walk` found."""

    hits: int
    steps: int
    members: Int32Array
    lengths: Int32Array
    repeats: Int32Array


class Cascade(Origin):
    """How many of the nodes `roots` a cascade from a set of items reaches, in expectation.

    `samples` is the number that the user fixed for a search, if any.
    """

    def __init__(
        self, network: Network, model: str, roots: IntArray, samples: int | None = None
    ) -> None:
        self.network, self.model, self.roots = network, one_of("model", model, MODELS), roots
        self.samples = None if samples is None else whole_number("samples", samples, 1, 2**40)
        # Bad probabilities are refused now, and not when the first sample is drawn.
        _ = network.shared_chances
        if model == "lt" and (sums := network.incoming).max(initial=0) > 1 + _ROUNDING:
            raise InputError(
                "linear-threshold weights into a node must sum to at most 1; those into"
                f" {network.names[int(sums.argmax())]!r} sum to {sums.max():.7g}"
            )

    @property
    def repeats(self) -> int:
        """How many sets each root has in a fixed sample."""
        return -(-(self.samples or DEFAULT_SAMPLES) // max(len(self.roots), 1))

    def walks(self, span: tuple[int, int, int], seed: int, chosen: IntArray | None = None) -> Walks:
        """Some of the reverse-reachable sets; or, with items `chosen`, how many those meet."""
        network, keep = self.network, chosen is None
        goals = np.empty(0, np.int64) if chosen is None else network.nodes_of(chosen)
        return Walks(*walk(network.arrays, self.model == "lt", self.roots, span, seed, goals, keep))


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
def slot_for(key: np.uint64, table: Int32Array, keys: NDArray[np.uint64]) -> int:
    """Where a key is or belongs in an open-addressed table of places in `keys`, from 1 up."""
    slot = np.int64(key >> np.uint64(1)) & (len(table) - 1)
    while table[slot] and keys[table[slot] - 1] != key:
        slot = (slot + 1) & (len(table) - 1)
    return int(slot)


@kernel
def empty_table(keys: int) -> Int32Array:
    """One that so many keys leave at least half empty."""
    slots = 2
    while slots < 2 * keys:
        slots *= 2
    return np.zeros(slots, np.int32)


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
    room = last - first if keep else 0
    members, keys = np.empty(4 * room, np.int32), np.empty(room, np.uint64)
    lengths, repeats = np.empty(room, np.int32), np.empty(room, np.int32)
    table = empty_table(room)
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
        slot = slot_for(key, table, keys)
        if table[slot]:
            repeats[table[slot] - 1] += 1
        elif length:
            keys[sets], lengths[sets], repeats[sets] = key, length, 1
            sets += 1
            table[slot], stored = sets, stored + length
    steps = last - first + visits + draws // 4
    return hits, steps, members[:stored].copy(), lengths[:sets].copy(), repeats[:sets].copy()
