"""Regret by round, any constraint, offline benchmarks, and own policies as full members."""

import random
from itertools import combinations, islice

import numpy as np
import polars as pl
import pytest

from online_robust import (
    Custom,
    Engine,
    InputError,
    Knapsack,
    Modular,
    OracleMatroid,
    OwnPolicy,
    Partition,
    RandomSet,
    check_scenario,
    replay,
    simulate,
)
from online_robust.simulations.scenarios.crowds import Drifting

SMALL = {"items": 6, "rounds": 12, "seeds": 2}
NAMES = [f"i{number}" for number in range(1, 7)]


def rounds_of(seed, count=12):
    return list(islice(Drifting(items=6, budget=2).stream(seed), count))


def best_total(rounds, allows):
    sets = (chosen for size in range(1, 7) for chosen in combinations(range(6), size))
    return max(sum(each.values(s).min() for each in rounds) for s in sets if allows(s))


@pytest.mark.slow
def test_regret_by_round_is_that_of_brute_force_and_survives_resuming(tmp_path):
    settings = SMALL | {"policies": "random", "budget": 2, "out": tmp_path}
    found = simulate("drifting", **settings)
    own, rounds = found.regret.filter(seed=1), rounds_of(1)
    engine = Engine(RandomSet(NAMES, 2, seed=1))
    rewards = [engine.update(each).reward for each in rounds]
    assert own["round"].to_list() == list(range(1, 13))
    assert own["reward"].to_list() == pytest.approx(rewards)
    assert own["regret"][-1] == pytest.approx(
        best_total(rounds, lambda chosen: len(chosen) <= 2) - sum(rewards)
    )
    assert "drifting regret by round" in found.plots
    assert len(pl.read_csv(tmp_path / "rounds.csv")) == 24
    again = simulate("drifting", **settings)
    assert again.summary["resumed_runs"] == 2 and again.regret.equals(found.regret)
    settings["budget"] = Partition([0, 0, 0, 1, 1, 1], 1)
    assert simulate("drifting", **settings).summary["resumed_runs"] == 0


COSTS = [1, 2, 3, 1, 2, 3]


@pytest.mark.parametrize(
    ("given", "constraint"),
    [
        ({"budget": Knapsack(COSTS, 3)}, Knapsack(COSTS, 3)),
        ({"budget": 3, "costs": dict(zip(NAMES, COSTS, strict=True))}, Knapsack(COSTS, 3)),
        (
            {
                "constraint": {
                    "kind": "partition",
                    "parts": {"a": NAMES[:1], "b": NAMES[1:]},
                    "budget": 1,
                }
            },
            Partition([0, 1, 1, 1, 1, 1], 1),
        ),
        ({"budget": OracleMatroid(6, lambda s: len(s) <= 2)}, Partition([0] * 6, 2)),
    ],
)
def test_any_constraint_binds_the_hindsight(given, constraint):
    runs = simulate("drifting", policies="random", **SMALL, **given).runs
    (last,) = runs.filter(seed=0, rounds=12).to_dicts()
    best = best_total(rounds_of(0), constraint.is_feasible) / 12
    assert last["hindsight_lower"] == pytest.approx(best) and last["mean_size"] <= constraint.rank
    assert (last["theorem_bound"] is None) == isinstance(constraint, Knapsack)


@pytest.mark.slow
def test_benchmarks_are_those_of_a_replay_of_the_same_rounds():
    shared = {"budget": 2, "benchmark": "ext-a,pro,algr"}
    found = simulate("drifting", policies="random", **SMALL | {"seeds": 1}, **shared)
    replayed = replay(rounds_of(0), policy="random", **shared).summary["benchmarks"]
    firsts = found.benchmarks.unique("benchmark", keep="first")
    rewards = dict(firsts.select("benchmark", "reward").iter_rows())
    assert rewards == pytest.approx({name: each.get("reward") for name, each in replayed.items()})
    assert "ext-A" in found.text() and "ext-A" in found.report()


