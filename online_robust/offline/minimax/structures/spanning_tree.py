"""Edges that connect all nodes."""

from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.minimax.structures.base import Rows, Structure
from online_robust.offline.minimax.structures.edges import Edges
from online_robust.offline.minimax.structures.flows import flow_rows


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
