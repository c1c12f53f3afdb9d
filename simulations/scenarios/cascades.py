"""Independent cascades on a graph: one outcome of all its edges in each round."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.social import arc_codes
from online_robust.simulations.scenarios.base import Scenario, Stream, numbered
from online_robust.validation import number, require_memory, whole_number

_EDGES_PER_NODE = 2
_INSIDE = 0.9
_BYTES_PER_PAIR = 64


class Contacts(NamedTuple):
    """A graph whose sorted `nodes` are the items, with arcs sorted by their source."""

    nodes: tuple[str, ...]
    sources: IntArray
    targets: IntArray
    members: Mapping[str, IntArray]
    """Each group's nodes. Nodes in no group only pass a cascade on."""


@dataclass(frozen=True, kw_only=True)
class Cascades(Scenario):
    """On the `graph`, whose counts `items` and `groups` must be; or on one drawn from the seed.

    An arc is live with `edge_probability`, or else with 1 / the in-degree of its head.
    """

    name = "cascades"
    story = (
        "Each round draws which edges of a graph are live, and an item reaches the nodes that live"
        " paths lead to."
    )

    groups: int = 3
    edge_probability: float | None = None
    graph: Contacts | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.graph is None:
            whole_number("groups", self.groups, 1, self.items)
        if self.edge_probability is not None:
            number("edge probability", self.edge_probability, 0, 1)

    def item_names(self) -> Items:
        return Items(self.graph.nodes) if self.graph else super().item_names()

    def _rounds(self, rng: np.random.Generator) -> Stream:
        node_names, sources, targets, members = contacts = self.graph or self._communities(rng)
        chances = self._chances(contacts, rng)
        names = sorted(members)
        # A node has one column for each of its groups.
        column_nodes = np.concatenate([members[name] for name in names])
        columns = np.argsort(column_nodes, kind="stable")
        starts = np.cumsum([0, *(len(members[name]) for name in names)])
        while True:
            live = rng.random(len(sources)) < chances
            seeds, nodes = reachable(self.items, sources[live], targets[live])
            seeds, reached = _followed(seeds, nodes, column_nodes[columns], columns)
            weights = np.ones(len(columns))
            coverage = Coverage.from_entries(self.items, seeds, reached, CERTAIN, weights)
            named = node_names, column_nodes[coverage.kept_targets]
            ties = arc_codes(sources[live], targets[live])
            yield Round.from_coverage(names, coverage, starts, targets=named).replaced(ties=ties)

    def _chances(self, contacts: Contacts, rng: np.random.Generator) -> FloatArray | float:
        given, targets = self.edge_probability, contacts.targets
        return 1 / np.bincount(targets)[targets] if given is None else given

    def _communities(self, rng: np.random.Generator) -> Contacts:
        """Each node befriends a few others, mostly popular ones of its own group."""
        group_of = np.arange(self.items) % self.groups
        popularity = 1 + rng.pareto(2, self.items)
        members = {
            name: np.flatnonzero(group_of == at)
            for at, name in enumerate(numbered("g", self.groups))
        }
        tails = np.arange(self.items).repeat(_EDGES_PER_NODE)
        heads = rng.integers(self.items, size=len(tails))
        inside = rng.random(len(tails)) < _INSIDE
        for at, own in enumerate(members.values()):
            asking = np.flatnonzero(inside & (group_of[tails] == at))
            heads[asking] = rng.choice(own, len(asking), p=popularity[own] / popularity[own].sum())
        arcs = np.unique(np.hstack([[tails, heads], [heads, tails]]), axis=1)
        sources, targets = arcs[:, arcs[0] != arcs[1]]
        return Contacts(self.item_names().names, sources, targets, members)


def degree_bands(size: int, targets: IntArray, count: int) -> dict[str, IntArray]:
    """Groups of equal size for a graph that has none, from the lowest in-degree to the highest."""
    order = np.argsort(np.bincount(targets, minlength=size), kind="stable")
    bands = np.array_split(order, whole_number("groups", count, 1, size))
    return dict(zip(numbered("degree band ", count), bands, strict=True))


def reachable(size: int, sources: IntArray, targets: IntArray) -> tuple[IntArray, IntArray]:
    """All pairs of a node and a node that it reaches, itself included. `sources` is sorted.

    >>> [ends.tolist() for ends in reachable(3, np.array([0, 1]), np.array([1, 2]))]
    [[0, 0, 0, 1, 1, 2], [0, 1, 2, 1, 2, 2]]
    """
    known = frontier = np.arange(size) * (size + 1)
    while len(frontier):
        seeds, nodes = _followed(*np.divmod(frontier, size), sources, targets)
        found = np.sort(seeds * size + nodes)
        # The last node's pair with itself is the largest there can be, so every place exists.
        fresh = known[np.searchsorted(known, found)] != found
        fresh[1:] &= found[1:] != found[:-1]
        frontier = found[fresh]
        known = np.sort(np.concatenate([known, frontier]), kind="stable")
    return known // size, known % size


def _followed(
    seeds: IntArray, nodes: IntArray, sources: IntArray, targets: IntArray
) -> tuple[IntArray, IntArray]:
    """For each pair of a seed and a node, the pairs of that seed and the node's targets."""
    firsts = np.searchsorted(sources, nodes)
    counts = np.searchsorted(sources, nodes, side="right") - firsts
    total = int(counts.sum())
    require_memory(_BYTES_PER_PAIR * total, "one round's cascades", "lower the edge probability")
    arcs = np.arange(total) + (firsts - (np.cumsum(counts) - counts)).repeat(counts)
    return seeds.repeat(counts), targets[arcs]
