"""Reverse-reachable sets (Borgs, Brautbar, Chayes and Lucier 2014).

Draw which edges are live, and walk them backwards from a root. A set of seeds meets the nodes
that were found with exactly the probability that its cascade reaches the root.
"""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.influence.network import Network
from online_robust.objectives.limits import reserve, spend, tallied
from online_robust.objectives.matrices import ENTRY_BYTES

# Sampling pauses after this many members or edges, for the limits to be checked.
_BATCH_MEMBERS, _BATCH_STEPS = 1 << 16, 1 << 24


def sample_sets(
    network: Network, targets: IntArray, repeats: int, seed: int, *, one_edge: bool
) -> tuple[IntArray, IntArray, IntArray]:
    """`repeats` sets for each target: the members' items and sets, and how often each set came up.

    A node keeps at most `one_edge` under linear threshold; under independent cascade each edge
    is drawn alone.
    """
    count, advice = len(targets) * repeats, "ask for fewer samples"
    reserve(ENTRY_BYTES * count, f"{count:,} samples", advice)
    roots, lengths = np.repeat(targets, repeats), np.zeros(count, np.int64)
    graph = network.starts, network.sources, network.chances, network.item_of >= 0
    rng, batches, done = np.random.default_rng(seed), [np.empty(0, np.int64)], 0
    with tallied():
        while done < count:
            members, walked, steps = _walk(*graph, roots[done:], lengths[done:], one_edge, rng)
            reserve(ENTRY_BYTES * len(members), f"the first {done + walked:,} samples", advice)
            spend(steps, "sampling influence")
            batches.append(members)
            done += walked
    nodes = np.concatenate(batches)
    weights = _multiplicities(nodes, lengths, len(network.names))
    kept = np.repeat(weights > 0, lengths)
    return network.item_of[nodes[kept]], np.repeat(np.arange(count), lengths)[kept], weights


def _multiplicities(nodes: IntArray, lengths: IntArray, node_count: int) -> IntArray:
    """How often each set occurs, at its first occurrence, and 0 at the others.

    Sets are compared by the XOR of their nodes' random 64-bit keys.
    """
    keys = np.random.default_rng(0).integers(2**64, size=node_count, dtype=np.uint64)
    running = np.bitwise_xor.accumulate(np.append(np.uint64(0), keys[nodes]))
    ends = np.cumsum(lengths)
    _, firsts, counts = np.unique(
        running[ends] ^ running[ends - lengths], return_index=True, return_counts=True
    )
    found = np.zeros(len(lengths), np.int64)
    found[firsts] = counts
    return found


@kernel
def _walk(
    starts: IntArray,
    sources: IntArray,
    chances: FloatArray,
    is_item: BoolArray,
    roots: IntArray,
    lengths: IntArray,
    one_edge: bool,
    rng: np.random.Generator,
) -> tuple[IntArray, int, int]:
    """One batch: its members that are items, how many roots it did, and the steps it took."""
    members = np.empty(_BATCH_MEMBERS + len(is_item), np.int64)
    queue = np.empty(len(is_item), np.int64)
    seen_in = np.full(len(is_item), -1)
    stored = walked = steps = 0
    while walked < len(roots) and stored < _BATCH_MEMBERS and steps < _BATCH_STEPS:
        queue[0], seen_in[roots[walked]] = roots[walked], walked
        head, tail = 0, 1
        while head < tail:
            node = queue[head]
            head += 1
            if is_item[node]:
                members[stored] = node
                stored += 1
                lengths[walked] += 1
            steps += 1 + starts[node + 1] - starts[node]
            threshold = rng.random() if one_edge else 0.0
            for edge in range(starts[node], starts[node + 1]):
                threshold -= chances[edge]
                if one_edge and threshold >= 0:
                    continue
                source = sources[edge]
                if seen_in[source] != walked and (one_edge or rng.random() < chances[edge]):
                    queue[tail], seen_in[source] = source, walked
                    tail += 1
                if one_edge:
                    break
        walked += 1
    return members[:stored].copy(), walked, steps
