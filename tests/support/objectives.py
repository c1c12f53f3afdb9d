"""One random objective of every kind, and JSON for every kind."""

import numpy as np
from scipy import sparse

from online_robust.objectives.base import Custom
from online_robust.objectives.composed import Conditioned, Removed, Sum, Truncated
from online_robust.objectives.concave import BudgetAdditive, ClusteredDiscounts, ConcaveOverModular
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import ExemplarClustering, FacilityLocation
from online_robust.objectives.influence import DominatingSet, Influence
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.objectives.network import Network
from support.instances import random_coverage


def holed(rng, size, width, density=0.5):
    """A random matrix with ties, and with nothing in its second row and first column."""
    matrix = rng.integers(1, 8, (size, width)) / 7 * (rng.random((size, width)) < density)
    matrix[0, 1] = 0.3
    matrix[1], matrix[:, 0] = 0, 0
    return matrix


def gram(rng, size):
    """A singular kernel with negative entries and one item of no variance."""
    factors = rng.normal(size=(size, 4))
    factors[2] = 0
    return factors @ factors.T


def network(rng, size):
    return Network(rng.integers(size, size=(2 * size, 2)), nodes=range(size))


def truncated(function, share):
    return Truncated(function, share * function.total)


def points(rng, size):
    return rng.normal(size=(size, 2))


MAKERS = {
    "coverage": random_coverage,
    "chances": lambda rng, n: random_coverage(rng, n, certain=False),
    "modular": lambda rng, n: Modular(holed(rng, n, 2)[:, 1]),
    "facility": lambda rng, n: FacilityLocation(holed(rng, n, 150, 0.8), rng.random(150)),
    "sparse facility": lambda rng, n: FacilityLocation(sparse.csr_array(holed(rng, n, 40, 0.1))),
    "nearest facility": lambda rng, n: FacilityLocation.from_points(points(rng, n), neighbours=3),
    "exemplar": lambda rng, n: ExemplarClustering(points(rng, n)),
    "nearest exemplar": lambda rng, n: ExemplarClustering(
        points(rng, n), points(rng, 20), squared=True, neighbours=2
    ),
    "log-determinant": lambda rng, n: LogDeterminant(gram(rng, n), noise=0.3),
    "gaussian process": lambda rng, n: LogDeterminant.from_points(points(rng, n), bandwidth=2),
    "features": lambda rng, n: ConcaveOverModular(holed(rng, n, 5), weights=rng.random(5)),
    "capped features": lambda rng, n: ConcaveOverModular(
        sparse.coo_array(holed(rng, n, 4)), "log", caps=[1, np.inf, 0.9, 0]
    ),
    "filled features": lambda rng, n: ConcaveOverModular(holed(rng, n, 4), 0.3, caps=[0.1] * 4),
    "budget-additive": lambda rng, n: BudgetAdditive(rng.random(n), cap=1.5),
    "discounts": lambda rng, n: ClusteredDiscounts(rng.random(n), rng.integers(-1, 2, n), "log"),
    "cascade": lambda rng, n: Influence(network(rng, n), samples=200),
    "threshold": lambda rng, n: Influence(network(rng, n), "lt", targets=[0, 3, 4], samples=200),
    "dominating": lambda rng, n: DominatingSet(network(rng, n)),
    "scaled": lambda rng, n: MAKERS["features"](rng, n).scaled(0.3),
    "exact sum": lambda rng, n: Sum(
        [MAKERS[name](rng, n) for name in ("chances", "sparse facility", "cascade")], [1, 0.3, 2]
    ),
    "sampled sum": lambda rng, n: LogDeterminant(gram(rng, n)) + Modular(rng.random(n - 2)),
    "truncated": lambda rng, n: truncated(MAKERS["exemplar"](rng, n), 0.7),
    "never truncated": lambda rng, n: truncated(random_coverage(rng, n), 1),
    "conditioned": lambda rng, n: Conditioned(MAKERS["chances"](rng, n) + Modular([1]), [1, 3]),
    "sampled conditioned": lambda rng, n: Conditioned(MAKERS["sampled sum"](rng, n), [0, 2]),
    "removed": lambda rng, n: Removed(MAKERS["facility"](rng, n), [1, 4]),
    "custom": lambda rng, n: Custom(lambda chosen, w=rng.random(n): 2 + w[chosen].sum() ** 0.7, n),  # noqa: B008
}

_COVERAGE = {
    "kind": "coverage",
    "covers": {"a": ["u", "v", 7], "b": {"v": 0.3, "w": 0.7, "u": 0.1}, "d": ["w"]},
    "weights": {"u": 0.1, "v": 0.7, "w": 1.3},
}
_VALUES = {"a": 0.1, "b": 0.7, "c": 0.2, "d": 1.3}
_TABLE = {"a": {"u": 0.1, "v": 0.7}, "b": {"u": 0.7, "w": 0.3, "v": 0.2}, "d": {"w": 1.3, "u": 0.7}}
_POINTS = {"a": [0.1, 1.0], "b": [-0.7, 0.2], "d": [0.3, 0.9]}
_EDGES = [["a", "b", 0.3], ["b", "c", 0.9], ["c", "a", 0.5], ["d", "b", 0.6], ["a", "b", 0.4]]
_MODULAR = {"kind": "modular", "values": _VALUES}
_FACILITY = {"kind": "facility-location", "similarity": _TABLE, "weights": {"u": 0.3, "w": 2}}

SPECS = [
    _COVERAGE,
    _MODULAR,
    _FACILITY,
    {"kind": "exemplar-clustering", "points": _POINTS, "targets": [[0, 1], [-1, 0.3], [0.4, 0.7]]},
    {"kind": "log-determinant", "points": _POINTS, "bandwidth": 0.75},
    {"kind": "log-determinant", "kernel": {"a": {"a": 1, "d": -0.3}, "d": {"d": 2}}, "noise": 0.5},
    {"kind": "concave-over-modular", "features": _TABLE, "curve": 0.3, "caps": {"u": 0.9}},
    {"kind": "budget-additive", "values": _VALUES, "cap": 1.5},
    {"kind": "clustered-discounts", "values": _VALUES, "clusters": {"a": "x", "b": 1, "d": "x"}},
    {"kind": "influence", "edges": _EDGES, "targets": ["b", "c", "a"], "samples": 300},
    {"kind": "influence", "edges": _EDGES, "model": "lt", "samples": 300, "seed": 3},
    {"kind": "dominating-set", "edges": _EDGES, "undirected": True},
    {"kind": "scaled", "function": _FACILITY, "factor": 0.3},
    {"kind": "sum", "functions": [_COVERAGE, _MODULAR, _FACILITY]},
    {"kind": "truncated", "function": _COVERAGE, "cap": 1.5},
    {"kind": "conditioned", "function": _FACILITY, "items": ["a", "c"]},
    {"kind": "removed", "function": _MODULAR, "items": ["d", "b"]},
]
