"""Edges that close no cycle."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import BoolArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import (
    BuiltMatroid,
    Constraint,
    KernelBuilder,
    Numbering,
    per_item,
)
from online_robust.items import Items
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    edges: dict[str, tuple[str | int, str | int]]


class Graphic(BuiltMatroid):
    """Item `e` is the undirected edge `edges[e]`, and the chosen edges must form a forest.

    Nodes may have any names, so a NetworkX graph's `edges()` will do. `best` is Kruskal's
    algorithm, in O(n log n).

    >>> triangle = Graphic([("a", "b"), ("b", "c"), ("a", "c")])
    >>> triangle.best(np.array([1.0, 3.0, 2.0])).tolist()
    [1, 2]
    """

    kind = "graphic"

    def __init__(self, edges: Iterable[Iterable[Hashable]]) -> None:
        nodes = Numbering()
        self.edges = nodes.of_edges(edges)
        self.size, self.node_count = len(self.edges), len(nodes)
        self._require_an_item()

    def start(self) -> KernelBuilder:
        return _ForestBuilder(self)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {"kind": self.kind, "edges": dict(zip(items, self.edges.tolist(), strict=True))}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        return cls(map(str, edge) for edge in per_item(parsed(spec, _Spec).edges, items, "edge"))


class _ForestBuilder(KernelBuilder):
    """Union-find: following `parent` from a node ends at the root of its tree."""

    def __init__(self, constraint: Graphic) -> None:
        super().__init__(constraint)
        self.edges = constraint.edges
        self.parent = np.arange(constraint.node_count)

    def _fits(self, candidates: IntArray) -> BoolArray:
        return _apart(self.edges, self.parent, candidates)

    def _take(self, order: IntArray, most: int) -> BoolArray:
        return _join(self.edges, self.parent, order, most)


@kernel
def _root(parent: IntArray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _apart(edges: IntArray, parent: IntArray, candidates: IntArray) -> BoolArray:
    apart = np.empty(len(candidates), np.bool_)
    for at, item in enumerate(candidates):
        apart[at] = _root(parent, edges[item, 0]) != _root(parent, edges[item, 1])
    return apart


@kernel
def _join(edges: IntArray, parent: IntArray, order: IntArray, most: int) -> BoolArray:
    joined = np.zeros(len(order), np.bool_)
    for at, item in enumerate(order):
        if most == 0:
            break
        first, second = _root(parent, edges[item, 0]), _root(parent, edges[item, 1])
        if first != second:
            parent[first] = second
            joined[at] = True
            most -= 1
    return joined
