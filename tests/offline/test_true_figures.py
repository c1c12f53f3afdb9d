"""Solvers on sampled and thinned functions, against the true functions worked out in full."""

import json
from functools import cache
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition
from online_robust.errors import InputError
from online_robust.objectives.composed import Truncated
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import ExemplarClustering, FacilityLocation
from online_robust.objectives.influence import Influence, influence_by_group
from online_robust.objectives.network import Network
from online_robust.offline.cover.solve import cover
from online_robust.offline.deletion.solve import deletion
from online_robust.offline.exact import exact_maximin
from online_robust.offline.maximin.lottery import lottery
from online_robust.offline.maximin.solve import maximin, maximize
from online_robust.offline.minimax.solve import maximin_knapsacks, minimax
from online_robust.offline.reporting import evaluate
from online_robust.offline.sampling import sampler, shortlist
from online_robust.rounds.criteria import mix_with_average
from online_robust.rounds.means import mean_round
from online_robust.rounds.round import Round
from support.command import run

EDGES = [(0, 1, 0.5), (0, 2, 0.3), (1, 2, 0.6), (2, 3, 0.8), (3, 1, 0.4), (4, 3, 0.2), (5, 4, 0.7)]
GROUPS = {0: "x", 2: "x", 5: "x", 1: "y", 3: "y", 4: "y"}
PAIRS = list(combinations(range(6), 2))


@cache
def chances_reached(seeds, model="ic"):
    """Each node's chance, over every choice of live edges."""
    options = [[([edge], edge[2]), ([], 1 - edge[2])] for edge in EDGES]
    if model == "lt":
        into = [[edge for edge in EDGES if edge[1] == node] for node in range(6)]
        options = [[([e], e[2]) for e in own] + [([], 1 - sum(e[2] for e in own))] for own in into]
    found = np.zeros(6)
    for picks in product(*options):
        reached, live = set(seeds), [edge for edges, _ in picks for edge in edges]
        for _ in range(5):
            reached |= {target for source, target, _ in live if source in reached}
        found[list(reached)] += np.prod([chance for _, chance in picks])
    return found


def spreads(seeds, model="ic"):
    found = chances_reached(tuple(seeds), model)
    return np.array([found[[0, 2, 5]].sum(), found[[1, 3, 4]].sum()])


def near(value):
    return pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_best_seeds_with_their_true_value(model):
    result = maximin(influence_by_group(EDGES, GROUPS, model), 2)
    best = max(spreads(pair, model).min() for pair in PAIRS)
    true = spreads(result.items, model)
    assert true.min() == pytest.approx(best, rel=0.01) and best <= result.bound < 1.05 * best
    assert list(result.details["groups"].values()) == near(true)
    assert result.details["reach"] == near(true.sum())
    assert result.details["samples"] > 20_000 and "95% confidence" in result.guarantee


@pytest.mark.slow
def test_the_interval_misses_about_one_time_in_twenty_at_most():
    true, functions = spreads((0, 5)).min(), influence_by_group(EDGES, GROUPS, samples=300)
    ends = np.array([evaluate(functions, [0, 5], seed=seed).interval for seed in range(200)])
    assert ((ends[:, 0] > true) | (ends[:, 1] < true)).sum() <= 12
    assert np.diff(ends).max() < 0.3 * true


