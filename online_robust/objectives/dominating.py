"""Dominating set: influence that goes one step, for certain."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.influence.network import GraphSpec, Network
from online_robust.validation import parsed


class DominatingSet(Coverage):
    """How many of the `targets` (by default all nodes) are chosen or one edge from a chosen node.

    `graph` is a `Network`, or anything that makes one. Edges' probabilities play no part.

    >>> DominatingSet([(0, 1), (0, 2), (2, 3)]).value([0])
    3.0
    """

    kind = "dominating-set"

    def __init__(self, graph: Any, targets: Iterable[Hashable] | None = None) -> None:
        network = Network.of(graph)
        nodes = np.arange(len(network.names))
        weights = np.zeros(len(nodes))
        weights[network.select(targets)] = 1
        items = network.item_of[np.append(nodes, network.sources)]
        reached = np.append(nodes, network.targets)
        self._store(network.size, items[items >= 0], reached[items >= 0], CERTAIN, weights)
        self.items = network.items

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, GraphSpec)
        made = cls(fields.network(items), fields.targets)
        made.items = None
        return made

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, GraphSpec).node_names()
