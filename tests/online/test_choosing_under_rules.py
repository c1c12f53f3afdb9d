"""Policies choose well, and not just feasibly, under pins, cooldowns, costs and stated sizes."""

import numpy as np
import pytest

from online_robust import (
    Coverage,
    Engine,
    Intersection,
    Knapsack,
    Laminar,
    Modular,
    Partition,
    RandomSet,
    Round,
    make_policy,
)
from online_robust.online.softmin.leaders import Leaders

POLICIES = ["auto", "softmin", "greedy", "gradient-ascent"]
# Item 1 is the best, but adds nothing to item 0.
OVERLAPPING = Round(
    {
        "g": Coverage(
            [[1, 1, 1, 0, 0], [1, 1, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]], [3] * 4 + [1]
        )
    }
)


def last_decisions(engine, revealed, rounds=60):
    return [engine.update(revealed).decision.items for _ in range(rounds)][-10:]


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("budget", [2, Knapsack([1, 1, 1.1, 1], 2.1)], ids=["count", "costs"])
def test_the_other_picks_add_most_to_the_pinned_ones(name, budget):
    if name == "gradient-ascent" and budget != 2:
        budget = Partition([0, 0, 0, 1], [2, 0])
    engine = Engine(make_policy(name, 4, budget))
    engine.set_rules(pinned=["0"])
    assert set(last_decisions(engine, OVERLAPPING)) == {("0", "2")}
    assert not engine.policy._held()[0].imposed


@pytest.mark.parametrize("name", POLICIES[:3])
def test_under_a_cooldown_the_best_items_take_turns(name):
    engine = Engine(make_policy(name, 200, 2))
    engine.set_rules(cooldown=2)
    played = last_decisions(engine, [Modular([9] * 6 + [1] * 194)], rounds=30)
    assert set().union(*played) == set("012345")


@pytest.mark.parametrize("name", POLICIES)
def test_a_group_that_nobody_reached_does_not_spoil_the_others(name):
    groups = {"a": Modular([5, 4, 0, 0, 0]), "c": Modular([0, 0, 0, 0.1, 1])}
    plain = Engine(make_policy(name, 5, 2), sizes={"a": 9, "c": 2})
    spoiled = Engine(make_policy(name, 5, 2), sizes={"a": 9, "b": 7, "c": 2})
    assert last_decisions(spoiled, groups) == last_decisions(plain, groups)
    assert spoiled.standing().mean_reward == 0


def constraints(rng, size):
    places = np.arange(size)
    yield Knapsack(rng.uniform(0, 3, size) ** 3 * (places % 17 > 0), 12)
    yield Knapsack(rng.uniform(0.2, 3, (2, size)), [6, 9])
    yield Laminar(size, {"all": (places[5:], 9), "a": (places[9:60], 2), "b": (places[9:20], 1)})
    yield Intersection([Partition(places % 4, 2), Partition(places % 3, 2)])


@pytest.mark.parametrize("levels", [1, 3, 2000], ids=["all tied", "some tied", "rising"])
def test_the_leaders_under_a_packing_may_be_tied_or_lie_side_by_side(levels):
    size = 2000
    weights = 1.0 + np.arange(size) * levels // size
    for constraint in constraints(np.random.default_rng(levels), size):
        leaders = Leaders(constraint, 2, 1, [1.0])
        leaders.scores[:] = weights[:, None]
        path = leaders.path(RandomSet(size, constraint), np.zeros((1, 32)), np.zeros(size), False)
        base = path.moved[path.bases[1][path.bases[1] >= 0]]
        assert constraint.is_feasible(base)
        assert weights[base].sum() == weights[constraint.best(weights)].sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_leaders_under_any_packing_are_those_of_its_oracle(seed):
    rng, size = np.random.default_rng(seed), 150
    for constraint in constraints(rng, size):
        leaders = Leaders(constraint, 40, 1, [1.0])
        leaders.scores[:] = rng.random(leaders.scores.shape) ** (1 + 20 * (seed % 2))
        available, draws = rng.random(size) < 0.8, rng.random(size)
        under = RandomSet(size, constraint)
        under.available = available
        path = leaders.path(under, np.full((1, 64), 0.01), draws, False)
        for column, base in enumerate(path.bases[:40]):
            weights = np.where(available, leaders.scores[:, column] + 0.01 * draws, -np.inf)
            assert sorted(path.moved[base[base >= 0]]) == constraint.best(weights).tolist()
