"""Matroids of a graph: forests, and items that each need a slot or a route of their own."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import msgspec
import numpy as np

from online_robust.arrays import BoolArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import BatchBuilder, BuiltMatroid, Constraint, per_item
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import parsed, whole_number

Arcs: TypeAlias = tuple[IntArray, IntArray, IntArray, IntArray]
"""Where each node's arcs start, the sink's last; and each arc's head, reverse arc and room."""


class _Numbers(dict[Hashable, int]):
    """Numbers the nodes of a graph as they are first met."""

    def of(self, labels: Iterable[Hashable], what: str) -> IntArray:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"{what} must be a list of names; got {labels!r}")
        try:
            return np.array([self.setdefault(label, len(self)) for label in labels], np.int64)
        except TypeError as error:
            raise InputError(f"{what} must be a list of names; got an {error}") from None

    def of_edges(self, edges: Iterable[Iterable[Hashable]]) -> IntArray:
        """One row to an edge."""
        rows = [self.of(edge, "an edge") for edge in edges]
        for at, row in enumerate(rows):
            if len(row) != 2:
                raise InputError(f"an edge is a pair of nodes, but edge {at} has {len(row)}")
        return np.array(rows, dtype=np.int64).reshape(-1, 2)


class Graphic(BuiltMatroid):
    """Items are edges, and the chosen ones must form a forest. `best` is Kruskal's algorithm.

    >>> triangle = Graphic([("a", "b"), ("b", "c"), ("a", "c")])
    >>> triangle.best(np.array([1.0, 3.0, 2.0])).tolist()
    [1, 2]

    Parameters
    ----------
    edges
        Each item's two nodes, which may have any names. A NetworkX graph's `edges()` will do.
    """

    kind = "graphic"

    class Fields(msgspec.Struct, forbid_unknown_fields=True):
        edges: dict[str, tuple[str | int, str | int]]

    def __init__(self, edges: Iterable[Iterable[Hashable]]) -> None:
        nodes = _Numbers()
        self.edges = nodes.of_edges(edges)
        self.size, self.node_count = len(self.edges), len(nodes)
        self._require_an_item()

    def start(self) -> BatchBuilder:
        return _ForestBuilder(self)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {"kind": self.kind, "edges": dict(zip(items, self.edges.tolist(), strict=True))}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        edges = per_item(parsed(spec, cls.Fields).edges, items, "edge")
        return cls(map(str, edge) for edge in edges)


class _ForestBuilder(BatchBuilder):
    """Union-find: following `parent` from a node ends at the root of its tree."""

    def __init__(self, constraint: Graphic) -> None:
        super().__init__(constraint)
        self.edges, self.parent = constraint.edges, np.arange(constraint.node_count)

    def _fits(self, candidates: IntArray) -> BoolArray:
        return _apart(self.edges, self.parent, candidates, len(candidates), False)

    def _take(self, order: IntArray, most: int) -> BoolArray:
        return _apart(self.edges, self.parent, order, most, True)


class _FlowMatroid(BuiltMatroid):
    """Each chosen item sends one unit of flow from its entry to a sink."""

    def _lay_out(
        self, tails: IntArray, heads: IntArray, room: IntArray, entries: IntArray, sink: int
    ) -> None:
        both = np.append(tails, heads)
        order = np.argsort(both, kind="stable")
        starts = np.searchsorted(both[order], np.arange(sink + 2))
        twins = np.roll(np.argsort(order), len(tails))[order]
        self._arcs = starts, np.append(heads, tails)[order], twins, np.append(room, 0 * room)[order]
        self.size, self._entries = len(entries), entries
        self._require_an_item()

    def start(self) -> BatchBuilder:
        return _FlowBuilder(self)


class _FlowBuilder(BatchBuilder):
    """An item fits if the residual network has a path from its entry to the sink."""

    def __init__(self, constraint: _FlowMatroid) -> None:
        super().__init__(constraint)
        self.arcs = *constraint._arcs[:3], constraint._arcs[3].copy()
        self.entries = constraint._entries
        self._open: BoolArray | None = None

    def _fits(self, candidates: IntArray) -> BoolArray:
        if self._open is None:
            self._open = _reaching_sink(self.arcs)
        return self._open[self.entries[candidates]]

    def _take(self, order: IntArray, most: int) -> BoolArray:
        self._open = None
        return _route(self.arcs, self.entries[order], most)


class Transversal(_FlowMatroid):
    """Each chosen item needs one of its slots, as a person needs a shift that they can work.

    Adding an item costs one search for an augmenting path, O(m) for m pairs of item and slot.

    >>> shifts = Transversal([["mon"], ["mon", "tue"], ["tue"]])
    >>> shifts.is_feasible([0, 1]), shifts.is_feasible([0, 1, 2])
    (True, False)

    Parameters
    ----------
    slots, capacities
        For each item, the names of its slots; and how many items a slot holds, by default 1.
    """

    kind = "transversal"

    class Fields(msgspec.Struct, forbid_unknown_fields=True):
        slots: dict[str, list[str | int]]
        capacities: dict[str, int] = {}

    def __init__(
        self, slots: Iterable[Iterable[Hashable]], capacities: Mapping[Any, int] | None = None
    ) -> None:
        names = _Numbers()
        self.slots = [names.of(own, "an item's slots") for own in slots]
        self.capacities = np.ones(count := len(names), np.int64)
        for name, most in (capacities or {}).items():
            if name not in names:
                raise InputError(f"slot {name!r} has a capacity, but no item can take it")
            self.capacities[names[name]] = whole_number(f"the capacity of {name!r}", most, 0, 2**62)
        # The nodes are the slots, then the items, then the sink.
        entries, sink = count + np.arange(len(self.slots)), count + len(self.slots)
        senders = np.repeat(entries, [len(own) for own in self.slots])
        heads = np.concatenate([*self.slots, np.full(count, sink)])
        room = np.append(np.ones_like(senders), self.capacities)
        self._lay_out(np.append(senders, np.arange(count)), heads, room, entries, sink)

    def to_json(self, items: Items) -> dict[str, Any]:
        listed = enumerate(self.capacities.tolist())
        return {
            "kind": self.kind,
            "slots": {name: own.tolist() for name, own in zip(items, self.slots, strict=True)},
            "capacities": {str(slot): capacity for slot, capacity in listed if capacity != 1},
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, cls.Fields)
        slots = per_item(fields.slots, items, "list of slots")
        return cls((map(str, own) for own in slots), fields.capacities)