@pytest.mark.slow
def test_budgets_are_compared():
    found = simulate("drifting", policies="random", budget=[4, 2], **SMALL)
    large, small = found.comparison["mean_reward"]
    assert f"{small:8.1%}{large:8.1%}  random" in found.text()
    assert "drifting by budget" in found.plots


class Drawn:
    def __init__(self, items, budget, seed=None, epsilon=None, spare=0):
        self.items, self.draws = items, random.Random(seed)
        self.count = budget * (1 if epsilon is None else 3) - spare

    def select(self):
        return self.draws.sample(self.items, self.count)

    def update(self, round):
        played = [self.items.index(name) for name in round.played]
        values = {group: each.value(played) for group, each in round.objectives.items()}
        assert values == pytest.approx(round.rewards)


@pytest.mark.slow
def test_an_own_policy_gets_its_seed_epsilon_and_options():
    settings = SMALL | {"budget": 2, "epsilon": ["hard", 0.05], "spare": [0, 1]}
    first, again = (simulate("drifting", policies=Drawn, **settings) for _ in range(2))
    assert first.runs.equals(again.runs) and not first.summary["warnings"]
    assert sorted(first.comparison["mean_size"]) == [1, 2, 5, 6]
    picks = [replay(rounds_of(0), 2, policy=Drawn, seed=s, spare=1).decisions for s in (3, 3, 4)]
    assert picks[0]["items"].equals(picks[1]["items"])
    assert not picks[0]["items"].equals(picks[2]["items"])


def test_an_own_policy_that_takes_neither_still_runs_and_is_warned_of():
    def earlier(items, budget):
        return Drawn(items, budget)

    found = simulate("drifting", policies=[earlier, "random"], budget=2, epsilon=0.05, **SMALL)
    smaller, unseeded = found.summary["warnings"]
    assert "no parameter called epsilon" in smaller and "can't be repeated" in unseeded


def test_an_own_policy_s_sets_are_held_to_epsilon():
    class Given:
        def __init__(self, picks):
            self.select, self.update = lambda: picks, lambda _: None

    def decided(picks):
        return OwnPolicy(
            Given(picks), ["a", "b", "c", "d"], Partition([0, 0, 0, 1], 1), epsilon=0.2
        ).select()

    assert decided(["a", "b", "d"]).sets == (("a", "d"), ("b",))
    assert decided([["a"], ["b", "d"]]).sets == (("a",), ("b", "d"))
    for picks in (["a", "b", "c"], [["a"], ["b"], ["d"]], [["a", "b"]]):
        with pytest.raises(InputError, match="don't fit"):
            decided(picks)


class Roots:
    items = 5

    def __init__(self, draws=None):
        self.draws = draws

    def rounds(self, rng):
        while True:
            weights = (self.draws or rng).random(5)
            yield {"g": Custom(lambda chosen, w=weights: w[list(chosen)].sum() ** 0.5, 5)}


def test_check_scenario_takes_custom_functions_and_names():
    check_scenario(Roots, rounds=3)
    check_scenario("drifting", rounds=3, period=[2, 9])
    with pytest.raises(AssertionError, match="seeding"):
        check_scenario(Roots(np.random.default_rng(0)), rounds=3)


def test_replay_takes_rounds_in_every_form():
    def picked(rounds, **more):
        return replay(rounds, 1, policy="greedy", **more).decisions["items"].to_list()[-1]

    assert picked([{"g": Modular([1, 5, 2])}] * 3) == ["1"]
    assert picked(([Modular([1, 5, 2])] for _ in range(3)), items=["z", "y", "a"][::-1]) == ["y"]
    assert picked([[Modular([9, 5, 2])]] * 3, items=["z", "y", "a"]) == ["z"]
    rows = [{"item": item, "target": target} for item, target in ("au", "bu", "bv")]
    assert picked([rows, {"events": rows}]) == ["b"]
    with pytest.raises(InputError, match="list them with"):
        picked([rows, [Modular([1])]])
