"""A round's links as one coverage of all its groups."""

import numpy as np

from online_robust.adapters.readers.rounds.events import Events
from online_robust.adapters.readers.rounds.links import Links
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round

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
