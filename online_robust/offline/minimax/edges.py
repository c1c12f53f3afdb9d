"""A graph as arrays, with its edges in the order of the items."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray, as_indices
from online_robust.errors import InputError


class Edges:
    """Edge `i` goes from node number `tails[i]` to `heads[i]`. Loops and repeats are allowed.

    Nodes are numbered in the order of `nodes`, and then as the pairs name them.

    >>> Edges([("a", "b"), ("c", "a")]).heads.tolist()
    [1, 0]
    """

    def __init__(
        self,
        pairs: Iterable[tuple[Hashable, Hashable]],
        *,
        directed: bool = False,
        nodes: Iterable[Hashable] = (),
    ) -> None:
        index = {node: at for at, node in enumerate(dict.fromkeys(nodes))}
        try:
            ends = [index.setdefault(end, len(index)) for u, v in pairs for end in (u, v)]
        except (TypeError, ValueError):
            raise InputError("a graph must be a NetworkX graph, or pairs of nodes") from None
        if not index:
            raise InputError("the graph has no nodes")
        self.index, self.nodes, self.directed = index, list(index), directed
        self.tails: IntArray = np.array(ends[::2], np.int64)
        self.heads: IntArray = np.array(ends[1::2], np.int64)
        self.order = len(index)
        rows = np.stack([self.tails, self.heads])
        first, second = rows if directed else np.sort(rows, axis=0)
        self._pairs = first * self.order + second
        self._repeats = len(np.unique(self._pairs)) < len(self)

    @classmethod
    def of(cls, graph: Any) -> Edges:
        """From a NetworkX graph, in the order of its `edges` and `nodes`, or from pairs."""
        if isinstance(graph, Edges):
            return graph
        if hasattr(graph, "is_directed"):
            return cls(graph.edges(), directed=graph.is_directed(), nodes=graph.nodes)
        return cls(graph)

    @classmethod
    def undirected(cls, graph: Any, kind: str) -> Edges:
        edges = cls.of(graph)
        if edges.directed:
            raise InputError(f"the structure {kind} needs an undirected graph")
        return edges

    def __len__(self) -> int:
        return len(self.tails)

    def lightest(self, weights: FloatArray) -> IntArray:
        """The lightest edge between each two nodes, by rising weight, without loops."""
        order = np.argsort(weights, kind="stable")
        order = order[self.tails[order] != self.heads[order]]
        if self._repeats:
            order = order[np.sort(np.unique(self._pairs[order], return_index=True)[1])]
        return as_indices(order)

    def arcs(self) -> tuple[IntArray, IntArray, IntArray]:
        """The tail, head and edge of each way that an edge can be crossed."""
        every = np.arange(len(self))
        if self.directed:
            return self.tails, self.heads, every
        both = np.append(self.tails, self.heads), np.append(self.heads, self.tails)
        return *both, np.tile(every, 2)

    def matrix(self, kept: IntArray | BoolArray, entries: FloatArray | None = None) -> Any:
        """The sparse adjacency matrix of some edges, each in one direction."""
        from scipy import sparse

        ends = self.tails[kept].astype(np.int32), self.heads[kept].astype(np.int32)
        values = np.ones(len(ends[0])) if entries is None else entries
        return sparse.csr_array((values, ends), shape=(self.order, self.order))

    def reached(self, start: int, kept: BoolArray, *, backwards: bool = False) -> BoolArray:
        from scipy.sparse.csgraph import breadth_first_order

        matrix = self.matrix(kept).T if backwards else self.matrix(kept)
        found = np.zeros(self.order, dtype=bool)
        found[breadth_first_order(matrix, start, self.directed, return_predecessors=False)] = True
        return found

    def incidence(self) -> Any:
        """Nodes by edges; a loop has a 2."""
        from scipy import sparse

        places = np.append(self.tails, self.heads), np.tile(np.arange(len(self)), 2)
        return sparse.csr_array((np.ones(2 * len(self)), places), shape=(self.order, len(self)))

    @cached_property
    def right_side(self) -> BoolArray | None:
        """Which nodes are on the second side, if the graph is bipartite but for its loops."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        # A node is joined to its own copy in the double cover exactly if it reaches an odd cycle.
        matrix = self.matrix(self.tails != self.heads)
        double = sparse.block_array([[None, matrix], [matrix, None]])
        own, copied = connected_components(double, directed=False)[1].reshape(2, -1)
        return None if (own == copied).any() else own > copied


def whole_weights(weights: FloatArray) -> list[int]:
    """Integers in the same proportions, since NetworkX's flows and blossoms can fail on floats."""
    return [int(weight) for weight in (weights / (weights.max(initial=0) or 1) * 2.0**200).tolist()]
