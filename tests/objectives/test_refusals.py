"""Bad input is refused by name, and large input before it is allocated."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from online_robust.errors import InputError, TooLargeError
from online_robust.items import Items
from online_robust.objectives.base import Custom, items_in, objective_from_json
from online_robust.objectives.composed import Conditioned, Removed, Sum, Truncated
from online_robust.objectives.concave import BudgetAdditive, ClusteredDiscounts, ConcaveOverModular
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.facility import ExemplarClustering, FacilityLocation
from online_robust.objectives.influence import Influence, influence_by_group
from online_robust.objectives.limits import MAX_DEPTH
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.objectives.network import Network
from online_robust.rounds import round_json
from online_robust.rounds.round_json import round_from_json
from online_robust.validation import memory_cap

PAIR = Modular([1, 2])
ITEMS = Items(2000)
MATRICES = {
    "reach": Coverage,
    "similarity": FacilityLocation,
    "features": ConcaveOverModular,
    "kernel": LogDeterminant,
    "points": ExemplarClustering,
}


def read(**spec):
    return objective_from_json(spec, ITEMS)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", MATRICES)
def test_cells_that_are_not_finite(name, bad, form):
    with pytest.raises(InputError, match=f"{name} must be finite.*got {bad}"):
        MATRICES[name](form(np.array([[1, 0], [0, bad]])))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("name", ["reach", "similarity", "features"])
def test_negative_cells(name, form):
    with pytest.raises(InputError, match=f"{name} must be .*got -0.5"):
        MATRICES[name](form(np.array([[1, -0.5]])), weights=[1, 0])


@pytest.mark.parametrize("bad", [[1, 2], [[1, 2], [3]], [["1"]], [[1j]], None])
@pytest.mark.parametrize("name", MATRICES)
def test_things_that_are_not_matrices_of_numbers(name, bad):
    with pytest.raises(InputError, match=f"{name} must be"):
        MATRICES[name](bad)


@pytest.mark.parametrize(
    ("message", "build"),
    [
        ("reach must be finite and from 0 to 1; got 2", lambda: Coverage([[2]])),
        ("weights needs one entry per target, 1", lambda: Coverage([[1]], [1, 2])),
        ("weights must be finite", lambda: FacilityLocation([[1]], [np.nan])),
        ("values must be finite and not negative", lambda: Modular([1, -1])),
        ("values needs one number per item", lambda: Modular(sparse.eye_array(3))),
        ("positive semidefinite", lambda: LogDeterminant([[1, 1.001], [1.001, 1]])),
        ("positive semidefinite", lambda: LogDeterminant([[0, 1], [1, 0]])),
        ("positive semidefinite", lambda: LogDeterminant([[-1]])),
        ("kernel must be symmetric", lambda: LogDeterminant([[1, 0.5], [0, 1]])),
        ("kernel must be a square", lambda: LogDeterminant([[1, 0.5]])),
        ("noise must be a finite number", lambda: LogDeterminant([[1]], noise=0)),
        ("noise must be at least", lambda: LogDeterminant([[1e12]])),
        ("either kernel, or points", lambda: read(kind="log-determinant", kernel={}, bandwidth=1)),
        ("no row for '1'", lambda: read(kind="log-determinant", kernel={"0": {"1": 1}})),
        (
            "kernel must be symmetric",
            lambda: read(kind="log-determinant", kernel={"0": {"0": 1, "1": 0}, "1": {"0": 0.5}}),
        ),
        ("bandwidth", lambda: FacilityLocation.from_points([[1]], bandwidth=0)),
        ("neighbours", lambda: ExemplarClustering([[1]], neighbours=0)),
        ("targets needs 1 coordinates", lambda: ExemplarClustering([[1]], [[1, 2]])),
        ("curve must be a finite number in", lambda: ConcaveOverModular([[1]], 2)),
        ("curve must be one of", lambda: ConcaveOverModular([[1]], "square")),
        ("caps must be finite", lambda: ConcaveOverModular([[1]], caps=[np.nan])),
        ("cap must be", lambda: BudgetAdditive([1], -1)),
        ("cluster_of needs", lambda: ClusteredDiscounts([1, 2], [0])),
        ("into 2 sum to 1.2", lambda: Influence([(0, 2, 0.6), (1, 2, 0.6)], "lt")),
        ("probability must be finite and from 0 to 1", lambda: Influence([(0, 1, 4)])),
        ("probability must be finite.*nan", lambda: Influence([(0, 1, np.nan)])),
        ("every edge has a probability", lambda: Influence([(0, 1, 0.5), (1, 2)])),
        ("model must be one of ic, lt", lambda: Influence([(0, 1)], "sir")),
        ("node '(ann|bo)' is no item index", lambda: Influence([("ann", "bo")])),
        ("has no node 7", lambda: Influence([(0, 1)], targets=[7])),
        ("got the edge 'ab'", lambda: Network(["ab"])),
        ("adjacency matrix sparse", lambda: Network(np.eye(5))),
        ("must be square", lambda: Network(sparse.csr_array((2, 3)))),
        ("attribute 'age'", lambda: influence_by_group(nx.path_graph(2), "age")),
        ("at least one function", lambda: Sum([])),
        ("wrap a callable in Custom", lambda: Truncated(len, 1)),
        ("factor must be", lambda: PAIR.scaled(-1)),
        ("no item 2 among 2", lambda: Removed(PAIR, [2])),
        ("can't be negative", lambda: Conditioned(PAIR, [-1])),
        ("value on 1 items.*nan", lambda: Custom(lambda s: np.nan if s else 0, 1).total),
        ("value on 0 items.*None", lambda: Custom(lambda s: None, 1)),
        ("no JSON form", lambda: Custom(len, 1).to_json(ITEMS)),
        ("kind must be one of", lambda: read(kind="custom")),
        ("a point must be finite and from 0 to 1", lambda: PAIR.extension([0, 2])),
        ("a point needs 2 entries", lambda: PAIR.extension([0])),
        ("an item twice", lambda: PAIR.chain([0, 0])),
    ],
)
def test_bad_arguments(message, build):
    with pytest.raises(InputError, match=message):
        build()


def peak_of_refusal(build, message):
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=message):
            build()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_too_large_for_memory(name):
    vast = np.broadcast_to(np.float32(0.5), (10**7, 10**7))
    assert peak_of_refusal(lambda: MATRICES[name](vast), f"{name}.* TB of memory") < 1e6


POINTS = {name: [float(name)] for name in ITEMS}
RING = [[node, (node + 1) % 2000, 1] for node in range(2000)]
MODULAR = {"kind": "modular", "values": dict.fromkeys(ITEMS, 1)}


@pytest.mark.parametrize(
    "spec",
    [
        {"functions": [{"kind": "exemplar-clustering", "points": POINTS}]},
        {"functions": [{"kind": "exemplar-clustering", "points": POINTS, "neighbours": 10**30}]},
        {"functions": [{"kind": "log-determinant", "points": POINTS}]},
        {"functions": [{"kind": "log-determinant", "kernel": {n: {n: 1} for n in ITEMS}}]},
        {"functions": [{"kind": "influence", "edges": [[0, 1]], "samples": 10**12}]},
        {"functions": [{"kind": "influence", "edges": RING}]},
        {"functions": [{"kind": "influence", "edges": [[0, 1]], "samples": 30_000}] * 20},
        {"functions": [MODULAR] * 20, "mix": 0.5},
    ],
)
def test_a_short_round_cannot_pass_the_memory_cap(spec):
    round_from_json({"functions": [{"kind": "influence", "edges": [[0, 1]]}, MODULAR]}, ITEMS)
    ExemplarClustering([[1]], neighbours=1), LogDeterminant.from_points([[1]])
    with memory_cap(20e6):
        assert peak_of_refusal(lambda: round_from_json(spec, ITEMS), "of memory") < 20e6


def test_a_short_round_cannot_take_for_ever(monkeypatch):
    monkeypatch.setattr(round_json, "MAX_STEPS", 10**6)
    star = [[node, 0, 1e-9] for node in range(2000)]
    spec = {"kind": "influence", "edges": star, "targets": [0], "samples": 300}
    assert len(round_from_json({"functions": [spec]}, ITEMS)) == 1
    with pytest.raises(TooLargeError, match="more than the 1,000,000 steps"):
        round_from_json({"functions": [spec] * 2}, ITEMS)


def test_whatever_can_be_nested_can_be_read_back_and_no_more():
    function = PAIR
    for _ in range(MAX_DEPTH - 1):
        function = Truncated(function, 2)
    spec = function.to_json(ITEMS)
    assert objective_from_json(spec, ITEMS).total == 2
    for _ in range(5000):
        spec = {"kind": "sum", "functions": [spec]}
    for build in (lambda: Truncated(function, 2), lambda: read(**spec), lambda: items_in(spec)):
        with pytest.raises(TooLargeError, match="nested at most 32 deep"):
            build()
