import math
from itertools import combinations

import numpy as np
import pytest

from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from online_robust.errors import InputError
from online_robust.objectives.base import Custom
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.maximin.solve import maximize
from online_robust.offline.searching import Queries
from online_robust.offline.selection import Selection
from online_robust.offline.subroutines import make_subroutine
from support import constraint_cases as cases
from support.instances import random_coverage
from support.maximin_cases import assert_sound, optimum, some_functions

GENERAL = ["greedy", "threshold", "stochastic", "local-search", "continuous"]
# Greedy takes item 0, which bars item 1 and makes item 2 worthless.
HALF = Coverage([[1, 0, 1], [0, 1, 0], [1, 0, 0]], weights=[1, 1, 0.01]), Partition([0, 0, 1], 1)


def grown(name, function, constraint, *, lazy=True, **options):
    selection = Selection(function.start(), Queries(), lazy=lazy)
    return make_subroutine(name, **options).grow(selection, constraint), selection.queries.count


def textbook_greedy(function, constraint):
    chosen = []
    while True:
        fitting = [e for e in range(constraint.size) if constraint.is_feasible([*chosen, e])]
        values = [function.value([*chosen, item]) for item in fitting]
        if max(values, default=0) <= function.value(chosen):
            return chosen
        chosen.append(fitting[np.argmax(values)])


@pytest.mark.parametrize("case", cases.EVERY)
def test_every_algorithm_keeps_its_promise(case):
    for seed in range(6):
        constraint, (function,) = cases.built(case, seed), some_functions(seed, count=1)
        best = optimum([function], constraint)
        for name in GENERAL + ["cost-benefit"] * isinstance(constraint, Knapsack):
            slack = 0.34 if name == "continuous" else None
            result = maximize(function, constraint, algorithm=name, slack=slack, seed=seed)
            assert_sound(result, [function], constraint, best)
            subroutine = make_subroutine(name)
            if not subroutine.randomized:
                assert result.value >= subroutine.factor(constraint) * best - 1e-9
            for item in set(range(constraint.size)) - set(result.items):
                if constraint.is_feasible([*result.items, item]):
                    assert function.value([*result.items, item]) <= result.value + 1e-9


@pytest.mark.parametrize("name", ["stochastic", "continuous"])
def test_random_algorithms_keep_their_promise_on_average(name):
    # Three of 30 items reach nearly everything, so a random set falls far short of the promise.
    reach = np.eye(30, 90)
    reach[[4, 17, 26], 30:] = np.eye(3).repeat(20, axis=1)
    function, promised = Coverage(reach), (1 - 1 / math.e - 0.25) * 63
    assert np.mean([function.value(some) for some in combinations(range(30), 3)]) < promised / 2
    values = [maximize(function, 3, algorithm=name, slack=0.25, seed=s).value for s in range(12)]
    assert np.mean(values) >= promised
    assert values[5] == maximize(function, 3, algorithm=name, slack=0.25, seed=5).value


@pytest.mark.parametrize("case", [cases.uniform, cases.partition, cases.graphic, cases.knapsack])
def test_lazy_greedy_picks_as_the_textbook_does_ties_included(case):
    for seed in range(15):
        function = random_coverage(np.random.default_rng(seed), 20, 15, 0.15)
        constraint = cases.built(case, seed, 20)
        expected = textbook_greedy(function, constraint)
        assert grown("greedy", function, constraint)[0] == expected
        assert grown("greedy", function, constraint, lazy=False)[0] == expected


def test_queries_are_those_that_the_function_sees():
    asked = []
    function = Custom(lambda chosen: asked.append(1) or math.sqrt(sum(chosen) + len(chosen)), 30)
    asked.clear()
    _, queries = grown("greedy", function, Uniform(30, 4), lazy=False)
    assert queries == 30 + 29 + 28 + 27
    assert len(asked) == queries + 4  # Adding an item evaluates it once more.


def test_laziness_and_sampling_save_queries():
    function, budget = random_coverage(np.random.default_rng(0), 400, 900, 0.02), Uniform(400, 40)
    plain = grown("greedy", function, budget, lazy=False)[1]
    assert grown("greedy", function, budget)[1] < plain / 5
    assert grown("stochastic", function, budget, lazy=False)[1] <= 1.1 * 400 * math.log(10)


