from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from online_robust.errors import InputError
from online_robust.objectives.coverage import Modular
from online_robust.offline.minimax.modular_steps import ExactStep, graduated_assignment
from online_robust.offline.minimax.oracle import Linear
from online_robust.offline.minimax.solve import SURROGATES, minimax
from online_robust.offline.minimax.structures import (
    AtLeast,
    EdgeCover,
    PerfectMatching,
    SpanningTree,
    StCut,
    StPath,
    complete_bipartite,
)
from support.minimax_cases import KINDS, SLACK, case

every_case = pytest.mark.parametrize(("kind", "seed"), [(k, s) for k in KINDS for s in range(4)])


@every_case
def test_the_linear_problem_is_solved(kind, seed):
    structure, minimal = case(kind, seed)
    rng, size = np.random.default_rng(seed), structure.size
    assert structure.obstacle() is None
    assert max(map(len, minimal)) <= structure.largest
    ties, wide = rng.integers(0, 3, size) * 1.0, 10 ** rng.uniform(-12, 12, size)
    for weights in (rng.random(size), ties, wide, np.zeros(size)):
        found = structure.cheapest(weights)
        best = min(weights[list(chosen)].sum() for chosen in minimal)
        assert tuple(found.chosen) in minimal
        assert found.floor <= best * SLACK
        assert weights[found.chosen].sum() <= structure.linear_factor * found.floor * SLACK


@every_case
def test_the_bottleneck_and_the_rounding_threshold(kind, seed):
    structure, minimal = case(kind, seed)
    point = np.zeros(structure.size)
    shares = np.random.default_rng(seed).dirichlet(np.full(len(minimal), 5))
    for share, chosen in zip(shares, minimal, strict=True):
        point[list(chosen)] += share
    found = structure.first_within(-point, np.ones(structure.size))
    assert tuple(found) in minimal
    assert point[found].min() == max(point[list(chosen)].min() for chosen in minimal)
    assert point[found].min() * SLACK >= 1 / structure.rounding


@every_case
def test_modular_steps_keep_their_factors(kind, seed):
    structure, minimal = case(kind, seed)
    rng = np.random.default_rng(seed)
    costs = Linear(rng.random((3, structure.size)) ** 2, rng.random(3) * (seed % 2))
    best = min(costs.highest(list(chosen)) for chosen in minimal)
    found = [surrogate(structure, costs) for surrogate in SURROGATES.values()]
    for attempt in [*found, exact := ExactStep(structure, 60)(costs)]:
        assert all(tuple(chosen) in minimal for chosen in attempt.candidates)
        assert attempt.bound <= best * SLACK
        if not costs.offsets.any():
            assert min(map(costs.highest, attempt.candidates)) <= attempt.factor * best * SLACK
    assert (exact.factor, exact.bound) == (1, pytest.approx(best))
    assert min(map(costs.highest, exact.candidates)) == pytest.approx(best)


def test_graduated_assignment_mostly_finds_the_least_sum_of_squares():
    structure = complete_bipartite(6)
    every = np.array(list(permutations(range(6)))) + np.arange(6) * 6
    graduated, average = 0, 0
    for seed in range(20):
        weights = np.random.default_rng(seed).random((3, 36)) ** 3
        loads = weights[:, every].sum(axis=2)
        squares, costs = (loads**2).sum(axis=0), Linear.of(weights / loads.max(axis=0).min())
        found = np.array(graduated_assignment(structure, costs))
        graduated += (weights[:, found].sum(axis=2) ** 2).sum(axis=0).min() <= squares.min() * SLACK
        average += squares[loads.sum(axis=0).argmin()] == squares.min()
    assert graduated > max(average, 15)


TWO_PIECES = nx.Graph([("a", "b"), ("c", "d")])


@pytest.mark.parametrize(
    ("structure", "reason"),
    [
        (AtLeast(2, 3), "3 items are asked for, and there are only 2"),
        (SpanningTree(TWO_PIECES), "no path joins 'a' to 'c'"),
        (PerfectMatching(nx.star_graph(3)), "at most 2 of the 4 nodes"),
        (PerfectMatching(nx.cycle_graph(5)), "at most 4 of the 5 nodes"),
        (StPath(TWO_PIECES, "a", "d"), "no path from 'a' to 'd'"),
        (StPath(nx.DiGraph([(0, 1), (2, 1)]), 0, 2), "no path from 0 to 2"),
        (EdgeCover(nx.Graph({0: [1, 2], 3: []})), "no edge touches 3"),
    ],
)
def test_a_graph_without_the_structure_says_so(structure, reason):
    result = minimax([Modular([1, 1])], structure)
    assert (result.status, result.items, result.value) == ("infeasible", (), None)
    assert reason in result.guarantee


@pytest.mark.parametrize("algorithm", ["auto", "mmin", "ea", "relaxation"])
def test_nodes_that_are_already_apart_need_no_cut(algorithm):
    result = minimax([Modular([1, 1])], StCut(TWO_PIECES, "a", "d"), algorithm=algorithm)
    assert (result.status, result.items, result.value) == ("optimal", (), 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SpanningTree(nx.DiGraph([(0, 1)])), "needs an undirected graph"),
        (lambda: StPath(TWO_PIECES, "a", "z"), "the sink, 'z', is not a node"),
        (lambda: StCut(TWO_PIECES, "a", "a"), "must differ"),
        (lambda: EdgeCover(7), "NetworkX graph, or pairs"),
        (lambda: EdgeCover([(0, 1, 2)]), "NetworkX graph, or pairs"),
        (lambda: EdgeCover([]), "no nodes"),
        (lambda: AtLeast(3, 0), "at least 1"),
    ],
)
def test_bad_structures_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
