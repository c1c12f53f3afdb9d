"""A round's links as a network, straight from their arrays."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.rounds.events import Events
from online_robust.adapters.readers.rounds.links import Links
from online_robust.arrays import IntArray
from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.network import Network
from online_robust.rounds.cascades import CascadeRound
from online_robust.rounds.round import Round


def graph_round(events: Events, links: Links, layout: Layout, seed: int) -> Round:
    """Every node is an item here, and has a link to itself that carries its groups."""
    names, sources, targets = events.items.names, links.items, links.targets
    present = np.zeros(len(names), bool)
    present[sources] = present[targets] = True
    if len(nodes := np.flatnonzero(present)) < len(names):
        number = present.cumsum(dtype=np.int32) - 1
        sources, targets = number[sources], number[targets]
    chances = layout.edge_probability if links.values is None else links.values
    network = Network.from_arrays(
        events.items, nodes, _Some(names, nodes), (sources, targets), chances
    )
    own = (sources == targets) & (links.groups < len(events.group_names))
    pairs = np.sort(links.groups[own].astype(np.int64) << 32 | targets[own])
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    bounds = np.searchsorted(pairs, np.arange(len(events.group_names) + 1) << 32).tolist()
    members = pairs & 0xFFFFFFFF
    cascades = {
        group: Cascade(network, layout.model, members[first:end], layout.samples)
        for group, first, end in zip(events.group_names, bounds, bounds[1:], strict=False)
        if first < end
    }
    return CascadeRound(cascades, seed) if cascades else Round({})


class _Some(Sequence[str]):
    """The names of a round's nodes, which are looked up only for a message."""

    def __init__(self, names: Sequence[str], places: IntArray) -> None:
        self._names, self._places = names, places

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        if isinstance(at, slice):
            return [self._names[place] for place in self._places[at].tolist()]
        return self._names[int(self._places[at])]
