from collections import Counter

import numpy as np
import pytest

from online_robust.constraints.base import OracleMatroid
from online_robust.constraints.knapsack import Knapsack, _pipage
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.objectives.coverage import Coverage
from support.constraint_cases import MATROIDS, built, knapsack
from support.instances import random_coverage


class Coins:
    """Stands in for a generator, so that every outcome of swap rounding can be listed.

    A coin is asked for as `random() * (seen + 1) < seen`, which gives its bias away.
    """

    def __init__(self, script):
        self.script, self.used, self.chance = script, 0, 1.0

    def random(self):
        return self

    def __mul__(self, sides):
        self.sides = sides
        return self

    def __lt__(self, threshold):
        if self.used == len(self.script):
            self.script.append(True)
        heads = self.script[self.used]
        self.used += 1
        self.chance *= threshold / self.sides if heads else 1 - threshold / self.sides
        return heads


def exact_distribution(matroid, bases):
    chances, script = Counter(), []
    while True:
        coins = Coins(script)
        merged = tuple(matroid.merge(bases, coins).tolist())
        chances[merged] += coins.chance
        while script and not script[-1]:
            script.pop()
        if not script:
            return chances
        script[-1] = False


def mean_of(sets, size):
    return np.bincount(np.concatenate(sets), minlength=size) / len(sets)


@pytest.mark.parametrize("case", MATROIDS)
@pytest.mark.parametrize("seed", range(3))
def test_swap_rounding_is_feasible_keeps_marginals_and_loses_no_value(case, seed):
    rng = np.random.default_rng(seed)
    matroid = built(case, seed, size=9)
    barred = np.where(np.arange(9) == seed, -np.inf, 0)
    bases = [matroid.best(rng.random(9) + barred) for _ in range(4)]
    chances = exact_distribution(matroid, bases)
    point = mean_of(bases, 9)
    assert all(matroid.is_feasible(merged) for merged in chances)
    marginals = sum(chance * np.isin(np.arange(9), merged) for merged, chance in chances.items())
    assert marginals == pytest.approx(point)
    for _ in range(10):
        function = random_coverage(rng, 9)
        expected = sum(chance * function.value(merged) for merged, chance in chances.items())
        assert expected >= function.extension(point).values[0] - 1e-12


def test_swap_rounding_beats_playing_one_of_the_bases():
    function = Coverage([[1, 0], [1, 0], [0, 1], [0, 1]])
    chances = exact_distribution(Uniform(4, 2), [np.array([0, 1]), np.array([2, 3])])
    assert sum(chance * function.value(merged) for merged, chance in chances.items()) == 1.5


@pytest.mark.parametrize("bases", [[[0], [1, 2]], [[1, 2], [3, 4]]])
def test_rounding_says_when_an_oracle_is_not_a_matroid(bases):
    pairs = OracleMatroid(5, lambda chosen: len(chosen) < 2 or chosen in ([1, 2], [3, 4]))
    with pytest.raises(InputError, match="not a matroid"):
        pairs.merge([np.array(base) for base in bases], np.random.default_rng(0))


def test_pipage_keeps_the_cost_and_the_marginals_and_leaves_one_fraction():
    rng = np.random.default_rng(0)
    point, costs = np.array([0.5, 0.25, 1, 0.75, 0.1]), np.array([0.3, 0.9, 0.1, 0.2, 0.05])
    draws = np.array([_pipage(point, costs, rng) for _ in range(3000)])
    assert draws @ costs == pytest.approx(np.full(3000, point @ costs))
    assert ((draws > 0) & (draws < 1)).sum(axis=1).max() == 1
    assert draws.mean(axis=0) == pytest.approx(point, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_knapsack_loses_at_most_one_item(seed):
    rng = np.random.default_rng(seed)
    constraint = Knapsack(rng.uniform(1, 3, 60), 30)
    sets = [constraint.best(rng.random(60)) for _ in range(6)]
    function = Coverage(rng.random((60, 400)) < 0.02)
    merged = [constraint.merge(sets, rng) for _ in range(100)]
    assert all(constraint.costs[0, each].sum() <= 30 for each in merged)
    one_item = function.start().gains(range(60)).max()
    floor = function.extension(mean_of(sets, 60)).values[0] - one_item
    assert np.mean([function.value(each) for each in merged]) >= floor


def test_merging_nothing_gives_nothing():
    nothing = np.empty(0, np.int64)
    assert not len(built(knapsack, 0).merge([nothing, nothing], np.random.default_rng(0)))
