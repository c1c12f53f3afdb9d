"""Edges that connect all nodes, join two of them, or part two of them."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.offline.minimax.structures.base import Rows, Structure
from online_robust.offline.minimax.structures.edges import Edges, selector, whole_weights


def flow_rows(edges: Edges, demands: FloatArray) -> Rows:
    """The chosen edges, each of capacity 1, carry a flow that leaves `demands` at the nodes."""
    from scipy import sparse

    tails, heads, edge_of = edges.arcs()
    inflow = selector(heads, edges.order) - selector(tails, edges.order)
    spare = [sparse.eye_array(len(edges)), -selector(edge_of, len(edges))]
    return Rows(
        sparse.block_array([[None, inflow], spare]),
        np.append(demands, np.zeros(len(edges))),
        np.append(demands, np.ones(len(edges))),
    )


class SpanningTree(Structure):
    """A spanning tree of an undirected graph. Item `i` is the graph's edge `i`.

    >>> triangle = SpanningTree([("a", "b"), ("b", "c"), ("c", "a")])
    >>> triangle.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "spanning-tree"

    def __init__(self, graph: Any) -> None:
        self.edges = Edges.undirected(graph, self.kind)
        self.size, self.largest = len(self.edges), self.edges.order - 1
        self.rounding = self.size - self.largest + 1

    def obstacle(self) -> str | None:
        reached, nodes = self.edges.reached(0, np.ones(self.size, bool)), self.edges.nodes
        if reached.all():
            return None
        return (
            f"there is no spanning tree: no path joins {nodes[0]!r} to {nodes[reached.argmin()]!r}"
        )

    def _cheapest(self, weights: FloatArray) -> IntArray:
        from scipy.sparse.csgraph import minimum_spanning_tree

        # Only the order matters, and ranks tell which edges the tree is made of.
        kept = self.edges.lightest(weights)
        tree = minimum_spanning_tree(self.edges.matrix(kept, np.arange(1.0, len(kept) + 1)))
        chosen: IntArray = kept[tree.data.astype(np.int64) - 1]
        return chosen

    def rows(self) -> Rows:
        from scipy import sparse

        demands = np.full(self.edges.order, 1 / self.largest)
        demands[0] = -1
        matrix, low, high = flow_rows(self.edges, demands)
        # The flow alone would do, but its relaxation is very weak without the count of edges.
        count = sparse.csr_array(np.arange(matrix.shape[1])[None] < self.size)
        ends = (np.append(end, self.largest) for end in (low, high))
        return Rows(sparse.vstack([matrix, count]), *ends)


class _Terminals(Structure):
    def __init__(self, graph: Any, source: Hashable, sink: Hashable) -> None:
        self.edges = Edges.of(graph)
        for role, node in (("source", source), ("sink", sink)):
            if node not in self.edges.index:
                raise InputError(f"the {role}, {node!r}, is not a node of the graph")
        if source == sink:
            raise InputError(f"the source and the sink must differ; both are {source!r}")
        self.source, self.sink = self.edges.index[source], self.edges.index[sink]
        self.size = len(self.edges)


class StPath(_Terminals):
    """A path from `source` to `sink`, directed if the graph is. Item `i` is the graph's edge `i`.

    >>> route = StPath([("a", "b"), ("b", "c"), ("c", "a")], "a", "b")
    >>> route.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "path"

    def __init__(self, graph: Any, source: Hashable, sink: Hashable) -> None:
        super().__init__(graph, source, sink)
        self.largest, self.rounding = self.edges.order - 1, self.size

    def obstacle(self) -> str | None:
        if self.edges.reached(self.source, np.ones(self.size, bool))[self.sink]:
            return None
        nodes = self.edges.nodes
        return f"there is no path from {nodes[self.source]!r} to {nodes[self.sink]!r}"

    def _cheapest(self, weights: FloatArray) -> IntArray:
        from scipy.sparse.csgraph import dijkstra

        edges, kept = self.edges, self.edges.lightest(weights)
        _, before = dijkstra(
            edges.matrix(kept, weights[kept]), edges.directed, self.source, return_predecessors=True
        )
        on_path, node = np.zeros(edges.order, dtype=bool), self.sink
        while node != self.source:
            on_path[node], node = True, before[node]
        tails, heads = edges.tails[kept], edges.heads[kept]
        taken: BoolArray = on_path[heads] & (before[heads] == tails)
        if not edges.directed:
            taken |= on_path[tails] & (before[tails] == heads)
        return kept[taken]

    def rows(self) -> Rows:
        demands = np.zeros(self.edges.order)
        demands[[self.source, self.sink]] = -1, 1
        return flow_rows(self.edges, demands)


class StCut(_Terminals):
    """Edges without which no path leads from `source` to `sink`. Item `i` is the graph's edge `i`.

    >>> block = StCut([("a", "b"), ("b", "c"), ("c", "a")], "a", "b")
    >>> block.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [0, 1]
    """

    kind = "cut"

    def __init__(self, graph: Any, source: Hashable, sink: Hashable) -> None:
        super().__init__(graph, source, sink)
        self.largest, self.rounding = self.size, self.edges.order - 1

    def obstacle(self) -> None:
        """All edges together are always a cut."""

    def _cheapest(self, weights: FloatArray) -> IntArray:
        edges = self.edges
        kept = np.ones(self.size, dtype=bool)
        kept[self._crossing(near := self._source_side(weights), ~near)] = False
        # Edges that weigh nothing may be cut for no reason, so keep those that a path needs.
        near = edges.reached(self.source, kept)
        beyond = ~near[edges.tails] & ~near[edges.heads]
        return self._crossing(near, edges.reached(self.sink, beyond, backwards=True))

    def _source_side(self, weights: FloatArray) -> BoolArray:
        import networkx as nx

        network = nx.empty_graph(self.edges.order, nx.DiGraph)
        capacities = whole_weights(weights)
        for tail, head, edge in zip(*(part.tolist() for part in self.edges.arcs()), strict=True):
            parallel = network.get_edge_data(tail, head, {"capacity": 0})["capacity"]
            network.add_edge(tail, head, capacity=parallel + capacities[edge])
        _, (near, _) = nx.minimum_cut(
            network, self.source, self.sink, flow_func=nx.flow.boykov_kolmogorov
        )
        return np.isin(np.arange(self.edges.order), list(near))

    def _crossing(self, near: BoolArray, far: BoolArray) -> IntArray:
        tails, heads, edge_of = self.edges.arcs()
        return edge_of[near[tails] & far[heads]]

    def rows(self) -> Rows:
        from scipy import sparse

        # A potential climbs from 0 at the source to 1 at the sink, and only across chosen edges.
        tails, heads, edge_of = self.edges.arcs()
        order = self.edges.order
        fall = selector(tails, order) - selector(heads, order)
        ends = selector(np.array([self.source, self.sink]), order)
        return Rows(
            sparse.block_array([[selector(edge_of, self.size).T, fall.T], [None, ends.T]]),
            np.append(np.zeros(len(tails)), [0, 1]),
            np.append(np.full(len(tails), np.inf), [0, 1]),
        )
