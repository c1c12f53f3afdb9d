"""What a round's links are worth to each group: by any of the models, or as rates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.links import Links, distinct_rows
from online_robust.adapters.readers.layout import CASCADES, Layout
from online_robust.adapters.readers.reading import Reading
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.network import Network
from online_robust.rounds.cascades import CascadeRound
from online_robust.rounds.round import Label, Round
from online_robust.rounds.showings import Showings
from online_robust.rounds.sizes import unknown_group, with_sizes
from online_robust.validation import located

_SPARE_COLUMNS = 16


class EventLog(Log):
    """A round's links are its share of each of `parts`, which are sorted.

    The group `len(group_names)` stands for none.
    """

    target_names: Sequence[str]
    weights: Links | FloatArray | None = None
    """As the values of a link for each round, group and target, or one for each target."""
    numbers: Mapping[str, FloatArray]
    """The columns of points or of showings. A link's value is then its row in these."""

    def __init__(
        self, layout: Layout, reading: Reading, labels: list[Label], parts: list[Links], seed: int
    ) -> None:
        self.layout, self.reading, self._labels, self._parts = layout, reading, labels, parts
        self.name, self.notes, self._seed = reading.name, reading.notes, seed
        self.group_names = reading.groups or []

    def __getstate__(self) -> dict[str, Any]:
        # As a list, so that a process that is sent these need not import Polars.
        return vars(self) | {"target_names": list(self.target_names)}

    def take_sizes(self, sizes: Mapping[str, float]) -> None:
        if unknown := sorted(set(self.group_names).difference(sizes)):
            raise InputError(f"{self.name}: {unknown_group(unknown[0], sizes)}")
        counting = {group for group, size in sizes.items() if size}
        if unreached := sorted(counting.difference(self.group_names)):
            Doubt.UNREACHED_GROUPS.warn(groups=some_of(unreached), file=self.name)
        self.sizes, self.reading.groups = sizes, sorted(counting)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._labels):
            with located(f"{self.name}, round {label}"):
                sizes, revealed = self.sizes, Round({})
                if len((links := self._links_of(at)).items) or self.layout.of_showings:
                    revealed = self._round_of(links)
                elif sizes is None:
                    # No row of this round met the conditions, so each group scores 0.
                    sizes = dict.fromkeys(self.group_names, 1.0)
                revealed.label, revealed.items = label, self.items
                if sizes is not None:
                    revealed = with_sizes(revealed, sizes)
            yield revealed

    def _links_of(self, at: int) -> Links:
        own, cascade = [part.of_round(at) for part in self._parts], self.layout.model in CASCADES
        if cascade or (self.layout.undirected and self.layout.include_self):
            # Links of targets to themselves would double the memory of a long log if it held them.
            own += [part.selves() for part in own]
        # A graph's links need not be sorted and distinct.
        return Links.joining(own) if cascade or len(own) == 1 else Links.joining(own).distinct()

    def _round_of(self, links: Links) -> Round:
        if self.layout.model in CASCADES:
            return self._graph_round(links)
        if self.layout.features is not None:
            return self._points_round(links)
        if links.groups.max(initial=0) == len(self.group_names):
            links = links.rows(links.groups < len(self.group_names))
        if self.layout.of_showings:
            return self._showings_round(links)
        if self.layout.model == "facility-location":
            return self._facility_round(links)
        return self._coverage_round(links) if len(links.items) else Round({})

    def _by_group(self, links: Links) -> Iterator[tuple[str, Links]]:
        for group in np.unique(links.groups[links.groups < len(self.group_names)]).tolist():
            yield self.group_names[group], links.rows(links.groups == group)

    def _numbers_of(self, links: Links) -> dict[str, FloatArray]:
        rows = np.asarray(links.values, np.int64)
        return {role: own[rows] for role, own in self.numbers.items()}

    def _coverage_round(self, links: Links) -> Round:
        # A column for each pair of a group and a target: those that occur, unless all are few.
        names, width = self.group_names, int(links.targets.max()) + 1
        columns = links.groups.astype(np.int64) * width + links.targets
        pairs, starts = None, np.arange(len(names) + 1) * width
        if starts[-1] > _SPARE_COLUMNS * len(columns):
            pairs, columns = np.unique(columns, return_inverse=True)
            starts = np.searchsorted(pairs, starts)
            present = np.flatnonzero(starts[1:] > starts[:-1])
            names = [names[at] for at in present.tolist()]
            starts = np.append(starts[present], len(pairs))
        weights = np.ones(starts[-1])
        if isinstance(self.weights, Links):
            own = self.weights.of_round(int(links.rounds[0]))
            own = own.rows(own.groups < len(self.group_names))
            keys = own.groups.astype(np.int64) * width + own.targets
            weights[keys if pairs is None else np.searchsorted(pairs, keys)] = own.values
        elif self.weights is not None:
            weights[columns] = self.weights[links.targets]
        chances = CERTAIN if links.values is None else links.values
        items = links.items.astype(np.int64)
        coverage = Coverage.from_entries(len(self.items), items, columns, chances, weights)
        codes = (coverage.kept_targets if pairs is None else pairs[coverage.kept_targets]) % width
        return Round.from_coverage(names, coverage, starts, targets=(self.target_names, codes))

    def _graph_round(self, links: Links) -> Round:
        """Every node is an item here, and has a link to itself that carries its groups."""
        sources, targets, layout = links.items, links.targets, self.layout
        names: Sequence[str] = self.items.names
        present = np.zeros(len(names), bool)
        present[sources] = present[targets] = True
        if len(nodes := np.flatnonzero(present)) < len(names):
            number = present.cumsum(dtype=np.int32) - 1
            names, sources, targets = self.items.named(nodes), number[sources], number[targets]
        chances = layout.edge_probability if links.values is None else links.values
        network = Network.from_arrays(self.items, nodes, names, (sources, targets), chances)
        own = (sources == targets) & (links.groups < len(self.group_names))
        (groups, distinct), _ = distinct_rows([links.groups[own], targets[own]])
        bounds = np.searchsorted(groups, np.arange(1, len(self.group_names)))
        members = zip(self.group_names, np.split(distinct.astype(np.int64), bounds), strict=True)
        cascades = {
            group: Cascade(network, layout.model, roots, layout.samples)
            for group, roots in members
            if len(roots)
        }
        seeds = np.random.SeedSequence([self._seed, int(links.rounds[0])])
        return CascadeRound(cascades, int(seeds.generate_state(1)[0])) if cascades else Round({})

    def _facility_round(self, links: Links) -> Round:
        from scipy import sparse

        from online_robust.objectives.facility import FacilityLocation

        functions = {}
        for name, own in self._by_group(links):
            members, columns = np.unique(own.targets, return_inverse=True)
            entries, shape = (own.values, (own.items, columns)), (len(self.items), len(members))
            functions[name] = FacilityLocation(sparse.coo_array(entries, shape))
        return Round(functions)

    def _points_round(self, links: Links) -> Round:
        from online_robust.adapters.readers.events.features import cloud_of, served_by

        present, first = np.unique(links.items.astype(np.int64), return_index=True)
        places = np.column_stack(list(self._numbers_of(links.rows(first)).values()))
        cloud = cloud_of(len(self.items), present, places, self.layout)
        members = {name: present.searchsorted(own.items) for name, own in self._by_group(links)}
        return Round({name: served_by(cloud, own, self.layout) for name, own in members.items()})

    def _showings_round(self, links: Links) -> Round:
        places, group = np.unique(links.groups, return_inverse=True)
        groups = tuple(self.group_names[place] for place in places.tolist())
        numbers, items = self._numbers_of(links), links.items.astype(np.int64)
        rows = Showings(groups, items, group, numbers["outcome"], numbers.get("propensity"))
        return Round.from_showings(rows, len(self.items))
