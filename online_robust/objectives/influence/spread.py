"""The spread of influence through a network."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from online_robust.arrays import Indices
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.influence.network import GraphSpec, Network, Probability
from online_robust.objectives.influence.reverse_reachable import sample_sets
from online_robust.validation import one_of, parsed, whole_number

MODELS = ("ic", "lt")
DEFAULT_SAMPLES = 10_000
# Weights such as seven float32 sevenths may add up to a hair above 1.
_ROUNDING = 1e-6


class _Spec(GraphSpec, forbid_unknown_fields=True):
    model: str = "ic"
    probability: Probability = None
    samples: int = DEFAULT_SAMPLES
    seed: int = 0


class Influence(Coverage):
    """An estimate of how many `targets` (by default all nodes) a cascade from the set reaches.

    `graph` is a `Network`, or anything that makes one. `model` is "ic", independent cascade, or
    "lt", linear threshold (Kempe, Kleinberg and Tardos 2003). The estimate is the coverage of at
    least `samples` reverse-reachable sets, equally many for each target, so it is itself monotone
    and submodular. For a set chosen without sight of the samples it is unbiased, with a standard
    error of at most the number of targets over 2√`samples`.

    >>> spread = Influence([(0, 1, 0.5), (1, 2, 0.5)])
    >>> abs(spread.value([0]) - 1.75) < 3 * spread.standard_error([0])
    True
    """

    kind = "influence"
    estimated = True

    def __init__(
        self,
        graph: Any,
        model: str = "ic",
        *,
        targets: Iterable[Hashable] | None = None,
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
    ) -> None:
        network = Network.of(graph)
        if linear := one_of("model", model, MODELS) == "lt":
            _check_thresholds(network)
        roots = network.select(targets)
        repeats = -(-whole_number("samples", samples, 1, 2**40) // max(len(roots), 1))
        items, sets, counts = sample_sets(
            network, roots, repeats, whole_number("seed", seed), one_edge=linear
        )
        self._store(network.size, items, sets, CERTAIN, counts / repeats)
        self.samples = len(counts)
        self._whole = float(len(roots))

    def standard_error(self, chosen: Indices | None = None) -> float:
        """The binomial error of a set's value, which errs high; with no set, the most for any."""
        value = self._whole / 2 if chosen is None else self.value(chosen)
        return float(np.sqrt(value * max(self._whole - value, 0) / max(self.samples, 1)))

    def scaled(self, factor: float) -> Self:
        twin = super().scaled(factor)
        twin._whole = self._whole * factor
        return twin

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        network = fields.network(items, fields.probability)
        return cls(
            network, fields.model, targets=fields.targets, samples=fields.samples, seed=fields.seed
        )

    @classmethod
    def items_in(cls, spec: Mapping[str, Any]) -> Iterable[str]:
        return parsed(spec, _Spec).node_names()


def influence_by_group(
    graph: Any,
    groups: Mapping[Any, Any] | str,
    model: str = "ic",
    *,
    items: Items | Iterable[str] | None = None,
    undirected: bool = False,
    probability: Probability = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
) -> dict[str, Influence]:
    """The `Influence` on each group, from `samples` sets each: a round, ready to be revealed.

    `groups` maps nodes to their groups, or names an attribute of a NetworkX graph's nodes. Nodes
    in no group pass influence on. `items`, `undirected` and `probability` are as in `Network`.

    >>> spreads = influence_by_group([(0, 1, 1.0), (1, 2, 0.0)], {0: "old", 1: "old", 2: "new"})
    >>> {group: spread.value([0]) for group, spread in spreads.items()}
    {'new': 0.0, 'old': 2.0}
    """
    if isinstance(groups, str) and hasattr(graph, "is_directed"):
        attribute = groups
        groups = {node: group for node, group in graph.nodes(data=attribute) if group is not None}
        if not groups:
            raise InputError(f"no node of the graph has the attribute {attribute!r}")
    if not isinstance(groups, Mapping):
        raise InputError(f"groups must map nodes to their groups; got a {type(groups).__name__}")
    network = Network(graph, items, undirected=undirected, probability=probability, nodes=groups)
    members: dict[str, list[Hashable]] = {}
    for node, group in groups.items():
        members.setdefault(str(group), []).append(node)
    return {
        group: Influence(network, model, targets=members[group], samples=samples, seed=seed)
        for group in sorted(members)
    }


def _check_thresholds(network: Network) -> None:
    sums = np.bincount(network.targets, network.chances)
    if sums.max(initial=0) > 1 + _ROUNDING:
        raise InputError(
            "linear-threshold weights into a node must sum to at most 1; those into"
            f" {network.names[sums.argmax()]!r} sum to {sums.max():.7g}"
        )
