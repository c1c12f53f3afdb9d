from itertools import islice

import numpy as np
import pytest

from online_robust import Engine, Knapsack, Laminar, Modular, Partition, Round, SoftMin, Uniform
from online_robust.online.softmin.rounding import balanced_draws
from online_robust.simulations.scenarios.crowds import Stationary
from support.instances import random_stream

SIZE, STEPS, DRAWS = 12, 7, 4000
EVERYONE, HOMES = np.arange(SIZE), np.arange(SIZE) % 3
NESTED = {"most": (range(10), 4), "a": (range(6), 3), "b": (range(3), 1), "c": ([6, 7, 8], 2)}
MATROIDS = [Uniform(SIZE, 5), Partition(EVERYONE // 5, [2, 3, 1]), Laminar(SIZE, NESTED)]


def drawn_from(constraint, seed=0):
    rng, block = np.random.default_rng(seed), np.full((STEPS, constraint.rank), -1)
    for row in block:
        base = constraint.best(rng.random(SIZE))
        row[: len(base)] = base
    forms = constraint.nesting(), constraint.as_packing()
    drawn = balanced_draws(EVERYONE, block, HOMES, *forms, rng.random((DRAWS, SIZE)))
    sets, counts = np.unique(drawn, axis=0, return_counts=True)
    assert all(constraint.is_feasible(EVERYONE[members]) for members in sets)
    return sets, counts / DRAWS, np.bincount(block[block >= 0], minlength=SIZE) / STEPS


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("constraint", MATROIDS, ids=lambda each: each.kind)
def test_it_keeps_each_chance_and_earns_at_least_the_extension(constraint, seed):
    sets, chances, point = drawn_from(constraint, seed)
    assert (sets.sum(axis=1) == constraint.rank).all()
    np.testing.assert_allclose(chances @ sets, point, atol=0.03)
    (probe,) = random_stream(np.random.default_rng(seed), SIZE, 1, certain=True)
    earned = chances @ [probe.values(EVERYONE[members]) for members in sets]
    assert (earned >= probe.stack.extension(EVERYONE, point) - 0.01).all()


def test_each_group_gets_its_mean_number_of_picks_rounded_up_or_down():
    sets, _, point = drawn_from(MATROIDS[0])
    for home in range(3):
        assert abs(sets[:, home == HOMES].sum(axis=1) - point[home == HOMES].sum()).max() < 1


def test_under_costs_it_loses_at_most_one_item():
    costs, values = np.random.default_rng(0).uniform(0.5, 2, (2, SIZE))
    sets, chances, point = drawn_from(Knapsack(costs, 6))
    assert chances @ sets @ values >= point @ values - values.max()


def test_the_groups_of_a_learner_are_seldom_left_with_nothing():
    revealed = Round({f"g{home}": Modular(1.0 * (home == HOMES)) for home in range(3)})

    def empty_handed(rounding):
        engine = Engine(SoftMin(SIZE, 4, rounding=rounding, fresh_noise=True))
        return sum([engine.update(revealed).reward == 0 for _ in range(200)][50:])

    assert 5 * empty_handed("balanced") < empty_handed("swap")


@pytest.mark.slow
def test_picking_among_draws_earns_more_and_states_no_floor():
    rounds, outcomes = list(islice(Stationary().stream(0), 200)), {}
    for rounding in ("swap", "balanced", "best"):
        engine = Engine(SoftMin(20, 4, rounding=rounding))
        outcomes[rounding] = [engine.update(revealed) for revealed in rounds]
    swap, balanced, best = (np.mean([o.reward for o in own]) for own in outcomes.values())
    assert best > 1.05 * balanced > 1.1 * swap
    assert outcomes["best"][-1].expected_reward is None
    assert outcomes["balanced"][-1].expected_reward == outcomes["swap"][-1].expected_reward
