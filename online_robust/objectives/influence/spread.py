"""The spread of influence through a network."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from online_robust.arrays import Indices
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.approximated import StandIn, Term
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import CERTAIN
from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.network import GraphSpec, Network, Probability, named_nodes
from online_robust.objectives.influence.reverse_reachable import by_item, sample_sets
from online_robust.objectives.limits import reserve
from online_robust.objectives.matrices import ENTRY_BYTES
from online_robust.validation import parsed, whole_number

_SAMPLED = ("support", "starts", "targets", "chances", "kept_targets", "weights")


class _Spec(GraphSpec, forbid_unknown_fields=True):
    model: str = "ic"
    probability: Probability = None
    samples: int | None = None
    seed: int = 0


class Influence(StandIn):
    """An estimate of how many `targets` (by default all nodes) a cascade from the set reaches.

    `graph` is a `Network`, or anything that makes one. `model` is "ic", independent cascade, or
    "lt", linear threshold (Kempe, Kleinberg and Tardos 2003). The estimate is the coverage of at
    least `samples` reverse-reachable sets, equally many for each target, so it is itself monotone
    and submodular. For a set chosen without sight of the samples it is unbiased, with a standard
    error of at most the number of targets over 2√`samples`.

    The sets are drawn on first use, 10,000 of them by default. Solvers draw their own: as many as
    they need, unless `samples` is given, and then fresh ones to score their answer.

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
        samples: int | None = None,
        seed: int = 0,
    ) -> None:
        network = Network.of(graph)
        self._begin(Cascade(network, model, network.select(targets), samples), seed)
        reserve(ENTRY_BYTES * self.samples, f"{self.samples:,} samples", "ask for fewer samples")

    @classmethod
    def of(cls, cascade: Cascade, seed: int) -> Self:
        made = cls.__new__(cls)
        made._begin(cascade, seed)
        return made

    def _begin(self, cascade: Cascade, seed: int) -> None:
        self._cascade, self._seed = cascade, whole_number("seed", seed)
        self.size, self.items = cascade.network.size, cascade.network.items
        self.terms = (Term(1.0, cascade),)
        self.samples, self._whole = cascade.repeats * len(cascade.roots), float(len(cascade.roots))

    def draw(self) -> Self:
        """Draw the sets now, unless that is done."""
        if "weights" not in vars(self):
            cascade, repeats = self._cascade, self._cascade.repeats
            items, lengths, counts = sample_sets(
                cascade.network, cascade.roots, repeats, self._seed, one_edge=cascade.model == "lt"
            )
            self._store(self.size, *by_item(items, lengths, self.size), CERTAIN, counts / repeats)
        return self

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in _SAMPLED or "_cascade" not in vars(self):
                raise AttributeError(f"'Influence' object has no attribute {name!r}")
            return vars(self.draw())[name]

    @property
    def nbytes(self) -> int:
        self.draw()
        return super().nbytes

    def standard_error(self, chosen: Indices | None = None) -> float:
        """The binomial error of a set's value, which errs high; with no set, the most for any."""
        value = self._whole / 2 if chosen is None else self.value(chosen)
        return float(np.sqrt(value * max(self._whole - value, 0) / max(self.samples, 1)))

    def scaled(self, factor: float) -> Self:
        self.draw()
        twin = super().scaled(factor)
        twin._whole = self._whole * factor
        return twin

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Objective:
        fields = parsed(spec, _Spec)
        network = fields.network(items, fields.probability)
        cascade = Cascade(network, fields.model, network.select(fields.targets), fields.samples)
        # The sets are drawn here, where the limits on a round's cost apply.
        made = cls.of(cascade, fields.seed).draw()
        made.items = None
        return made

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
    samples: int | None = None,
    seed: int = 0,
) -> dict[str, Influence]:
    """The `Influence` on each group: a round, ready to be revealed.

    `groups` maps nodes to their groups, or names an attribute of a NetworkX graph's nodes. Nodes
    in no group pass influence on. `items`, `undirected` and `probability` are as in `Network`,
    but nodes with names need no `items`: all of them can then be chosen.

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
    if items is None:
        graph, items = named_nodes(graph, groups)
    network = Network(graph, items, undirected=undirected, probability=probability, nodes=groups)
    members: dict[str, list[Hashable]] = {}
    for node, group in groups.items():
        members.setdefault(str(group), []).append(node)
    return {
        group: Influence(network, model, targets=members[group], samples=samples, seed=seed)
        for group in sorted(members)
    }