@pytest.mark.parametrize("name", GENERAL)
def test_tiny_gains_are_taken_and_zero_gains_are_not(name):
    values = np.zeros(300)
    values[[7, 150, 151, 299]] = 1e6, 1e-6, 1e-6, 1e-9
    assert sorted(grown(name, Modular(values), Uniform(300, 10))[0]) == [7, 150, 151, 299]
    assert len(grown(name, Coverage(np.ones((50, 2))), Uniform(50, 10))[0]) == 1
    assert grown(name, Modular([0, 0]), Uniform(2, 1))[0] == []


@pytest.mark.parametrize("name", GENERAL)
def test_a_selection_starts_from_a_tracker_and_keeps_to_its_candidates(name):
    function = Coverage([[1, 1, 1, 0, 0], [1, 1, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 1, 1]])
    tracker = function.start()
    tracker.add(0)
    selection = Selection(tracker, Queries(), candidates=[0, 1, 2])
    assert make_subroutine(name).grow(selection, Uniform(4, 2)) == [2]
    assert tracker.value == 4


def test_the_first_threshold_is_the_largest_gain_and_not_the_largest_value():
    """Algorithm 3, line 3. From the value, the last threshold would be above both gains."""
    tracker = Modular([1e9, 1, 1.05]).start()
    tracker.add(0)
    assert make_subroutine("threshold").grow(Selection(tracker, Queries()), Uniform(3, 1)) == [2]


def test_threshold_greedy_takes_the_first_item_that_is_good_enough():
    assert grown("threshold", Modular([9.5, 9.9, 10.5]), Uniform(3, 2))[0] == [2, 0]


def test_local_search_swaps_out_a_first_pick_that_later_ones_overlap():
    function = Coverage([[0, 1, 1, 1, 1, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    assert maximize(function, 2).items == (0, 1)
    assert maximize(function, 2, algorithm="local-search").items == (1, 2)


def test_continuous_greedy_escapes_the_worst_case_of_greedy():
    assert maximize(*HALF).value == pytest.approx(1.01)
    values = [maximize(*HALF, algorithm="continuous", seed=seed).value for seed in range(20)]
    assert np.mean(values) > (1 - 1 / math.e) * 2


def test_cost_benefit_is_fooled_neither_by_cheap_items_nor_by_dear_ones():
    assert maximize(Modular([2, 100]), Knapsack([1, 100], 100)).items == (1,)
    assert maximize(Modular([3, 2, 2, 2]), Knapsack([3, 1, 1, 1], 3)).items == (1, 2, 3)
    assert maximize(Modular([1, 9, 1]), Knapsack([0, 5, 2], 2)).items == (0, 2)


@pytest.mark.parametrize("case", [cases.knapsack, cases.knapsacks])
def test_bang_per_buck_spends_at_most_twice_the_budget(case):
    for seed in range(15):
        knapsack, (function,) = cases.built(case, seed), some_functions(seed, count=1)
        picked, _ = grown("bang-per-buck", function, knapsack)
        assert (knapsack.costs[:, picked].sum(axis=1) <= 2 * knapsack.budgets).all()
        promised = make_subroutine("bang-per-buck").factor(knapsack)
        assert function.value(picked) >= promised * optimum([function], knapsack)


def test_bang_per_buck_drops_items_dearer_than_the_budget():
    assert grown("bang-per-buck", Modular([100, 1]), Knapsack([1.5, 1], 1))[0] == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "best"}, "one of greedy"),
        ({"algorithm": "cost-benefit"}, "needs costs"),
        ({"algorithm": "bang-per-buck"}, "twice the budget"),
        ({"slack": 0.1}, "greedy has none"),
        ({"algorithm": "threshold", "slack": 1}, "slack must be"),
        ({"budget": 4}, "at most the number of items"),
        ({"budget": Uniform(2, 1)}, "the constraint has 2 items"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        maximize(Modular([1, 2, 3]), **{"budget": 1, **options})
