"""Directed graphs, from an edge list, a SciPy matrix or NetworkX, in one canonical form."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.limits import reserve
from online_robust.objectives.matrices import ENTRY_BYTES, is_sparse, real_array, summed_entries
from online_robust.validation import as_name, number, numbers, one_of

Probability: TypeAlias = float | str | None
Int32Array: TypeAlias = NDArray[np.int32]
Nodes: TypeAlias = Int32Array | IntArray
Graph: TypeAlias = tuple[IntArray, Int32Array, FloatArray, FloatArray, IntArray]
"""Where each node's edges start; their sources; the chance that they share, or -1; each edge's own
chance; and each node's item, or nothing if nodes are numbered as items are."""

_EDGES = "a graph is a list of (source, target) or (source, target, probability) edges"
_WEIGHTS = (
    ". The edges' attribute 'weight' was read as their probability: pass probability=0.1, say, for"
    " all edges, or probability='in-degree', or give them an attribute 'probability'"
)


class Network:
    """A graph whose nodes are the targets, and of which some or all are items.

    Loops are dropped, and a repeated edge keeps its largest probability.

    >>> Network([("ann", "cy"), ("bo", "cy")], items=["ann", "bo"]).chances.tolist()
    [0.5, 0.5]

    Parameters
    ----------
    graph, nodes
        A list or array of edges, a sparse matrix from sources to targets, or a NetworkX graph;
        and any further nodes, which have no edges.
    items
        The names of the nodes that can be chosen. Without them, nodes are item indices.
    undirected
        Whether each edge also goes the other way.
    probability
        One number for every edge, or "in-degree" for 1 / the in-degree of its head. By default an
        edge has its own: a third field, the matrix entry, or the attribute "probability" or
        "weight". If edges have none, the default is "in-degree".
    """

    items: Items | None = None
    names: Sequence[str] | Sequence[int]
    """The nodes, sorted. A node's number is its place here."""
    item_of: IntArray
    """Each node's item, or -1."""
    _weighted = False

    def __init__(
        self,
        graph: Any,
        items: Items | Iterable[str] | None = None,
        *,
        undirected: bool = False,
        probability: Probability = None,
        nodes: Iterable[Hashable] = (),
    ) -> None:
        edges = listed_edges(graph)
        self._number_nodes([*edges.nodes, *nodes, *edges.sources, *edges.targets], items)
        self.probability, self._weighted = probability, edges.weighted
        sources, targets = self._numbers(edges.sources), self._numbers(edges.targets)
        if undirected or edges.undirected:
            self._link(np.append(sources, targets), np.append(targets, sources), edges.own * 2)
        else:
            self._link(sources, targets, edges.own)

    @classmethod
    def of(cls, graph: Any) -> Network:
        return graph if isinstance(graph, Network) else cls(graph)

    @classmethod
    def from_arrays(
        cls,
        items: Items,
        item_of: IntArray,
        names: Sequence[str],
        ends: tuple[Nodes, Nodes],
        probability: FloatArray | Probability = None,
    ) -> Network:
        """The lean way in for a table: sources and targets that index `item_of` and `names`."""
        made = cls.__new__(cls)
        made.items, made.size, made.item_of, made.names = items, len(items), item_of, names
        made.probability = None if isinstance(probability, np.ndarray) else probability
        made._link(*ends, probability if isinstance(probability, np.ndarray) else ())
        return made

    def __repr__(self) -> str:
        rule = "1 / in-degree" if self.probability in (None, "in-degree") else self.probability
        counts = f"{len(self.item_of):,} nodes, {len(self.sources):,} arcs"
        return f"<Network: {counts}, probability {'by edge' if len(self._own) else rule}>"

    def _number_nodes(self, nodes: list[Any], items: Items | Iterable[str] | None) -> None:
        if items is not None:
            self.items = items if isinstance(items, Items) else Items(items)
            self.names = names = sorted(set(map(as_name, nodes)))
            self.size, self.item_of = len(self.items), self.items.find(names)
            return
        for node in {type(node): node for node in nodes}.values():
            if not isinstance(node, Integral):
                raise InputError(
                    f"node {node!r} is no item index; for nodes with names, give"
                    " Network(graph, items=[...]) the names that can be chosen"
                )
        self.item_of = as_set(nodes)
        self.names, self.size = self.item_of.tolist(), int(self.item_of.max(initial=-1)) + 1

    def _link(self, sources: Nodes, targets: Nodes, own: Sequence[Any] | FloatArray) -> None:
        """Sort the arcs by target and source, without loops and repeats, and in little memory."""
        self._own = own if self.probability is None else ()
        pairs = targets.astype(np.int64)
        pairs <<= 32
        pairs |= sources
        pairs[sources == targets] = -1
        order = np.argsort(pairs) if len(self._own) else None
        pairs.sort()
        firsts = pairs >= 0
        firsts[1:] &= pairs[1:] != pairs[:-1]
        if order is not None:
            self._given_places = order, np.flatnonzero(firsts)
        # The edges into node v are those from starts[v] to starts[v + 1].
        self.starts = np.searchsorted(pairs, np.arange(len(self.item_of) + 1) << 32)
        self.starts -= np.searchsorted(np.flatnonzero(~firsts), self.starts)
        given = pairs.astype(np.int32)
        del pairs
        self.sources = given[firsts]

    @property
    def targets(self) -> IntArray:
        return np.repeat(np.arange(len(self.item_of)), np.diff(self.starts))

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {name: at for at, name in enumerate(self.names)}

    def _numbers(self, nodes: Iterable[Hashable]) -> IntArray:
        try:
            keys = nodes if self.items is None else map(as_name, nodes)
            return np.fromiter(map(self._index.__getitem__, keys), np.int64)
        except KeyError as error:
            raise InputError(f"the graph has no node {error.args[0]!r}") from None

    def nodes_of(self, chosen: IntArray) -> IntArray:
        """The numbers of those of some items that are nodes."""
        if not len(self.arrays[-1]):
            return chosen[chosen < len(self.item_of)]
        nodes = self._node_of[chosen[chosen < self.size]]
        return nodes[nodes >= 0]

    @cached_property
    def _node_of(self) -> IntArray:
        found, nodes = np.full(self.size, -1), np.flatnonzero(self.item_of >= 0)
        found[self.item_of[nodes]] = nodes
        return found

    def select(self, nodes: Iterable[Hashable] | None) -> IntArray:
        """The sorted numbers of some nodes, or of all."""
        if isinstance(nodes, str):
            raise InputError(f"targets must be a list of nodes; got {nodes!r}")
        return np.arange(len(self.item_of)) if nodes is None else as_set(self._numbers(nodes))

    @cached_property
    def chances(self) -> FloatArray:
        """Each edge's probability."""
        if not len(own := self._own):
            return np.repeat(self.shared_chances, np.diff(self.starts))
        if not isinstance(own, np.ndarray) and any(chance is None for chance in own):
            raise InputError("either every edge has a probability, or none has")
        try:
            given = numbers("an edge's probability", real_array("probabilities", own), high=1)
        except InputError as error:
            raise InputError(f"{error}{_WEIGHTS if self._weighted else ''}") from None
        order, firsts = vars(self).pop("_given_places")
        return np.maximum.reduceat(given[order], firsts)

    @cached_property
    def shared_chances(self) -> FloatArray:
        """For each node, the probability that all edges into it have, or -1 if they differ."""
        degrees = np.diff(self.starts)
        if len(self._own):
            shared, firsts = np.zeros(len(degrees)), self.starts[:-1][degrees > 0]
            least, most = (end.reduceat(self.chances, firsts) for end in (np.minimum, np.maximum))
            shared[degrees > 0] = np.where(least == most, least, -1)
            return shared
        if isinstance(self.probability, str):
            one_of("probability, if not a number,", self.probability, ["in-degree"])
        elif self.probability is not None:
            return np.full(len(degrees), number("probability", self.probability, 0, 1))
        shares: FloatArray = 1 / np.maximum(degrees, 1)
        return shares

    @cached_property
    def incoming(self) -> FloatArray:
        """For each node, the sum of the probabilities of the edges into it."""
        if len(self._own):
            return np.bincount(self.targets, self.chances, len(self.item_of)).astype(np.float64)
        sums: FloatArray = self.shared_chances * np.diff(self.starts)
        return sums

    @cached_property
    def certain(self) -> bool:
        """Whether every cascade from a set is the same."""
        chances = self.chances if len(self._own) else self.shared_chances[np.diff(self.starts) > 0]
        return bool(((chances == 0) | (chances == 1)).all())

    @cached_property
    def arrays(self) -> Graph:
        chances = self.chances if len(self._own) else np.empty(0)
        alike = np.array_equal(self.item_of, np.arange(len(self.item_of)))
        item_of = self.item_of[:0] if alike else self.item_of
        return self.starts, self.sources, self.shared_chances, chances, item_of


