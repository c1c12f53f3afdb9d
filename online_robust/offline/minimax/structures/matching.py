"""Edges that pair up all nodes."""

from typing import Any

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.offline.minimax.structures.base import Rows, Structure
from online_robust.offline.minimax.structures.edges import Edges, whole_weights
from online_robust.validation import require_memory


class PerfectMatching(Structure):
    """A perfect matching of an undirected graph. Item `i` is the graph's edge `i`.

    Bipartite graphs are far faster than others, which need the blossom algorithm.

    >>> square = PerfectMatching([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")])
    >>> square.cheapest(np.array([5.0, 1.0, 2.0, 3.0])).chosen.tolist()
    [1, 3]
    """

    kind = "matching"

    def __init__(self, graph: Any) -> None:
        self.edges = Edges.undirected(graph, self.kind)
        self.size, self.largest = len(self.edges), self.edges.order // 2
        # A point of the polytope is a mean of at most `size` matchings (Carathéodory).
        self.rounding = self.size

    def obstacle(self) -> str | None:
        paired, order = 2 * len(heaviest_matching(self.edges, np.ones(self.size))), self.edges.order
        if paired == order:
            return None
        return f"there is no perfect matching: at most {paired} of the {order} nodes can be paired"

    def _cheapest(self, weights: FloatArray) -> IntArray:
        from scipy.optimize import linear_sum_assignment

        if self.edges.right_side is None:
            whole = whole_weights(weights)
            top = max(whole) + 1
            kept = self.edges.lightest(weights)
            return _blossom(self.edges, kept, [top - whole[edge] for edge in kept], perfect=True)
        table = edge_table(self.edges, self.edges.right_side, weights)
        chosen: IntArray = table[linear_sum_assignment(np.where(table < 0, np.inf, weights[table]))]
        return chosen

    def rows(self) -> Rows:
        return Rows(self.edges.incidence(), 1, 1)


def edge_table(edges: Edges, right_side: BoolArray, weights: FloatArray) -> IntArray:
    """The lightest edge between each left node and each right node, or -1."""
    right = int(right_side.sum())
    require_memory(40.0 * right * (edges.order - right), "matching the two sides of the graph")
    place = np.where(right_side, right_side.cumsum(), (~right_side).cumsum()) - 1
    kept = edges.lightest(weights)
    tails, heads = edges.tails[kept], edges.heads[kept]
    flipped = right_side[tails]
    table = np.full((edges.order - right, right), -1)
    table[place[np.where(flipped, heads, tails)], place[np.where(flipped, tails, heads)]] = kept
    return table


def heaviest_matching(edges: Edges, weights: FloatArray) -> IntArray:
    """A matching of greatest weight, perfect or not."""
    from scipy.optimize import linear_sum_assignment

    if edges.right_side is None:
        kept = edges.lightest(-weights)
        kept = kept[weights[kept] > 0]
        return _blossom(edges, kept, whole_weights(weights[kept]), perfect=False)
    table = edge_table(edges, edges.right_side, -weights)
    worth = np.where(table < 0, 0, np.maximum(weights[table], 0))
    cells = linear_sum_assignment(worth, maximize=True)
    chosen: IntArray = table[cells][worth[cells] > 0]
    return chosen


def _blossom(edges: Edges, kept: IntArray, weights: list[int], *, perfect: bool) -> IntArray:
    import networkx as nx

    graph = nx.Graph()
    for edge, weight in zip(kept.tolist(), weights, strict=True):
        graph.add_edge(int(edges.tails[edge]), int(edges.heads[edge]), weight=weight, edge=edge)
    pairs = nx.max_weight_matching(graph, maxcardinality=perfect)
    return np.array([graph.edges[pair]["edge"] for pair in pairs], np.int64)


def complete_bipartite(side: int) -> PerfectMatching:
    """The assignments of `side` rows to as many columns. Edge `side·r + c` gives row r column c."""
    return PerfectMatching([(row, side + column) for row in range(side) for column in range(side)])
