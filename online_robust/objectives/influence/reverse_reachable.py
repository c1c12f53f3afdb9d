"""Reverse-reachable sets (Borgs, Brautbar, Chayes and Lucier 2014).

Draw which edges are live, and walk them backwards from a root. A set of seeds meets the nodes
that were found with exactly the probability that its cascade reaches the root.

Saved replays hold digests of these samples, so a seed must go on giving the same sets.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.influence.network import Network
from online_robust.objectives.limits import reserve, spend, tallied
from online_robust.objectives.matrices import ENTRY_BYTES

# Sampling pauses after this many members or edges, for the limits to be checked.
_BATCH_MEMBERS, _BATCH_STEPS = 1 << 16, 1 << 24
_DRAWS = 1 << 15


class _Sets(NamedTuple):
    """The distinct sets so far, which are compared by the XOR of their nodes' random keys."""

    node_keys: NDArray[np.uint64]
    slots: IntArray
    """An open-addressed table of first occurrences, counted from 1."""
    keys: NDArray[np.uint64]
    counts: IntArray
    """How often each set came up, at its first occurrence, and 0 at the others."""
    lengths: IntArray


class Sample(NamedTuple):
    """The members of sets, set after set; and each set's length, and how often it came up."""

    items: IntArray
    lengths: IntArray
    counts: IntArray


def sample_sets(
    network: Network, targets: IntArray, repeats: int, seed: int, *, one_edge: bool
) -> Sample:
    """`repeats` sets for each target. A set that has come up before has no length and no count.

    A node keeps at most `one_edge` under linear threshold; under independent cascade each edge
    is drawn alone.
    """
    count, advice = len(targets) * repeats, "ask for fewer samples"
    reserve(ENTRY_BYTES * count, f"{count:,} samples", advice)
    slots, keys = np.zeros(2 << count.bit_length(), np.int64), np.empty(count, np.uint64)
    sets = _Sets(_node_keys(len(network.names)), slots, keys, *np.zeros((2, count), np.int64))
    graph = network.starts, network.sources, network.chances, network.item_of >= 0
    roots, batches = np.repeat(targets, repeats), [np.empty(0, np.int64)]
    draws, done, block, wanting = np.empty(0), 0, 0, True
    with tallied():
        while done < count:
            if wanting:
                # Enough to outweigh the start of a batch, and twice what a long walk ran out of.
                more = 2 + (len(draws) + len(network.names)) // _DRAWS
                draws = np.concatenate([draws, *(_draws(seed, block + at) for at in range(more))])
                block += more
            members, done, used, met, steps, wanting = _walk(
                *graph, roots, done, one_edge, draws, sets
            )
            reserve(ENTRY_BYTES * met, f"the first {done:,} samples", advice)
            spend(steps, "sampling influence")
            batches.append(members)
            draws = draws[used:]
    items = network.item_of[np.concatenate(batches)].astype(np.int64, copy=False)
    return Sample(items, sets.lengths, sets.counts)


@lru_cache(32)
def _draws(seed: int, block: int) -> FloatArray:
    """A stretch of the seed's stream. The groups of a round share their seed, and so these."""
    return np.random.Generator(np.random.PCG64(seed).advance(block * _DRAWS)).random(_DRAWS)


@lru_cache(1)
def _node_keys(count: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


@kernel
def _walk(
    starts: IntArray,
    sources: NDArray[np.integer],
    chances: FloatArray,
    is_item: BoolArray,
    roots: IntArray,
    sample: int,
    one_edge: bool,
    draws: FloatArray,
    sets: _Sets,
) -> tuple[IntArray, int, int, int, int, bool]:
    """Walk from `sample` on, until a batch is full or the draws run out.

    Gives the new sets' members, the next sample, the draws, members and steps that it took, and
    whether it wants more draws.
    """
    node_keys, slots, keys, counts, lengths = sets
    nodes, mask = len(is_item), len(slots) - 1
    members = np.empty(_BATCH_MEMBERS + nodes + 1, np.int64)
    queue, seen_in = np.empty(nodes + 1, np.uint32), np.full(nodes, -1)
    stored = met = steps = used = 0
    while sample < len(roots) and met < _BATCH_MEMBERS and steps < _BATCH_STEPS:
        queue[0], seen_in[roots[sample]] = roots[sample], sample
        head, tail, end, key, before_walk = 0, 1, stored, np.uint64(0), (used, steps)
        while head < tail:
            node = queue[np.uint64(head)]
            head += 1
            if is_item[node]:
                members[np.uint64(end)] = node
                end += 1
                key ^= node_keys[node]
            first, last = starts[node], starts[node + 1]
            if used + last - first >= len(draws):
                return members[:stored].copy(), sample, before_walk[0], met, before_walk[1], True
            steps += 1 + last - first
            if one_edge:
                threshold = draws[used]
                used += 1
                for edge in range(first, last):
                    threshold -= chances[edge]
                    if threshold < 0:
                        if seen_in[sources[edge]] != sample:
                            queue[tail], seen_in[sources[edge]] = sources[edge], sample
                            tail += 1
                        break
                continue
            # Without branches, which a draw would make the processor guess wrong.
            for at in range(np.uint64(first), np.uint64(last)):
                source = np.uint32(sources[at])
                before = seen_in[source]
                unseen = before != sample
                live = unseen & (draws[np.uint64(used)] < chances[at])
                queue[np.uint64(tail)], seen_in[source] = source, before + live * (sample - before)
                used, tail = used + unseen, tail + live
        met += end - stored
        slot = np.int64(key >> np.uint64(1)) & mask
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot], keys[sample], lengths[sample], stored = sample + 1, key, end - stored, end
        counts[slots[slot] - 1] += 1
        sample += 1
    return members[:stored].copy(), sample, used, met, steps, False


@kernel
def by_item(items: IntArray, lengths: IntArray, size: int) -> tuple[IntArray, IntArray]:
    """The members' items and sets in the order of items, which a coverage then need not sort."""
    places = np.zeros(size + 1, np.int64)
    for item in items:
        places[item + 1] += 1
    for item in range(size):
        places[item + 1] += places[item]
    ordered, sets, entry = np.empty_like(items), np.empty_like(items), 0
    for sample in range(len(lengths)):
        for _ in range(lengths[sample]):
            item = items[entry]
            ordered[places[item]], sets[places[item]] = item, sample
            places[item] += 1
            entry += 1
    return ordered, sets
