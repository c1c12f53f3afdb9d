"""Items that need routes of their own through a network."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from online_robust.constraints.base import BuiltMatroid, Constraint, Numbering, per_item
from online_robust.constraints.flow import FlowBuilder, Network
from online_robust.items import Items
from online_robust.validation import parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    edges: list[tuple[str | int, str | int]]
    terminals: list[str | int]
    nodes: dict[str, str | int] | None = None


class Gammoid(BuiltMatroid):
    """The chosen items must reach `terminals` along directed `edges`, by paths that share no node.

    Item `e` sits at `nodes[e]`. Adding an item costs one search for an augmenting path, O(m)
    for m edges.

    >>> routes = Gammoid(["a", "b", "c"], [("a", "x"), ("b", "x"), ("c", "y")], ["x", "y"])
    >>> routes.is_feasible([0, 2]), routes.is_feasible([0, 1])
    (True, False)
    """

    kind = "gammoid"

    def __init__(
        self,
        nodes: Iterable[Hashable],
        edges: Iterable[Iterable[Hashable]],
        terminals: Iterable[Hashable],
    ) -> None:
        names = Numbering()
        self.nodes = names.of(nodes, "nodes")
        self.edges = names.of_edges(edges)
        self.terminals = names.of(terminals, "terminals")
        self.size, count = len(self.nodes), len(names)
        # Node v is entered at v and left at count + v, through an arc that one path can use.
        inner, sink = np.arange(count), 2 * count
        tails = np.concatenate([inner, count + self.edges[:, 0], count + self.terminals])
        heads = np.concatenate(
            [count + inner, self.edges[:, 1], np.full_like(self.terminals, sink)]
        )
        self._network = Network.of(tails, heads, np.ones_like(tails), self.nodes, sink)
        self._require_an_item()

    def start(self) -> FlowBuilder:
        return FlowBuilder(self, self._network)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "nodes": dict(zip(items, self.nodes.tolist(), strict=True)),
            "edges": self.edges.tolist(),
            "terminals": self.terminals.tolist(),
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, _Spec)
        nodes = items if fields.nodes is None else per_item(fields.nodes, items, "node")
        edges = (map(str, edge) for edge in fields.edges)
        return cls(map(str, nodes), edges, map(str, fields.terminals))