class Gammoid(_FlowMatroid):
    """The chosen items must reach terminals along directed edges, by paths that share no node.

    Adding an item costs one search for an augmenting path, O(m) for m edges.

    >>> routes = Gammoid(["a", "b", "c"], [("a", "x"), ("b", "x"), ("c", "y")], ["x", "y"])
    >>> routes.is_feasible([0, 2]), routes.is_feasible([0, 1])
    (True, False)

    Parameters
    ----------
    nodes, edges, terminals
        The node at which each item sits, pairs of nodes, and the nodes at which a path may end.
    """

    kind = "gammoid"

    class Fields(msgspec.Struct, forbid_unknown_fields=True):
        edges: list[tuple[str | int, str | int]]
        terminals: list[str | int]
        nodes: dict[str, str | int] | None = None

    def __init__(
        self,
        nodes: Iterable[Hashable],
        edges: Iterable[Iterable[Hashable]],
        terminals: Iterable[Hashable],
    ) -> None:
        names = _Numbers()
        self.nodes, self.edges = names.of(nodes, "nodes"), names.of_edges(edges)
        self.terminals, count = names.of(terminals, "terminals"), len(names)
        # Node v is entered at v and left at count + v, through an arc that one path can use.
        inner, exits = np.arange(count), np.full_like(self.terminals, 2 * count)
        tails = np.concatenate([inner, count + self.edges[:, 0], count + self.terminals])
        heads = np.concatenate([count + inner, self.edges[:, 1], exits])
        self._lay_out(tails, heads, np.ones_like(tails), self.nodes, 2 * count)

    def to_json(self, items: Items) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "nodes": dict(zip(items, self.nodes.tolist(), strict=True)),
            "edges": self.edges.tolist(),
            "terminals": self.terminals.tolist(),
        }

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        fields = parsed(spec, cls.Fields)
        nodes = items if fields.nodes is None else per_item(fields.nodes, items, "node")
        edges = (map(str, edge) for edge in fields.edges)
        return cls(map(str, nodes), edges, map(str, fields.terminals))


@kernel
def _root(parent: IntArray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _apart(edges: IntArray, parent: IntArray, order: IntArray, most: int, join: bool) -> BoolArray:
    """Which edges lie between two trees, `most` at most. With `join`, each makes them one."""
    apart = np.zeros(len(order), np.bool_)
    for at, item in enumerate(order):
        if most == 0:
            break
        first, second = _root(parent, edges[item, 0]), _root(parent, edges[item, 1])
        if first != second:
            apart[at], most = True, most - 1
            parent[first] = second if join else first
    return apart


@kernel
def _reaching_sink(arcs: Arcs) -> BoolArray:
    starts, heads, twins, room = arcs
    sink = len(starts) - 2
    reaches = np.zeros(sink + 1, np.bool_)
    queue = np.empty(sink + 1, np.int64)
    reaches[sink], queue[0] = True, sink
    done, found = 0, 1
    while done < found:
        for arc in range(starts[queue[done]], starts[queue[done] + 1]):
            if room[twins[arc]] and not reaches[heads[arc]]:
                reaches[heads[arc]], queue[found] = True, heads[arc]
                found += 1
        done += 1
    return reaches


@kernel
def _route(arcs: Arcs, sources: IntArray, most: int) -> BoolArray:
    starts, heads, twins, room = arcs
    sink = len(starts) - 2
    routed = np.zeros(len(sources), np.bool_)
    # The nodes of a failed search stay marked: no later path can lead out of them.
    seen = np.zeros(sink + 1, np.bool_)
    arrival, queue = np.empty(sink + 1, np.int64), np.empty(sink + 1, np.int64)
    for at, source in enumerate(sources):
        if most == 0:
            break
        if seen[source]:
            continue
        seen[source], queue[0] = True, source
        done, found = 0, 1
        while done < found and not seen[sink]:
            for arc in range(starts[queue[done]], starts[queue[done] + 1]):
                if room[arc] and not seen[heads[arc]]:
                    seen[heads[arc]], arrival[heads[arc]], queue[found] = True, arc, heads[arc]
                    found += 1
            done += 1
        if seen[sink]:
            node = sink
            while node != source:
                room[arrival[node]] -= 1
                room[twins[arrival[node]]] += 1
                node = heads[twins[arrival[node]]]
            for place in range(found):
                seen[queue[place]] = False
            routed[at] = True
            most -= 1
    return routed
