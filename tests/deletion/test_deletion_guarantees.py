"""Every algorithm against brute force, or against an optimum that is known by construction."""

from functools import cache

import numpy as np
import pytest

from online_robust.constraints.intersection import Intersection
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.deletion.solve import deletion
from support.instances import random_coverage
from support.removals import kept, kept_by_every_set, most_kept, random_function, with_copies

SIZE = 10
CASES = [
    ("auto", 5, 2, {}),
    ("greedy", 4, 0, {}),
    ("greedy", 5, 2, {}),
    ("pro", 6, 2, {}),
    ("pro", 6, 2, {"subroutine": "threshold"}),
    ("pro", 6, 2, {"subroutine": "stochastic"}),
    ("pro", 3, 0, {}),
    ("osu", 7, 2, {}),
    ("osu", 6, 1, {"width": 2}),
    ("ignore-first", 4, 1, {}),
    ("ignore-two", 9, 1, {}),
    ("tuples", 7, 1, {}),
    ("tuples", 9, 1, {"tuple_size": 3}),
    ("constant", 5, 1, {"epsilon": 0.4}),
    ("general", 4, 2, {}),
]


def check(result, functions, constraint, remove, optimum):
    assert len(set(result.items)) == len(result.items)
    assert constraint.is_feasible(result.items)
    assert result.value == pytest.approx(kept(functions, result.items, remove))
    assert result.value - 1e-9 <= optimum <= result.bound + 1e-9
    assert result.value >= (result.details["factor"] or 0) * optimum - 1e-9
    assert result.status != "optimal" or result.value == pytest.approx(optimum)
    assert result.queries > result.details["selection_queries"] > 0


@cache
def instance(seed, groups, remove):
    """Functions, and for each budget the most that a set within it keeps."""
    rng = np.random.default_rng(seed)
    functions, optima = [random_function(rng, SIZE) for _ in range(groups)], np.zeros(SIZE + 1)
    for chosen, value in kept_by_every_set(functions, SIZE, remove).items():
        optima[len(chosen)] = max(optima[len(chosen)], value)
    return functions, np.maximum.accumulate(optima)


@pytest.mark.parametrize(("algorithm", "budget", "remove", "options"), CASES)
@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.slow
def test_values_bounds_and_factors_hold(algorithm, budget, remove, options, groups):
    for seed in range(8 if groups == 1 else 2):
        functions, optima = instance(seed, groups, remove)
        result = deletion(functions, budget, remove, algorithm=algorithm, **options)
        assert len(result.items) == budget
        check(result, functions, Uniform(SIZE, budget), remove, optima[budget])


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "general"])
@pytest.mark.parametrize("seed", range(12))
def test_other_constraints(algorithm, seed):
    rng = np.random.default_rng(seed)
    constraint = [
        Partition(np.arange(9) % 2, [2, 3]),
        Knapsack(rng.integers(1, 5, 9), 9),
        Intersection([Partition(np.arange(9) % 3, 2), Partition(np.arange(9) // 5, 2)]),
    ][seed % 3]
    functions, remove = [random_function(rng, 9)], 1 + seed % 2
    result = deletion(functions, constraint, remove, algorithm=algorithm)
    check(result, functions, constraint, remove, most_kept(functions, constraint, remove))
    assert algorithm != "general" or result.details["factor"] > 0


@pytest.mark.parametrize(
    ("algorithm", "budget", "remove"),
    [
        ("2-copy", 8, 1),
        ("equal-copies", 16, 2),
        ("halving-copies", 15, 2),
        ("halving-copies", 24, 3),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_copies_keep_their_factor_of_the_bound(algorithm, budget, remove, seed):
    # The proofs compare with the best k-τ items, which the number of targets is above.
    original = random_coverage(np.random.default_rng(seed), 12, targets=40, density=0.12)
    function = with_copies(original, remove)
    result = deletion(function, budget, remove, algorithm=algorithm)
    assert len(result.items) == budget
    assert result.value == pytest.approx(kept([function], result.items, remove))
    assert result.value >= result.details["factor"] * function.total > 0
    first = int(original.start().gains(range(12)).argmax()) * (remove + 1)
    assert set(range(first, first + remove + 1)) <= set(result.items)


def hub_and_spokes(hubs, spokes):
    """Each hub reaches all targets; `spokes` useless items follow, then one for each target."""
    return Coverage(
        np.vstack([np.ones((hubs, spokes)), np.zeros((spokes, spokes)), np.eye(spokes)])
    )


@pytest.mark.parametrize(
    ("algorithm", "remove", "options", "factor"),
    [
        ("ignore-first", 1, {}, 0.38),
        ("ignore-two", 1, {}, 0.53),
        ("tuples", 1, {}, 0.36),
        ("constant", 1, {"epsilon": 0.2}, 0.27),
        ("osu", 2, {"width": 3}, 0.3),
        ("general", 1, {}, 0.31),
    ],
)
def test_factors_at_a_budget_where_they_bite(algorithm, remove, options, factor):
    function = hub_and_spokes(remove, 60)
    assert deletion(function, 60, remove, algorithm="greedy").value == 0
    result = deletion(function, 60, remove, algorithm=algorithm, **options)
    assert result.details["factor"] > factor
    assert result.value >= result.details["factor"] * (60 - remove)


@pytest.mark.parametrize(("subroutine", "factor"), [("greedy", 0.359), ("threshold", 0.33)])
@pytest.mark.slow
def test_pro_claims_its_factor_only_under_the_theorem(subroutine, factor):
    worth = np.linspace(2, 1, 4700)
    options = {"algorithm": "pro", "subroutine": subroutine}
    result = deletion(Modular(worth), 4600, 2, width=53, **options)
    assert factor < result.details["factor"] < 0.387
    assert result.value >= result.details["factor"] * worth[2:4600].sum()
    assert deletion(Modular(worth), 100, 2, width=5, **options).details["factor"] is None


@pytest.mark.slow
def test_local_search_comes_near_the_optimum_where_sets_are_too_many_to_try():
    shares = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        functions = [random_coverage(rng, 12, targets=16) for _ in range(1 + seed % 3)]
        # Two parts keep the default from trying every set.
        constraint = Partition(np.arange(12) % 2, 3)
        result = deletion(functions, constraint, 2)
        shares.append(result.value / most_kept(functions, constraint, 2))
    assert min(shares) >= 0.8
    assert np.mean(shares) >= 0.95


@pytest.mark.parametrize("seed", range(4))
def test_the_default_is_no_worse_than_the_papers_algorithms(seed):
    rng = np.random.default_rng(seed)
    functions = [random_coverage(rng, 40, 60, 0.08) for _ in range(1 + seed % 2)]
    best = max(deletion(functions, 14, 3, algorithm=a).value for a in ("pro", "osu", "greedy"))
    assert deletion(functions, 14, 3).value >= best


def test_the_default_serves_every_group_when_that_takes_the_whole_budget():
    worth = np.kron(np.diag([100, 10, 1, 1]), np.ones(10))
    result = deletion([Modular(row) for row in worth], 12, 2)
    assert result.value == 1
    assert np.bincount(np.array(result.items) // 10).tolist() == [3, 3, 3, 3]
