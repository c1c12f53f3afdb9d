"""What a round's links are worth to each group: coverage, facility location or influence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.links import Events, Links, distinct_rows
from online_robust.adapters.readers.layout import CASCADES, Layout
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.network import Network
from online_robust.rounds.cascades import CascadeRound
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import with_sizes
from online_robust.validation import located

_SPARE_COLUMNS = 16


def coverage_round(events: Events, links: Links) -> Round:
    count = len(events.group_names)
    if links.groups.max() == count:
        links = links.rows(links.groups < count)
    if not len(links.items):
        return Round({})
    # A column for each pair of a group and a target: those that occur, unless all are few.
    width = int(links.targets.max()) + 1
    columns = links.groups.astype(np.int64) * width + links.targets
    names, starts = events.group_names, np.arange(count + 1) * width
    pairs = None
    if count * width > _SPARE_COLUMNS * len(columns):
        pairs, columns = np.unique(columns, return_inverse=True)
        starts = np.searchsorted(pairs, starts)
        present = np.flatnonzero(starts[1:] > starts[:-1])
        names, starts = (
            [names[at] for at in present.tolist()],
            np.append(starts[present], len(pairs)),
        )
    weights = np.ones(starts[-1])
    if isinstance(events.weights, Links):
        own = events.weights.of_round(int(links.rounds[0]))
        own = own.rows(own.groups < count)
        keys = own.groups.astype(np.int64) * width + own.targets
        weights[keys if pairs is None else np.searchsorted(pairs, keys)] = own.values
    elif events.weights is not None:
        weights[columns] = events.weights[links.targets]
    chances = CERTAIN if links.values is None else links.values
    items = links.items.astype(np.int64)
    coverage = Coverage.from_entries(len(events.items), items, columns, chances, weights)
    codes = (coverage.kept_targets if pairs is None else pairs[coverage.kept_targets]) % width
    targets = None if events.target_names is None else (events.target_names, codes)
    return Round.from_coverage(names, coverage, starts, targets=targets)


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
    (groups, distinct), _ = distinct_rows([links.groups[own], targets[own]])
    bounds = np.searchsorted(groups, np.arange(len(events.group_names) + 1)).tolist()
    members = distinct.astype(np.int64)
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

    def __getitem__(self, at: Any) -> Any:
        return self._names[int(self._places[at])]


def round_of(events: Events, layout: Layout, seed: int, at: int, links: Links) -> Round:
    if layout.model in CASCADES:
        own_seed = int(np.random.SeedSequence([seed, at]).generate_state(1)[0])
        return graph_round(events, links, layout, own_seed)
    if layout.model == "facility-location":
        return facility_round(events, links)
    return coverage_round(events, links)


def by_group(events: Events, links: Links) -> Iterator[tuple[str, Links]]:
    for group in np.unique(links.groups[links.groups < len(events.group_names)]).tolist():
        yield events.group_names[group], links.rows(links.groups == group)


def facility_round(events: Events, links: Links) -> Round:
    from scipy import sparse

    from online_robust.objectives.facility import FacilityLocation

    functions = {}
    for name, own in by_group(events, links):
        members, columns = np.unique(own.targets, return_inverse=True)
        shape = len(events.items), len(members)
        functions[name] = FacilityLocation(
            sparse.coo_array((own.values, (own.items, columns)), shape)
        )
    return Round(functions)


class EventLog(Log):
    """`build` makes a round from its place in the log and its links."""

    def __init__(self, events: Events, build: Callable[[int, Links], Round]) -> None:
        self.reading, self.items, self.idle = events.reading, events.items, events.idle
        self.name, self.notes = events.reading.name, events.reading.notes
        self._events, self._build = events, build

    def take_sizes(self, sizes: Mapping[str, float]) -> None:
        groups = self._events.group_names
        if unknown := sorted(set(groups).difference(sizes)):
            raise InputError(
                f"{self.name}: unknown group {unknown[0]!r}: `sizes=` has"
                f" {some_of(sorted(sizes)) or 'no group'}; add it there, or correct the rows"
            )
        counting = {group for group, size in sizes.items() if size}
        if unreached := sorted(counting.difference(groups)):
            Doubt.UNREACHED_GROUPS.warn(groups=some_of(unreached), file=self.name)
        self.sizes, self.reading.groups = sizes, sorted(counting)

    def __len__(self) -> int:
        return len(self._events.labels)

    def __iter__(self) -> Iterator[Round]:
        for at, label in enumerate(self._events.labels):
            with located(f"{self.name}, round {label}"):
                sizes, revealed = self.sizes, Round({})
                if len((links := self._events.links_of(at)).items):
                    revealed = self._build(at, links)
                elif sizes is None:
                    # No row of this round met the conditions, so each group scores 0.
                    sizes = dict.fromkeys(self._events.group_names, 1.0)
                revealed.label, revealed.items = label, self.items
                if sizes is not None:
                    revealed = with_sizes(revealed, sizes)
            yield revealed
