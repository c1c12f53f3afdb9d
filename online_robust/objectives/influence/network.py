"""Directed graphs, from an edge list, a SciPy matrix or NetworkX, in one canonical form."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.limits import reserve
from online_robust.objectives.matrices import ENTRY_BYTES, is_sparse, real_array, summed_entries
from online_robust.validation import number, numbers, one_of

Probability: TypeAlias = float | str | None
"""One number for every edge, "in-degree" for 1 / the in-degree of its head, or None."""

_EDGES = "a graph is a list of (source, target) or (source, target, probability) edges"


class GraphSpec(msgspec.Struct, forbid_unknown_fields=True):
    """The JSON fields that the functions of a graph share."""

    edges: list[list[str | int | float]]
    targets: list[str | int] | None = None
    undirected: bool = False

    def network(self, items: Items, probability: Probability = None) -> Network:
        return Network(
            self.edges,
            items,
            undirected=self.undirected,
            probability=probability,
            nodes=self.targets or (),
        )

    def node_names(self) -> set[str]:
        ends = (node for edge in self.edges for node in edge[:2])
        return {*map(str, ends), *map(str, self.targets or ())}


class Network:
    """A graph whose nodes are the targets, and of which some or all are items.

    `graph` is a list or array of edges, a sparse matrix from sources to targets, or a NetworkX
    graph. `nodes` adds nodes without edges. Without `items`, nodes are item indices. With it
    they are matched by name, and those that are not items can be reached but not chosen.

    By default an edge has its own `probability` (a third field, the matrix entry, or the
    attribute "probability" or "weight"), or 1 / the in-degree of its head if edges have none.
    Loops are dropped, and a repeated edge keeps its largest probability.

    >>> Network([("ann", "cy"), ("bo", "cy")], items=["ann", "bo"]).chances.tolist()
    [0.5, 0.5]
    """

    names: list[str] | list[int]
    """The nodes, sorted. A node's number is its place here."""
    item_of: IntArray
    """Each node's item, or -1."""

    def __init__(
        self,
        graph: Any,
        items: Items | Iterable[str] | None = None,
        *,
        undirected: bool = False,
        probability: Probability = None,
        nodes: Iterable[Hashable] = (),
    ) -> None:
        self.probability = probability
        self._named = items is not None
        edges = _Edges(graph)
        self._number_nodes([*edges.nodes, *nodes, *edges.sources, *edges.targets], items)
        sources, targets = self.numbers(edges.sources), self.numbers(edges.targets)
        kept = np.flatnonzero(sources != targets)
        sources, targets = sources[kept], targets[kept]
        if undirected or edges.undirected:
            kept = np.tile(kept, 2)
            sources, targets = np.append(sources, targets), np.append(targets, sources)
        pairs, merged = np.unique(targets * len(self.names) + sources, return_inverse=True)
        self.targets, self.sources = np.divmod(pairs, max(len(self.names), 1))
        # The edges into node v are those from starts[v] to starts[v + 1].
        self.starts = np.searchsorted(self.targets, np.arange(len(self.names) + 1))
        self._own = edges.own, kept, merged

    @classmethod
    def of(cls, graph: Any) -> Network:
        return graph if isinstance(graph, Network) else cls(graph)

    def _number_nodes(self, nodes: list[Any], items: Items | Iterable[str] | None) -> None:
        if items is not None:
            known = items if isinstance(items, Items) else Items(items)
            self.names = names = sorted(set(map(str, nodes)))
            self.size, self.item_of = len(known), np.full(len(names), -1)
            chosen = [at for at, name in enumerate(names) if name in known]
            self.item_of[chosen] = known.indices(names[at] for at in chosen)
        else:
            for node in {type(node): node for node in nodes}.values():
                if not isinstance(node, Integral):
                    raise InputError(f"node {node!r} is no item index; pass items= to match names")
            self.item_of = as_set(nodes)
            self.names, self.size = self.item_of.tolist(), int(self.item_of.max(initial=-1)) + 1
        self._index: dict[Hashable, int] = {name: at for at, name in enumerate(self.names)}

    def numbers(self, nodes: Iterable[Hashable]) -> IntArray:
        try:
            keys = map(str, nodes) if self._named else nodes
            return np.fromiter(map(self._index.__getitem__, keys), np.int64)
        except KeyError as error:
            raise InputError(f"the graph has no node {error.args[0]!r}") from None

    def select(self, nodes: Iterable[Hashable] | None) -> IntArray:
        """The sorted numbers of some nodes, or of all."""
        if isinstance(nodes, str):
            raise InputError(f"targets must be a list of nodes; got {nodes!r}")
        return np.arange(len(self.names)) if nodes is None else as_set(self.numbers(nodes))

    @cached_property
    def chances(self) -> FloatArray:
        """Each edge's probability."""
        own, kept, merged = self._own
        if isinstance(self.probability, str):
            one_of("probability, if not a number,", self.probability, ["in-degree"])
        elif self.probability is not None:
            return np.full(len(self.sources), number("probability", self.probability, 0, 1))
        elif len(own):
            if any(chance is None for chance in own):
                raise InputError("either every edge has a probability, or none has")
            given = numbers("an edge's probability", real_array("probabilities", own), high=1)
            largest = np.zeros(len(self.sources))
            np.maximum.at(largest, merged, given[kept])
            return largest
        return 1 / np.diff(self.starts)[self.targets].astype(np.float64)


