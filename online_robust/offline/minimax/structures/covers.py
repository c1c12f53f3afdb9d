"""Edges that touch every node, and nodes that touch every edge."""

from typing import Any

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.offline.minimax.structures.base import Cheapest, Rows, Structure
from online_robust.offline.minimax.structures.edges import Edges
from online_robust.offline.minimax.structures.matching import heaviest_matching


class _Cover(Structure):
    """`touches` has a row for each thing to cover, and a column for each item."""

    touches: Any

    def rows(self) -> Rows:
        return Rows(self.touches, 1, np.inf)

    def _minimal(self, taken: BoolArray, weights: FloatArray) -> IntArray:
        """Drop the items that are not needed, the heaviest first."""
        columns, counts = self.touches.tocsc(), self.touches @ taken.astype(np.float64)
        chosen, kept = np.flatnonzero(taken), taken.copy()
        for item in chosen[np.argsort(-weights[chosen], kind="stable")].tolist():
            rows = columns.indices[columns.indptr[item] : columns.indptr[item + 1]]
            if (counts[rows] > 1).all():
                counts[rows] -= 1
                kept[item] = False
        return np.flatnonzero(kept)


class EdgeCover(_Cover):
    """Edges that touch every node of an undirected graph. Item `i` is the graph's edge `i`.

    >>> triangle = EdgeCover([("a", "b"), ("b", "c"), ("c", "a")])
    >>> triangle.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "edge-cover"

    def __init__(self, graph: Any) -> None:
        self.edges = Edges.undirected(graph, self.kind)
        self.touches = self.edges.incidence().sign()
        self.degrees = self.touches.sum(axis=1)
        self.size, self.rounding = len(self.edges), int(self.degrees.max())
        self.largest = min(self.size, self.edges.order)

    def obstacle(self) -> str | None:
        if self.degrees.all():
            return None
        return (
            f"there is no edge cover: no edge touches {self.edges.nodes[self.degrees.argmin()]!r}"
        )

    def _cheapest(self, weights: FloatArray) -> IntArray:
        # Each node takes its lightest edge, but for a matching of edges that serve two for less.
        ends, _, edge_of = self.edges.arcs()
        order = np.lexsort((weights[edge_of], ends))
        own = edge_of[order[np.unique(ends[order], return_index=True)[1]]]
        tails, heads = self.edges.tails, self.edges.heads
        shared = heaviest_matching(self.edges, weights[own[tails]] + weights[own[heads]] - weights)
        own[tails[shared]] = own[heads[shared]] = shared
        return self._minimal(np.isin(np.arange(self.size), own), weights)


class VertexCover(_Cover):
    """Nodes that touch every edge. Item `i` is the graph's node `i`; directions are ignored.

    The linear problem is NP-hard here, so `cheapest` rounds its relaxation, within a factor of 2.

    >>> star = VertexCover([("hub", "a"), ("hub", "b")])
    >>> star.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "vertex-cover"
    linear_factor = 2.0

    def __init__(self, graph: Any) -> None:
        self.edges = Edges.of(graph)
        self.touches = self.edges.incidence().sign().T.tocsr()
        self.size, self.rounding = self.edges.order, 2
        self.largest = min(self.size, len(self.edges))

    def obstacle(self) -> None:
        """All nodes together are always a cover."""

    def _cheapest(self, weights: FloatArray) -> IntArray:
        return self.cheapest(weights).chosen

    def cheapest(self, weights: FloatArray) -> Cheapest:
        from scipy.optimize import linprog

        # The lighter ends are a cover, which gives the LP a scale that suits its tolerances.
        scale = np.minimum(weights[self.edges.tails], weights[self.edges.heads]).sum()
        point, floor = (weights == 0).astype(np.float64), 0.0
        if scale:
            costs, ones = np.minimum(weights, 3 * scale) / scale * 1e3, np.ones(len(self.edges))
            solved = linprog(costs, -self.touches, -ones, bounds=(0, 1), method="highs-ds")
            point, prices = np.round(2 * solved.x) / 2, np.maximum(-solved.ineqlin.marginals, 0)
            excess = np.maximum(self.touches.T @ prices - costs, 0).sum()
            floor = float((prices.sum() - excess) * scale / 1e3)
        return Cheapest(self._minimal(point > 0, weights), point, floor)
