"""What a set must contain: enough items, or a tree, matching, cut, path or cover of a graph."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray, as_indices
from online_robust.errors import InputError
from online_robust.offline.milp import Program
from online_robust.offline.minimax.edges import Edges, whole_weights
from online_robust.validation import require_memory, whole_number


class Cheapest(NamedTuple):
    """A feasible set, and the least weight in the structure's polytope with a `point` that has it.

    The point is the set's own, unless the linear problem is solved only approximately.
    """

    chosen: IntArray
    point: FloatArray
    floor: float


class Structure(ABC):
    """A family of feasible sets of the items `0..size-1`, over which costs are minimized."""

    kind: ClassVar[str]
    linear_factor: ClassVar[float] = 1.0
    """`cheapest` finds a set that weighs at most this many times its `floor` (β)."""
    size: int
    largest: int
    """No minimal feasible set has more items."""
    rounding: int
    """For any point of the polytope, the items at 1/`rounding` or more contain a feasible set."""

    def obstacle(self) -> str | None:
        """Why no set is feasible, if none is. Other methods may be called only when one is."""
        return None

    @abstractmethod
    def _cheapest(self, weights: FloatArray) -> IntArray:
        """A minimal feasible set of least weight, in any order. No weight is negative."""

    @abstractmethod
    def require(self, program: Program) -> None:
        """Let the program choose just those sets that contain a feasible one."""

    def cheapest(self, weights: FloatArray) -> Cheapest:
        chosen = np.sort(self._cheapest(weights)).astype(np.int64)
        point = np.zeros(self.size)
        point[chosen] = 1
        return Cheapest(chosen, point, float(weights[chosen].sum()))

    def within(self, allowed: BoolArray, weights: FloatArray) -> IntArray | None:
        """A cheap feasible set of allowed items, if there is one."""
        inside = weights / (weights[allowed].sum() or 1.0)
        chosen = self.cheapest(np.where(allowed, inside, 4.0)).chosen
        return chosen if allowed[chosen].all() else None

    def first_within(self, ranks: FloatArray, weights: FloatArray) -> IntArray:
        """A cheap feasible set among those whose highest rank is as low as can be."""
        levels = np.unique(ranks)
        low, high, found = 0, len(levels), np.empty(0, np.int64)
        while low < high:
            middle = (low + high) // 2
            if (chosen := self.within(ranks <= levels[middle], weights)) is None:
                low = middle + 1
            else:
                high, found = middle, chosen
        return found


class AtLeast(Structure):
    """Any set of enough items.

    Parameters
    ----------
    size, count
        How many items there are, and the fewest that a set may have.

    Examples
    --------
    >>> AtLeast(3, 2).cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [1, 2]
    """

    kind = "at-least"

    def __init__(self, size: int, count: int) -> None:
        self.size = whole_number("size", size, 1)
        self.largest = self.count = whole_number("the least number of items", count, 1)
        self.rounding = self.size - self.count + 1

    def obstacle(self) -> str | None:
        if self.count > self.size:
            return f"{self.count} items are asked for, and there are only {self.size}"
        return None

    def _cheapest(self, weights: FloatArray) -> IntArray:
        return np.argsort(weights, kind="stable")[: self.count]

    def require(self, program: Program) -> None:
        program.add_equations(0, np.arange(self.size), 1, self.count)


def _require_flow(program: Program, edges: Edges, demands: FloatArray) -> None:
    """The chosen edges, each of capacity 1, carry a flow that leaves `demands` at the nodes."""
    tails, heads, edge_of = edges.arcs()
    flow, every = program.variables(len(tails)), np.arange(len(edges))
    signs = np.repeat([1, -1], len(flow))
    program.add_equations(np.append(heads, tails), np.tile(flow, 2), signs, demands)
    signs = np.repeat([1, -1], [len(flow), len(every)])
    program.add_rows(np.append(edge_of, every), np.append(flow, every), signs, np.zeros(len(every)))


class SpanningTree(Structure):
    """A spanning tree of an undirected graph.

    Parameters
    ----------
    graph
        A NetworkX graph, or pairs of nodes. Item `i` is its edge `i`.

    Examples
    --------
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
        apart = f"no path joins {nodes[0]!r} to {nodes[reached.argmin()]!r}"
        return None if reached.all() else f"there is no spanning tree: {apart}"

    def _cheapest(self, weights: FloatArray) -> IntArray:
        from scipy.sparse.csgraph import minimum_spanning_tree

        # Only the order matters, and ranks tell which edges the tree is made of.
        kept = self.edges.lightest(weights)
        tree = minimum_spanning_tree(self.edges.matrix(kept, np.arange(1.0, len(kept) + 1)))
        return as_indices(kept[tree.data.astype(np.int64) - 1])

    def require(self, program: Program) -> None:
        _require_flow(program, self.edges, np.append(-1, np.full(self.largest, 1 / self.largest)))
        # The flow alone would do, but its relaxation is very weak without the count of edges.
        program.add_equations(0, np.arange(self.size), 1, self.largest)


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
    """A path from `source` to `sink`, directed if the graph is.

    Parameters
    ----------
    graph, source, sink
        A NetworkX graph or pairs of nodes, and two of its nodes. Item `i` is its edge `i`.

    Examples
    --------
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

    def require(self, program: Program) -> None:
        demands = np.zeros(self.edges.order)
        demands[[self.source, self.sink]] = -1, 1
        _require_flow(program, self.edges, demands)


class StCut(_Terminals):
    """Edges without which no path leads from `source` to `sink`.

    Parameters
    ----------
    graph, source, sink
        A NetworkX graph or pairs of nodes, and two of its nodes. Item `i` is its edge `i`.

    Examples
    --------
    >>> block = StCut([("a", "b"), ("b", "c"), ("c", "a")], "a", "b")
    >>> block.cheapest(np.array([5.0, 1.0, 2.0])).chosen.tolist()
    [0, 1]
    """

    kind = "cut"

    def __init__(self, graph: Any, source: Hashable, sink: Hashable) -> None:
        super().__init__(graph, source, sink)
        self.largest, self.rounding = self.size, self.edges.order - 1

    def _cheapest(self, weights: FloatArray) -> IntArray:
        edges, near = self.edges, self._source_side(weights)
        tails, heads, edge_of = edges.arcs()
        kept = np.ones(self.size, dtype=bool)
        kept[edge_of[near[tails] & ~near[heads]]] = False
        # Edges that weigh nothing may be cut for no reason, so keep those that a path needs.
        near = edges.reached(self.source, kept)
        far = edges.reached(self.sink, ~near[edges.tails] & ~near[edges.heads], backwards=True)
        return edge_of[near[tails] & far[heads]]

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

    def require(self, program: Program) -> None:
        # A potential climbs from 0 at the source to 1 at the sink, and only across chosen edges.
        tails, heads, edge_of = self.edges.arcs()
        potential = program.variables(self.edges.order)
        program.add_each([(potential[heads], 1), (potential[tails], -1), (edge_of, -1)], 0)
        program.add_equations([0, 1], potential[[self.source, self.sink]], 1, [0, 1])


class PerfectMatching(Structure):
    """A perfect matching of an undirected graph.

    Bipartite graphs are far faster than others, which need the blossom algorithm.

    Parameters
    ----------
    graph
        A NetworkX graph, or pairs of nodes. Item `i` is its edge `i`.

    Examples
    --------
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

    def require(self, program: Program) -> None:
        touches = self.edges.incidence().tocoo()
        program.add_equations(touches.row, touches.col, touches.data, np.ones(self.edges.order))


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
    return as_indices(table[cells][worth[cells] > 0])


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


class _Cover(Structure):
    """`touches` has a row for each thing to cover, and a column for each item."""

    touches: Any

    def require(self, program: Program) -> None:
        touches = self.touches.tocoo()
        program.add_rows(touches.row, touches.col, -1, -np.ones(touches.shape[0]))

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
    """Edges that touch every node of an undirected graph.

    Parameters
    ----------
    graph
        A NetworkX graph, or pairs of nodes. Item `i` is its edge `i`.

    Examples
    --------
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
        alone = self.edges.nodes[self.degrees.argmin()]
        return None if self.degrees.all() else f"there is no edge cover: no edge touches {alone!r}"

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
    """Nodes that touch every edge, whatever its direction.

    The linear problem is NP-hard here, so `cheapest` rounds its relaxation, within a factor of 2.

    Parameters
    ----------
    graph
        A NetworkX graph, or pairs of nodes. Item `i` is its node `i`.

    Examples
    --------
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


_ON_GRAPHS = SpanningTree, PerfectMatching, StCut, StPath, EdgeCover, VertexCover
ON_GRAPHS: dict[str, Callable[..., Structure]] = {each.kind: each for each in _ON_GRAPHS}
