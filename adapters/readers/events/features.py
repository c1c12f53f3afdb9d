"""A round in which each item is a point in space."""

import numpy as np
from scipy import sparse

from online_robust.adapters.readers.layout import Layout
from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.objectives.facility import ExemplarClustering, FacilityLocation
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.objectives.points import Points, gaussian


def cloud_of(size: int, items: IntArray, places: FloatArray, layout: Layout) -> Points:
    """Scaled within the one round, so that no round depends on a later one."""
    if layout.scaling == "none":
        return Points(size, items, places)
    # A constant column is set to 0 outright: its mean can be off by a rounding error.
    centred = np.where(np.ptp(places, axis=0) > 0, places - places.mean(axis=0), 0.0)
    if layout.scaling == "unit":
        spread = np.linalg.norm(centred, axis=1, keepdims=True)
    else:
        spread = centred.std(axis=0)
    return Points(size, items, centred / np.where(spread > 0, spread, 1.0))


def served_by(cloud: Points, members: IntArray, layout: Layout) -> Objective:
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