class _Edges:
    """A graph as it was given. `own` has each edge's probability or None, or is empty."""

    def __init__(self, graph: Any) -> None:
        self.nodes: Iterable[Hashable] = ()
        self.undirected = False
        if is_sparse(graph):
            self._read_matrix(graph)
        elif hasattr(graph, "is_directed"):
            self.nodes, self.undirected = graph.nodes, not graph.is_directed()
            self._read_list(
                (source, target, fields.get("probability", fields.get("weight")))
                for source, target, fields in graph.edges(data=True)
            )
        else:
            self._read_list(_array_rows(graph) if isinstance(graph, np.ndarray) else graph)

    def _read_matrix(self, matrix: Any) -> None:
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"a graph's matrix must be square; got the shape {matrix.shape}")
        reserve(4 * ENTRY_BYTES * (matrix.shape[0] + matrix.nnz), "the graph")
        size, _, sources, targets, chances = summed_entries("a graph's matrix", matrix)
        self.nodes = range(size)
        parts = (part[chances > 0].tolist() for part in (sources, targets, chances))
        self.sources, self.targets, self.own = parts

    def _read_list(self, edges: Iterable[Any]) -> None:
        if isinstance(edges, str) or not isinstance(edges, Iterable):
            raise InputError(f"{_EDGES}, a sparse matrix or a NetworkX graph; got {edges!r}")
        listed = list(edges)
        for edge in listed:
            if not isinstance(edge, tuple | list) or len(edge) not in (2, 3):
                raise InputError(f"{_EDGES}; got the edge {edge!r}")
        self.sources, self.targets = [edge[0] for edge in listed], [edge[1] for edge in listed]
        own = [edge[2] if len(edge) == 3 else None for edge in listed]
        self.own = own if any(chance is not None for chance in own) else []


def _array_rows(edges: np.ndarray[Any, Any]) -> list[Any]:
    """The rows of an array of edges, with whole numbers for nodes that were stored as floats."""
    if edges.ndim != 2 or edges.shape[1] not in (2, 3):
        raise InputError(f"{_EDGES}; got the shape {edges.shape}. Make an adjacency matrix sparse")
    rows = edges.tolist()
    if edges.dtype.kind == "f":
        return [[int(x) if x.is_integer() else x for x in row[:2]] + row[2:] for row in rows]
    return list(rows)