SOLVERS = {
    "maximin": lambda f, seed: maximin(f, 2, seed=seed),
    "round": lambda f, seed: maximin(Round(f, scales={"x": 1, "y": 1}), 2, seed=seed),
    "ext-A": lambda f, seed: maximin(f, 2, epsilon=0.5, seed=seed),
    "exact": lambda f, seed: exact_maximin(f, 2),
    "knapsacks": lambda f, seed: maximin_knapsacks(f, Knapsack(np.ones(6), 2), seed=seed),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_a_few_samples_flatter_no_solver(name):
    best = max(spreads(pair).min() for pair in PAIRS)
    for seed in range(2):
        result = SOLVERS[name](influence_by_group(EDGES, GROUPS, samples=6, seed=seed), seed)
        assert result.value == near(spreads(result.items).min())
        assert result.bound >= best and result.status != "optimal"
        assert result.details["samples"] == 12 and result.interval[0] < result.interval[1]


def test_solvers_whose_value_is_something_else():
    functions = influence_by_group(EDGES, GROUPS, samples=6)
    kept = deletion(functions, 3, 1)
    assert kept.value == near(spreads(sorted(set(kept.items) - set(kept.removed))).min())
    least = cover(functions, 2)
    assert least.details["share_of_threshold"] == near(spreads(least.items).min() / 2)
    assert (least.value, least.bound) == (len(least.items), None)
    cheap = minimax(functions, 2)
    assert cheap.value == near(spreads(cheap.items).max())
    mean = maximize(Round(functions), 1)
    assert mean.value == near(spreads(mean.items).mean() / 3)
    assert "perhaps not the true" in maximin([Truncated(functions["x"], 2)], 2).guarantee


def test_blends_means_and_sums_with_exact_functions_keep_their_truth():
    functions = influence_by_group(EDGES, GROUPS)
    shares = spreads((0,)) / 3
    blended = evaluate(mix_with_average(Round(functions), 1), [0])
    assert blended.value == near(shares.mean())
    assert list(blended.details["groups"].values()) == near(shares)
    idle = Round(influence_by_group([(0, 1, 0)], GROUPS))
    mean = evaluate(mean_round([Round(functions), idle]), [0])
    assert list(mean.details["groups"].values()) == near((shares + np.array([1 / 3, 0])) / 2)
    assert mean.details["reach"] == near((3 * shares.sum() + 1) / 2)
    summed = maximize(functions["y"].scaled(2) + Modular([9, 0, 0, 0, 0, 0]), 1)
    assert summed.value == near(9 + 6 * shares[1])


def test_someone_in_two_groups_is_reached_once():
    network = Network(EDGES)
    functions = [Influence(network, targets=own) for own in ([0, 1, 2], [1, 2, 3])]
    assert evaluate(functions, [0]).details["reach"] == near(chances_reached((0,))[:4].sum())


def test_a_lottery_and_a_floor_on_cascades():
    functions = influence_by_group(EDGES, GROUPS)
    drawn = lottery(functions, 1)
    expected = np.array(drawn.chances) @ [spreads(members) for members in drawn.sets]
    assert drawn.value == near(expected.min()) and len(drawn.sets) > 1
    assert expected.min() > 1.02 * max(spreads((node,)).min() for node in range(6))
    result = maximin(functions, 2, floor=1.5)
    best = max(spreads(pair).sum() for pair in PAIRS if spreads(pair).min() >= 1.5)
    assert result.value == near(best) and result.bound >= best
    assert spreads(result.items).min() >= 1.5
    assert maximin(functions, 1, floor=2.5).status == "infeasible"


@pytest.mark.parametrize(("model", "chance"), [("ic", 0.03), ("ic", None), ("lt", 0.02)])
def test_long_runs_of_equal_edges_are_skipped_without_bias(model, chance):
    star = Network([(leaf, 0) for leaf in range(1, 41)], probability=chance)
    each = chance or 1 / 40
    for seeds in ([1], [40], range(11, 31)):
        true = len(seeds) * each if model == "lt" else 1 - (1 - each) ** len(seeds)
        found = evaluate(Influence(star, model, targets=[0], samples=300_000), seeds)
        assert found.value == pytest.approx(true, rel=0.04)


@pytest.mark.parametrize(
    "budget", [3, Partition(np.arange(300) % 3, 1), Knapsack(1 + np.arange(300) % 2, 3)]
)
def test_a_shortlist_finds_items_that_look_poor_alone(monkeypatch, budget):
    # Any of 60 twins reaches all the others and 100 more. Two small hubs are the best second picks.
    monkeypatch.setattr(shortlist, "_LENGTH", 30)
    edges = [(twin, (twin + 1) % 60) for twin in range(60)] + [(0, n) for n in range(60, 160)]
    edges += [(160, n) for n in range(161, 200)] + [(200, n) for n in range(201, 230)]
    spread = Influence(Network(edges, probability=1, nodes=range(300)), samples=300)
    result = maximize(spread, budget)
    assert result.items[1:] == (160, 200) and result.value == pytest.approx(230)


def test_the_result_does_not_depend_on_the_cores(monkeypatch):
    functions, results = influence_by_group(EDGES, GROUPS, samples=300_000), []
    for cores in (1, 3):
        monkeypatch.setattr(sampler, "_cores", lambda cores=cores: cores)
        results.append(evaluate(functions, [0]))
    assert results[0] == results[1]


def test_a_time_limit_gives_the_best_so_far_and_says_so():
    result = maximin(influence_by_group(EDGES, GROUPS), 2, time_limit=1e-9)
    assert result.status == "time-limit" and len(result.items) == 2
    assert result.value == pytest.approx(spreads(result.items).min(), rel=0.05)


@pytest.mark.parametrize("kind", ["exemplar", "facility"])
def test_a_thinned_function_is_scored_whole(kind):
    points = np.random.default_rng(0).normal(size=(60, 2))
    distances = cdist(points, points)
    similarity, thinned = (
        np.exp(-(distances**2)),
        FacilityLocation.from_points(points, neighbours=3),
    )
    if kind == "exemplar":
        similarity = np.maximum(np.linalg.norm(points, axis=1) - distances, 0) / 60
        thinned = ExemplarClustering(points, neighbours=3)
    best = max(similarity[list(pair)].max(axis=0).sum() for pair in combinations(range(60), 2))
    scaled = Round({"all": thinned}, scales={"all": 1})
    for result in (maximize(thinned, 2), maximin(scaled, 2), exact_maximin([thinned], 2)):
        assert result.value == pytest.approx(similarity[list(result.items)].max(axis=0).sum())
        assert result.bound >= best and result.status == "heuristic"
        assert "thinned" in result.guarantee and result.interval is None


def test_a_floor_that_only_the_true_function_meets():
    points = np.random.default_rng(0).normal(size=(60, 2))
    thinned = [FacilityLocation.from_points(points, neighbours=3)]
    result = maximin(thinned, 2, floor=15)
    assert thinned[0].value(result.items) < 15 <= result.value <= result.bound
    assert result.details["floor_met"]


@pytest.mark.parametrize("small", [1e-7, 1e-9, 1e-13])
def test_the_exact_solver_finds_an_optimum_far_below_its_first_bound(small):
    rows = np.array(
        [[1, 0, 0, 0, 5, 0], [0, 1, 0, 0, 0, 8], [0, 0, 1, 0, 0, 8], [0, 0, 0, 1, 8, 0]]
    )
    groups = [Modular(row * [1, 1, 1, 1, small, small]) for row in rows]
    result = exact_maximin(groups, 2)
    assert (result.items, result.status) == ((4, 5), "optimal")
    assert result.value == pytest.approx(5 * small, abs=0)
    nothing = exact_maximin(groups, 1)
    assert (nothing.value, nothing.bound, nothing.status) == (0, 0, "optimal")


@pytest.mark.slow
def test_members_with_no_edge_count_and_can_be_chosen(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\nc,d\n")
    (tmp_path / "groups.csv").write_text("node,group\na,x\nb,x\nc,y\nd,y\ne,y\nf,y\ng,z\n")
    reading = [tmp_path / "edges.csv", "--groups", tmp_path / "groups.csv", "--model", "ic"]
    assert run("solve", "maximin", *reading, "--budget", 2, "--json").json()["value"] == 0
    result = run("solve", "maximin", *reading, "--budget", 3, "--json").json()
    assert (result["items"], result["groups"]) == (["a", "c", "g"], {"x": 1, "y": 0.5, "z": 1})
    text = run("solve", "evaluate", *reading, "--chosen", "a+e", "--chosen", "g", "--mix", 1).out
    assert "y 0.25 (" in text and ["value", "0.75"] in map(str.split, text.splitlines())


def test_json_edges_are_scored_afresh_and_whole_floats_are_integers(tmp_path):
    spec = {"name": "all", "kind": "influence", "edges": [[1, 2.0, 0.5], [2, 3, 0.5]], "samples": 3}
    (tmp_path / "round.json").write_text(json.dumps({"functions": [spec]}))
    result = run("solve", "evaluate", tmp_path / "round.json", "--chosen", "1+2+3", "--json").json()
    assert result["reach"] == 3
    result = run("solve", "maximize", tmp_path / "round.json", "--budget", 1, "--json").json()
    assert result["reach"] == near({"1": 1.75, "2": 1.5}[result["items"][0]])


def test_names_in_and_names_out():
    graph = nx.DiGraph([("cy", "ann"), ("cy", "bo")])
    result = maximin(influence_by_group(graph, {"ann": "g", "bo": "h"}, samples=10), 1)
    assert result.names == ("cy",) and result.to_json()["items"] == ["cy"]
    assert repr(result).startswith("<Result, heuristic: items ['cy'], value 1 (")
    groups = [Modular({"ann": 1, "bo": 5}), Modular({"bo": 4, "ann": 2})]
    assert (maximin(groups, 1).names, maximin(groups, 1).value) == (("bo",), 4)
    assert evaluate(groups, ["ann"]).details["groups"] == {"1": 1, "2": 2}
    assert repr(Network(EDGES)) == "<Network: 6 nodes, 7 arcs, probability by edge>"
    with pytest.raises(InputError, match=r"'weight' was read.*probability="):
        influence_by_group(nx.karate_club_graph(), "club")
