"""What a round's links are worth to each group: coverage, facility location or influence."""

from collections.abc import Iterator

import numpy as np

from online_robust.adapters.files.layout import Layout
from online_robust.adapters.files.rounds.events import Events
from online_robust.adapters.files.rounds.links import Links
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round

_SPARE_COLUMNS = 16


def by_group(events: Events, links: Links) -> Iterator[tuple[str, Links]]:
    for group in np.unique(links.groups[links.groups < len(events.group_names)]).tolist():
        yield events.group_names[group], links.rows(links.groups == group)


def coverage_round(events: Events, links: Links) -> Round:
    if links.groups.max() == len(events.group_names):
        links = links.rows(links.groups < len(events.group_names))
    if not len(links.items):
        return Round({})
    # A column for each pair of a group and a target: those that occur, unless all are few.
    width, count = int(links.targets.max()) + 1, len(events.group_names)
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
    chances = CERTAIN if links.values is None else links.values
    items, weights = links.items.astype(np.int64), np.ones(starts[-1])
    coverage = Coverage.from_entries(len(events.items), items, columns, chances, weights)
    codes = (coverage.kept_targets if pairs is None else pairs[coverage.kept_targets]) % width
    targets = None if events.target_names is None else (events.target_names, codes)
    return Round.from_coverage(names, coverage, starts, targets=targets)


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


def cascade_round(events: Events, links: Links, layout: Layout, seed: int) -> Round:
    """Every node is an item here, and has a link to itself that carries its groups."""
    from online_robust.objectives.influence.network import Network
    from online_robust.objectives.influence.spread import DEFAULT_SAMPLES, Influence

    named = events.items.named
    ends = named(links.items.astype(np.int64)), named(links.targets.astype(np.int64))
    chances = [] if links.values is None else [links.values.tolist()]
    edges = list(zip(*ends, *chances, strict=True))
    network = Network(edges, events.items, probability=layout.edge_probability)
    samples = DEFAULT_SAMPLES if layout.samples is None else layout.samples
    functions = {}
    for name, own in by_group(events, links):
        members = named(np.unique(own.targets).astype(np.int64))
        functions[name] = Influence(
            network, layout.model, targets=members, samples=samples, seed=seed
        )
    return Round(functions)
