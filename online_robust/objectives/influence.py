"""The spread of influence through a network, by reverse-reachable sets (Borgs et al. 2014).

Draw which edges are live, and walk them backwards from a root. A set of seeds meets the nodes
that were found with exactly the probability that its cascade reaches the root.

Saved replays hold digests of these samples, so a seed must go on giving the same sets. That is why
they are not drawn by the solvers' faster walk, in `cascade`.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import BoolArray, FloatArray, Indices, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.approximated import StandIn, Term
from online_robust.objectives.base import JsonFields, Objective
from online_robust.objectives.cascade import Cascade, empty_table, slot_for
from online_robust.objectives.coverage import CERTAIN, Coverage, owners, regrouped
from online_robust.objectives.limits import reserve, spend, tallied
from online_robust.objectives.matrices import ENTRY_BYTES
from online_robust.objectives.network import Int32Array, Network, Probability, listed_edges
from online_robust.validation import as_name, require_memory, whole_number

_SAMPLED = ("support", "starts", "targets", "chances", "kept_targets", "weights")
# Sampling pauses after this many members or edges, for the limits to be checked.
_BATCH_MEMBERS, _BATCH_STEPS = 1 << 16, 1 << 24
_DRAWS, _ADVICE = 1 << 15, "ask for fewer samples"


class _GraphFields(JsonFields):
    edges: list[list[str | int | float]]
    targets: list[str | int | float] | None = None
    undirected: bool = False

    def network(self, items: Items, probability: Probability = None) -> Network:
        both, nodes = self.undirected, self.targets or ()
        return Network(self.edges, items, undirected=both, probability=probability, nodes=nodes)

    def item_names(self) -> Iterable[str]:
        ends = (node for edge in self.edges for node in edge[:2])
        return {*map(as_name, ends), *map(as_name, self.targets or ())}


class DominatingSet(Coverage):
    """How many targets are chosen, or one edge from a chosen node. Probabilities play no part.

    >>> DominatingSet([(0, 1), (0, 2), (2, 3)]).value([0])
    3.0

    Parameters
    ----------
    graph, targets
        As for `Influence`.
    """

    kind = "dominating-set"

    class Fields(_GraphFields):
        pass

    def __init__(self, graph: Any, targets: Iterable[Hashable] | None = None) -> None:
        network = Network.of(graph)
        nodes = np.arange(len(network.names))
        weights = np.zeros(len(nodes))
        weights[network.select(targets)] = 1
        items = network.item_of[np.append(nodes, network.sources)]
        reached = np.append(nodes, network.targets)
        self._store(network.size, items[items >= 0], reached[items >= 0], CERTAIN, weights)
        self.items = network.items

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        made = cls(fields.network(items), fields.targets)
        made.items = None
        return made


class Influence(StandIn):
    """An estimate of how many targets a cascade from the set reaches.

    It is the coverage of sampled reverse-reachable sets, so it is itself monotone and submodular.
    For a set chosen without sight of the samples it is unbiased, with a standard error of at most
    the number of targets over 2√`samples`.

    Parameters
    ----------
    graph, targets
        A `Network`, or anything that makes one, and the nodes that count, by default all.
    model
        "ic", independent cascade, or "lt", linear threshold (Kempe, Kleinberg and Tardos 2003).
    samples, seed
        The least number of sets, by default 10,000, and their seed. They are drawn on first use,
        equally many for each target. Solvers draw their own: as many as they need, unless
        `samples` is given, and then fresh ones to score their answer.

    Examples
    --------
    >>> spread = Influence([(0, 1, 0.5), (1, 2, 0.5)])
    >>> abs(spread.value([0]) - 1.75) < 3 * spread.standard_error([0])
    True
    """

    kind = "influence"
    estimated = True

    class Fields(_GraphFields):
        model: str = "ic"
        probability: Probability = None
        samples: int | None = None
        seed: int = 0

    def __init__(
        self,
        graph: Any,
        model: str = "ic",
        *,
        targets: Iterable[Hashable] | None = None,
        samples: int | None = None,
        seed: int = 0,
    ) -> None:
        network = Network.of(graph)
        self._cascade = cascade = Cascade(network, model, network.select(targets), samples)
        self.size, self.items, self.terms = network.size, network.items, (Term(1.0, cascade),)
        self.samples, self._whole = cascade.repeats * len(cascade.roots), float(len(cascade.roots))
        self._seed = whole_number("seed", seed)
        require_memory(ENTRY_BYTES * self.samples, f"{self.samples:,} samples", _ADVICE)

    def draw(self) -> Self:
        """Draw the sets now, unless that is done."""
        if "weights" not in vars(self):
            items, lengths, counts = sample_sets(self._cascade, self._seed)
            entries = by_item(items, lengths, self.size)
            self._store(self.size, *entries, CERTAIN, counts / self._cascade.repeats)
        return self

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in _SAMPLED or "_cascade" not in vars(self):
                raise AttributeError(f"'Influence' object has no attribute {name!r}")
            return vars(self.draw())[name]

    @property
    def nbytes(self) -> int:
        self.draw()
        return super().nbytes

    def standard_error(self, chosen: Indices | None = None) -> float:
        """The binomial error of a set's value, which errs high.

        Parameters
        ----------
        chosen
            Item indices. Without them, it is the largest error of any set.
        """
        value = self._whole / 2 if chosen is None else self.value(chosen)
        return float(np.sqrt(value * max(self._whole - value, 0) / max(self.samples, 1)))

    def scaled(self, factor: float) -> Self:
        self.draw()
        twin = super().scaled(factor)
        twin._whole = self._whole * factor
        return twin

    @classmethod
    def from_fields(cls, fields: Fields, items: Items) -> Objective:
        network = fields.network(items, fields.probability)
        own = fields.targets
        made = cls(network, fields.model, targets=own, samples=fields.samples, seed=fields.seed)
        made.items = None
        # The sets are drawn here, where the limits on a round's cost apply.
        return made.draw()


def influence_by_group(
    graph: Any,
    groups: Mapping[Any, Any] | str,
    model: str = "ic",
    *,
    items: Items | Iterable[str] | None = None,
    undirected: bool = False,
    probability: Probability = None,
    samples: int | None = None,
    seed: int = 0,
) -> dict[str, Influence]:
    """The `Influence` on each group: a round, ready to be revealed.

    >>> spreads = influence_by_group([(0, 1, 1.0), (1, 2, 0.0)], {0: "old", 1: "old", 2: "new"})
    >>> {group: spread.value([0]) for group, spread in spreads.items()}
    {'new': 0.0, 'old': 2.0}

    Parameters
    ----------
    graph, items, undirected, probability
        As for `Network`, but nodes with names need no `items`: all of them can then be chosen.
    groups
        Maps nodes to their groups, or names an attribute of a NetworkX graph's nodes. Nodes in no
        group pass influence on.
    model, samples, seed
        As for `Influence`.
    """
    if isinstance(groups, str) and hasattr(graph, "is_directed"):
        attribute = groups
        groups = {node: group for node, group in graph.nodes(data=attribute) if group is not None}
        if not groups:
            raise InputError(f"no node of the graph has the attribute {attribute!r}")
    if not isinstance(groups, Mapping):
        raise InputError(f"groups must map nodes to their groups; got a {type(groups).__name__}")
    edges = listed_edges(graph)
    nodes = {*edges.nodes, *groups, *edges.sources, *edges.targets} if items is None else ()
    if not all(isinstance(node, Integral) for node in nodes):
        items = sorted(set(map(as_name, nodes)))
    network = Network(edges, items, undirected=undirected, probability=probability, nodes=groups)
    members: dict[str, list[Hashable]] = {}
    for node, group in groups.items():
        members.setdefault(str(group), []).append(node)
    return {
        group: Influence(network, model, targets=members[group], samples=samples, seed=seed)
        for group in sorted(members)
    }


def sample_sets(cascade: Cascade, seed: int) -> tuple[IntArray, IntArray, IntArray]:
    """The sets' items, set after set; and each set's length, and how often it came up.

    Each root has `cascade.repeats` sets. One that has come up before has no length and no count.
    """
    network, roots = cascade.network, np.repeat(cascade.roots, cascade.repeats)
    count = len(roots)
    reserve(ENTRY_BYTES * count, f"{count:,} samples", _ADVICE)
    keys, (counts, lengths) = np.empty(count, np.uint64), np.zeros((2, count), np.int64)
    sets = _Sets(_node_keys(len(network.names)), empty_table(count), keys, counts, lengths)
    graph = network.starts, network.sources, network.chances, network.item_of >= 0
    batches = [np.empty(0, np.int64)]
    draws, done, block, wanting = np.empty(0), 0, 0, True
    with tallied():
        while done < count:
            if wanting:
                # Enough to outweigh the start of a batch, and twice what a long walk ran out of.
                more = 2 + (len(draws) + len(network.names)) // _DRAWS
                draws = np.concatenate([draws, *(_draws(seed, block + at) for at in range(more))])
                block += more
            members, done, used, met, steps, wanting = _walk(
                graph, roots, done, cascade.model == "lt", draws, sets
            )
            reserve(ENTRY_BYTES * met, f"the first {done:,} samples", _ADVICE)
            spend(steps, "sampling influence")
            batches.append(members)
            draws = draws[used:]
    return network.item_of[np.concatenate(batches)], lengths, counts


def by_item(items: IntArray, lengths: IntArray, size: int) -> tuple[IntArray, IntArray]:
    """The members' items and sets in the order of items, which a coverage then need not sort."""
    starts, sets, _ = regrouped(items.astype(np.uint32), owners(lengths), CERTAIN, size)
    return np.repeat(np.arange(size), np.diff(starts)), sets.astype(np.int64)


