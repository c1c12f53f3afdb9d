"""Influence against enumeration of live edges, and the ways to give a graph."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from online_robust.items import Items
from online_robust.objectives.base import objective_from_json
from online_robust.objectives.influence import DominatingSet, Influence, influence_by_group
from online_robust.objectives.network import Network
from support.instances import subsets

EDGES = [(0, 1, 0.5), (0, 2, 0.3), (1, 2, 0.6), (2, 3, 0.8), (3, 1, 0.4), (4, 3, 0.2), (3, 0, 0.1)]


def worlds(model):
    """Every choice of live edges, with its probability."""
    if model == "ic":
        options = [[([edge], edge[2]), ([], 1 - edge[2])] for edge in EDGES]
    else:
        into = [[edge for edge in EDGES if edge[1] == node] for node in range(5)]
        options = [
            [([edge], edge[2]) for edge in edges] + [([], 1 - sum(edge[2] for edge in edges))]
            for edges in into
        ]
    for picks in product(*options):
        graph = nx.empty_graph(5, nx.DiGraph)
        graph.add_edges_from(edge[:2] for edges, _ in picks for edge in edges)
        reach = [nx.descendants(graph, node) | {node} for node in graph]
        yield reach, np.prod([chance for _, chance in picks])


def exact_spread(listed, chosen, targets):
    return sum(
        chance * len(set(targets) & set().union(*(reach[node] for node in chosen)))
        for reach, chance in listed
    )


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_each_groups_spread_is_within_its_stated_error(model):
    groups, listed = {0: "x", 2: "x", 1: "y", 3: "y"}, list(worlds(model))
    spreads = influence_by_group(EDGES, groups, model, samples=200_000)
    for (group, targets), chosen in product({"x": [0, 2], "y": [1, 3]}.items(), subsets(5)):
        error = spreads[group].standard_error(chosen)
        assert error <= spreads[group].standard_error() == pytest.approx(1 / 200_000**0.5)
        exact = exact_spread(listed, chosen, targets)
        assert spreads[group].value(chosen) == pytest.approx(exact, abs=4 * error + 1e-9)


def test_the_stated_error_covers_the_spread_between_seeds():
    runs = [Influence(EDGES, samples=500, seed=seed) for seed in range(200)]
    spread = np.std([run.value([0]) for run in runs])
    assert 0.5 * runs[0].standard_error([0]) < spread < runs[0].standard_error([0])
    assert runs[0].scaled(3).standard_error([0]) == pytest.approx(3 * runs[0].standard_error([0]))


def test_repeated_samples_are_stored_once():
    spread = Influence(EDGES, samples=50_000)
    assert len(spread.weights) < 2**5
    assert spread.total == pytest.approx(5)


def test_all_forms_of_a_graph_give_the_same_function():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(EDGES)
    sources, targets, chances = zip(*EDGES, strict=True)
    named = [(f"n{source}", f"n{target}", chance) for source, target, chance in EDGES]
    given = [
        EDGES[::-1],
        [*EDGES, (0, 1, 0.2), (2, 2, 1.0)],
        np.array(EDGES),
        sparse.csr_array((chances, (sources, targets)), (5, 5)),
        graph,
        Network(named, [f"n{node}" for node in range(5)]),
    ]
    expected = Influence(EDGES, samples=500).to_json(Items(5))
    assert all(Influence(form, samples=500).to_json(Items(5)) == expected for form in given)


def test_json_gives_what_python_gives():
    items, targets = Items(["0", "1", "2", "3", "4"]), [3, 1]
    spec = {"kind": "influence", "edges": EDGES, "targets": targets, "model": "lt", "seed": 4}
    direct = influence_by_group(EDGES, {1: "g", 3: "g"}, "lt", items=items, seed=4)["g"]
    assert objective_from_json(spec, items).to_json(items) == direct.to_json(items)


def test_edges_get_their_probabilities_by_rule():
    path = [(0, 1, 7), (1, 2, 7)]
    assert Network(path, probability=0.2).chances.tolist() == [0.2, 0.2]
    both_ways = Network(path, undirected=True, probability="in-degree")
    assert both_ways.chances.tolist() == [1, 0.5, 0.5, 1]
    assert Network(nx.path_graph(3)).chances.tolist() == [1, 0.5, 0.5, 1]


def test_nodes_that_are_not_items_pass_influence_on_and_lone_targets_count():
    edges, groups = [("ann", "hub", 1), ("hub", "cy", 1)], {"cy": "g", "bo": "g", "far": "g"}
    spread = influence_by_group(edges, groups, items=["bo", "ann", "idle"], samples=30)["g"]
    assert [spread.value([item]) for item in range(3)] == [1, 1, 0]
    assert spread.total == 2


def test_groups_can_be_a_node_attribute():
    spreads = influence_by_group(nx.karate_club_graph(), "club", probability=1, samples=17)
    assert {name: f.value([0]) for name, f in spreads.items()} == {"Mr. Hi": 17, "Officer": 17}


def test_a_graph_without_edges_or_targets():
    assert Influence(Network([], nodes=[0, 2]), "lt").value([0, 1]) == 1
    assert Influence([]).total == Influence(EDGES, targets=[]).total == DominatingSet([]).total == 0


def test_dominating_set_counts_closed_neighbourhoods():
    graph, targets = nx.karate_club_graph(), set(range(10, 30))
    for chosen in ([0], [5, 33], [11, 12, 26]):
        reached = set(chosen) | nx.node_boundary(graph, chosen)
        assert DominatingSet(graph).value(chosen) == len(reached)
        assert DominatingSet(graph, targets).value(chosen) == len(reached & targets)


def test_arcs_are_sorted_by_target_without_loops_and_repeats():
    edges = np.random.default_rng(0).integers(30, size=(400, 2))
    network = Network(edges, nodes=[40])
    wanted = sorted({(target, source) for source, target in edges.tolist() if source != target})
    assert list(zip(network.targets.tolist(), network.sources.tolist(), strict=True)) == wanted