class GivenEdges(NamedTuple):
    """A graph as it was given. `own` has each edge's probability or None, or is empty."""

    sources: list[Any]
    targets: list[Any]
    own: list[Any]
    nodes: Iterable[Hashable] = ()
    undirected: bool = False
    weighted: bool = False


def listed_edges(graph: Any) -> GivenEdges:
    if isinstance(graph, GivenEdges):
        return graph
    if is_sparse(graph):
        if graph.ndim != 2 or graph.shape[0] != graph.shape[1]:
            raise InputError(f"a graph's matrix must be square; got the shape {graph.shape}")
        reserve(4 * ENTRY_BYTES * (graph.shape[0] + graph.nnz), "the graph")
        size, _, *cells = summed_entries("a graph's matrix", graph)
        sources, targets, own = (part[cells[2] > 0].tolist() for part in cells)
        return GivenEdges(sources, targets, own, range(size))
    if hasattr(graph, "is_directed"):
        arcs = list(graph.edges(data=True))
        edges = listed_edges(
            (*ends, own.get("probability", own.get("weight"))) for *ends, own in arcs
        )
        weighted = any("probability" not in own for *_, own in arcs)
        return GivenEdges(*edges[:3], graph.nodes, not graph.is_directed(), weighted)
    if isinstance(graph, str) or not isinstance(graph, Iterable):
        raise InputError(f"{_EDGES}, a sparse matrix or a NetworkX graph; got {graph!r}")
    rows = _array_rows(graph) if isinstance(graph, np.ndarray) else list(graph)
    for edge in rows:
        if not isinstance(edge, tuple | list) or len(edge) not in (2, 3):
            raise InputError(f"{_EDGES}; got the edge {edge!r}")
    own = [edge[2] if len(edge) == 3 else None for edge in rows]
    own = own if any(chance is not None for chance in own) else []
    return GivenEdges([edge[0] for edge in rows], [edge[1] for edge in rows], own)


def _array_rows(edges: np.ndarray[Any, Any]) -> list[Any]:
    """The rows of an array of edges, with whole numbers for nodes that were stored as floats."""
    if edges.ndim != 2 or edges.shape[1] not in (2, 3):
        raise InputError(f"{_EDGES}; got the shape {edges.shape}. Make an adjacency matrix sparse")
    rows = edges.tolist()
    if edges.dtype.kind == "f":
        return [[int(x) if x.is_integer() else x for x in row[:2]] + row[2:] for row in rows]
    return list(rows)
