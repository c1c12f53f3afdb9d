"""Small costs and structures, and brute force that shares no code with the solvers."""

from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from online_robust.objectives.composed import Sum
from online_robust.objectives.concave import ClusteredDiscounts
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.offline.minimax.structures import (
    AtLeast,
    EdgeCover,
    PerfectMatching,
    SpanningTree,
    StCut,
    StPath,
    VertexCover,
)
from support.instances import random_coverage, subsets

SLACK = 1 + 1e-7
KINDS = ("at-least", "spanning-tree", "matching", "cut", "path", "edge-cover", "vertex-cover")
FAMILIES = ("modular", "clusters", "coverage", "facility", "half-modular")


def random_function(rng, size, family):
    values = rng.random(size) * 10 ** rng.uniform(-1, 1, size) * (rng.random(size) < 0.9)
    values[rng.integers(size)] += 0.1
    if family == "modular":
        return Modular(values)
    if family == "clusters":
        return ClusteredDiscounts(values, rng.integers(3, size=size))
    if family == "facility":
        return FacilityLocation(rng.random((size, 5)) ** 3)
    coverage = random_coverage(rng, size, certain=family == "coverage")
    return coverage if family == "coverage" else Sum([coverage, Modular(1 + rng.random(size))])


def random_functions(rng, size, count, family):
    return [random_function(rng, size, family) for _ in range(count)]


def table(functions, sets):
    """A row for each set, and a column for each function."""
    return np.array([[function.value(chosen) for function in functions] for chosen in sets])


class Case(NamedTuple):
    structure: object
    minimal: list
    """All minimal feasible sets."""


@cache
def case(kind, seed):
    """Graphs have repeats and loops; some are bipartite, and some directed."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "at-least":
        count = int(rng.integers(1, 8))
        return Case(AtLeast(8, count), [s for s in subsets(8) if len(s) == count])
    while True:
        graph = nx.empty_graph(
            6, nx.MultiDiGraph if seed % 2 and kind in TWO_ENDS else nx.MultiGraph
        )
        pairs = rng.integers(6, size=(9, 2))
        if seed % 3 == 1:
            pairs = rng.permuted(pairs // 2 * 2 + [0, 1], axis=1)
        graph.add_edges_from(pairs.tolist())
        if len(minimal := minimal_sets(kind, graph)) > 2:
            return Case(structure_of(kind, graph), minimal)


TWO_ENDS = {"cut": StCut, "path": StPath}
WHOLE = {
    "spanning-tree": SpanningTree,
    "matching": PerfectMatching,
    "edge-cover": EdgeCover,
    "vertex-cover": VertexCover,
}


def structure_of(kind, graph):
    return TWO_ENDS[kind](graph, 0, 5) if kind in TWO_ENDS else WHOLE[kind](graph)


def minimal_sets(kind, graph):
    edges, found = list(graph.edges()), []
    for chosen in subsets(len(graph) if kind == "vertex-cover" else len(edges)):
        if not any(set(smaller) <= set(chosen) for smaller in found) and holds(kind, graph, chosen):
            found.append(chosen)
    return found


def holds(kind, graph, chosen):
    edges = list(graph.edges())
    if kind == "vertex-cover":
        return all(u in chosen or v in chosen for u, v in edges)
    kept = [edge for at, edge in enumerate(edges) if (at in chosen) != (kind == "cut")]
    ends = sorted(node for edge in kept for node in edge)
    if kind == "matching":
        return ends == sorted(graph)
    if kind == "edge-cover":
        return set(ends) == set(graph)
    arcs, reached = kept if graph.is_directed() else kept + [(v, u) for u, v in kept], {0}
    while fresh := {v for u, v in arcs if u in reached} - reached:
        reached |= fresh
    if kind == "spanning-tree":
        return reached == set(graph)
    return (5 in reached) == (kind == "path")
