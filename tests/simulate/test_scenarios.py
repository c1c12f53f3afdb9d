"""Each scenario is what its name says, and its export replays to the same rewards."""

import json
from itertools import islice

import networkx as nx
import numpy as np
import pytest

from online_robust.simulations.scenarios.cascades import Cascades, Contacts, reachable
from online_robust.simulations.scenarios.catalog import SCENARIOS
from online_robust.simulations.sweep.plan import Contender, Run
from online_robust.simulations.sweep.play import engine_for, lived
from support.command import run


def worth(name, rounds, seed=0, **parameters):
    """Each item's value alone, by round, item and group."""
    scenario = SCENARIOS[name](**parameters)
    stream = islice(scenario.stream(seed), rounds)
    return np.array([[each.values([item]) for item in range(scenario.items)] for each in stream])


def likeness(first, second):
    """The correlation of two stretches' mean values, apart from who is at home where."""
    home = np.arange(first.shape[1]) % first.shape[2]
    means = (stretch.mean(axis=0)[np.arange(len(home)), home] for stretch in (first, second))
    return np.corrcoef(*means)[0, 1]


def test_a_stationary_stream_stays_and_a_drifting_one_forgets():
    still, moving = (worth(name, 200, items=60) for name in ("stationary", "drifting"))
    assert likeness(still[:10], still[-10:]) > 0.85
    assert likeness(moving[:10], moving[10:20]) > 0.6 > 0.3 > likeness(moving[:10], moving[-10:])


def test_an_abrupt_stream_changes_after_each_period():
    values = worth("abrupt", 30, items=60, period=20)
    assert likeness(values[:10], values[10:20]) > 0.85 > 0.3 > likeness(values[10:20], values[20:])


def test_a_periodic_stream_turns_over_and_comes_back():
    values = worth("periodic", 45, items=60, period=40)
    assert likeness(values[:5], values[40:]) > 0.8 and likeness(values[:5], values[20:25]) < -0.5


def test_the_worst_group_rotates():
    by_period = worth("rotating", 60, items=60, period=10).mean(axis=1).reshape(6, 10, 3)
    assert by_period.mean(axis=1).argmin(axis=1).tolist() == [0, 1, 2, 0, 1, 2]


@pytest.mark.parametrize("player", [Contender("top-degree"), Contender("greedy", {"memory": 1})])
def test_the_alternation_leaves_a_follower_nothing(player):
    playing = Run(SCENARIOS["alternation"](), player, 30, seed=1)
    engine = engine_for(playing)
    totals = [engine.totals.reward for _ in lived(playing, engine)]
    assert totals[-1] == totals[0]


def test_the_adversary_silences_past_decisions_and_never_the_present_one():
    stream, chosen = SCENARIOS["adaptive"](items=8, period=1).stream(0), np.arange(8).reshape(2, 4)
    assert next(stream).values(chosen[0]).sum() > 0
    for past, other in [chosen, chosen[::-1]] * 3:
        revealed = stream.send(past)
        assert revealed.values(past).sum() == 0 < revealed.values(other).sum()


@pytest.mark.parametrize("seed", range(4))
def test_reach_is_that_of_networkx(seed):
    graph = nx.gnp_random_graph(25, 0.06, seed=seed, directed=True)
    pairs = zip(*reachable(25, *np.array(sorted(graph.edges)).T), strict=True)
    assert list(pairs) == [(u, v) for u in graph for v in sorted({u} | nx.descendants(graph, u))]


@pytest.mark.parametrize(("chance", "reached"), [(None, [0.75, 0.5]), (0.2, [0.6, 0.2])])
def test_cascades_reach_each_group_as_often_as_the_edges_say(chance, reached):
    members = {"both": np.array([0, 2]), "hub": np.array([2])}
    graph = Contacts(("a", "b", "hub"), np.array([0, 1]), np.array([2, 2]), members)
    scenario = Cascades(items=3, budget=1, groups=2, edge_probability=chance, graph=graph)
    values = [revealed.values([0]) for revealed in islice(scenario.stream(0), 600)]
    assert np.mean(values, axis=0) == pytest.approx(reached, abs=0.05)


@pytest.mark.parametrize("name", SCENARIOS)
def test_an_export_replays_to_the_same_rewards(name, tmp_path):
    log, decisions = tmp_path / "rounds.jsonl", tmp_path / "decisions.jsonl"
    options = "--policy", "softmin:fresh_noise=true", "--epsilon", 0.2, "--seed", 3, "--budget", 2
    exported = run("simulate", name, "--rounds", 20, *options, "--export", log, "--json").json()
    summary = run(*exported["replay"].split()[1:], "--decisions", decisions, "--json").json()
    assert summary["mean_reward"] == exported["mean_reward"] > 0

    player = Contender("softmin", {"fresh_noise": True, "epsilon": 0.2})
    playing = Run(SCENARIOS[name](budget=2), player, 20, seed=3)
    twin = engine_for(playing)
    lines = [twin.update(each).to_json() for each in lived(playing, engine_for(playing))]
    lines = [line | {"reach": pytest.approx(line["reach"])} for line in lines]
    assert list(map(json.loads, decisions.read_text().splitlines())) == lines
