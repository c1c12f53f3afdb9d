"""Tables in which each row is an item at a point in space."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse

from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.events.groups import Grouping, GroupsFile
from online_robust.adapters.readers.events.links import Events, Links
from online_robust.adapters.readers.events.rounds import EventLog, by_group
from online_robust.adapters.readers.events.rows import read_rows
from online_robust.adapters.readers.events.table_log import account_of, idle_items
from online_robust.adapters.readers.layout import Layout
from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.exemplar import ExemplarClustering
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.objectives.points import Points, coordinates, gaussian
from online_robust.rounds.round import Round
from online_robust.validation import located


def feature_log(sheet: Sheet, layout: Layout, listed: Items | None) -> EventLog:
    listing = None
    if layout.groups is not None:
        listing = GroupsFile(replace(layout, target=layout.item or "item"), sheet)
    table, _, timeline, numbers, _ = rows = read_rows(sheet, layout, listed, listing)
    named = table["item"].values
    names = named if listed is None else pl.Series(listed.names)
    items = table["item"].coded_as(names)
    with located(table.name):
        places = coordinates("features", np.column_stack(list(numbers.values())))
    places = _one_each(table, timeline.rounds.astype(np.int64) << 32 | items, places)
    if listing:
        listing.check_against(names)
    given = Links(timeline.rounds, items, np.zeros_like(items), items, None)
    grouping = Grouping(table, layout, given, names, listing)
    groups, parts = grouping.by_name.names, [grouping.forward(given).distinct()]
    reading = account_of(rows, layout, names, names, groups, parts)
    idle = idle_items(listed, named)
    events = Events(Items(names.to_list()), groups, timeline.labels, parts, reading, idle=idle)
    sizes = np.bincount(np.unique(timeline.rounds.astype(np.int64) << 32 | items) >> 32)
    by_round = np.split(places, np.cumsum(sizes)[:-1])

    def build(at: int, links: Links) -> Round:
        present = np.unique(links.items).astype(np.int64)
        cloud = Points(len(names), present, _scaled(by_round[at], layout))
        return Round(
            {
                name: _function(cloud, np.searchsorted(present, own.targets), layout)
                for name, own in by_group(events, links)
            }
        )

    return EventLog(events, build)


def _one_each(table: Table, keys: IntArray, places: FloatArray) -> FloatArray:
    """The places in the order of rounds and items. An item has one place in a round."""
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    if (moved := (places != places[first][which]).any(axis=1)).any():
        row = int(moved.argmax())
        earlier = table.place(first[which[row]])
        raise table.error(row, f"this item has other features on {earlier}, in the same round")
    table.notes["repeated_rows"] = len(keys) - len(first)
    return places[first]


def _scaled(places: FloatArray, layout: Layout) -> FloatArray:
    """Within one round, so that no round depends on a later one."""
    if layout.scaling == "none":
        return places
    # A constant column is set to 0 outright: its mean can be off by a rounding error.
    centred = np.where(np.ptp(places, axis=0) > 0, places - places.mean(axis=0), 0.0)
    if layout.scaling == "unit":
        spread = np.linalg.norm(centred, axis=1, keepdims=True)
    else:
        spread = centred.std(axis=0)
    scaled: FloatArray = centred / np.where(spread > 0, spread, 1.0)
    return scaled


def _function(cloud: Points, members: IntArray, layout: Layout) -> Objective:
    """What the rows `members` of the cloud, a group, gain."""
    served = cloud.places[members]
    if layout.model == "exemplar":
        return ExemplarClustering(cloud, served, neighbours=layout.neighbours)
    mean_square = 2 * float(cloud.places.var(axis=0).sum())
    bandwidth = (mean_square or 1.0) if layout.bandwidth is None else layout.bandwidth
    if layout.model == "log-det":
        own = Points(cloud.size, cloud.items[members], served)
        return LogDeterminant.from_points(own, bandwidth=bandwidth)
    if layout.neighbours is not None:
        return FacilityLocation.of_nearest(cloud, served, bandwidth, layout.neighbours)
    similarity = gaussian(cloud.squared_distances(served, "give `neighbours=`"), bandwidth)
    if len(similarity) == cloud.size:
        return FacilityLocation(similarity)
    rows, columns = np.nonzero(similarity)
    entries = similarity[rows, columns], (cloud.items[rows], columns)
    return FacilityLocation(sparse.coo_array(entries, (cloud.size, len(served))))
