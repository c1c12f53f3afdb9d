"""What a round's links are worth to each group: coverage, facility location or influence."""

from collections.abc import Iterator

import numpy as np

from online_robust.adapters.readers.layout import CASCADES, Layout
from online_robust.adapters.readers.rounds.coverage import coverage_round
from online_robust.adapters.readers.rounds.events import Events
from online_robust.adapters.readers.rounds.links import Links
from online_robust.rounds.round import Round


def round_of(events: Events, layout: Layout, seed: int, at: int, links: Links) -> Round:
    if layout.model in CASCADES:
        from online_robust.adapters.readers.rounds.graph_round import graph_round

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