class _Sets(NamedTuple):
    """The distinct sets so far, which are compared by the XOR of their nodes' random keys."""

    node_keys: NDArray[np.uint64]
    slots: Int32Array
    """An open-addressed table of first occurrences, counted from 1."""
    keys: NDArray[np.uint64]
    counts: IntArray
    """How often each set came up, at its first occurrence, and 0 at the others."""
    lengths: IntArray


@lru_cache(32)
def _draws(seed: int, block: int) -> FloatArray:
    """A stretch of the seed's stream. The groups of a round share their seed, and so these."""
    return np.random.Generator(np.random.PCG64(seed).advance(block * _DRAWS)).random(_DRAWS)


@lru_cache(1)
def _node_keys(count: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


@kernel
def _walk(
    graph: tuple[IntArray, Int32Array, FloatArray, BoolArray],
    roots: IntArray,
    sample: int,
    one_edge: bool,
    draws: FloatArray,
    sets: _Sets,
) -> tuple[IntArray, int, int, int, int, bool]:
    """Walk from `sample` on, until a batch is full or the draws run out.

    Gives the new sets' members, the next sample, the draws, members and steps that it took, and
    whether it wants more draws. Under linear threshold a node keeps at most `one_edge`.
    """
    (starts, sources, chances, is_item), nodes = graph, len(graph[3])
    node_keys, slots, keys, counts, lengths = sets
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
        slot = slot_for(key, slots, keys)
        if not slots[slot]:
            slots[slot], keys[sample], lengths[sample], stored = sample + 1, key, end - stored, end
        counts[slots[slot] - 1] += 1
        sample += 1
    return members[:stored].copy(), sample, used, met, steps, False
