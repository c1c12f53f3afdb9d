from itertools import combinations

import numpy as np
import pytest

from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.offline.exact import exact_cover, exact_maximin
from online_robust.offline.groups import Groups
from online_robust.offline.milp import Incumbent, Linear, Program, branch_and_bound, linear_form
from online_robust.rounds.round import Round
from support import constraint_cases as cases
from support.instances import random_coverage, subsets
from support.maximin_cases import LINEAR, SIZE, assert_sound, optimum, some_functions

KINDS = ["coverage", "chances", "modular", "sparse facility", "truncated"]


def hard(groups):
    rng = np.random.default_rng(0)
    return [random_coverage(rng, 150, 200, 0.03) for _ in range(groups)]


@pytest.mark.parametrize("kind", LINEAR)
def test_a_form_at_its_largest_is_the_function(kind):
    (function,) = some_functions(0, [kind], 1)
    for chosen in list(subsets(SIZE))[::16]:
        program = Program(SIZE)
        form = linear_form(program, function)
        program.add_rows(0, np.setdiff1d(range(SIZE), chosen), 1, 0)
        assert program.maximize(form).bound == pytest.approx(function.value(chosen), abs=1e-6)


@pytest.mark.parametrize("case", cases.EVERY)
def test_the_program_alone_finds_the_optimum(case):
    for seed in range(3):
        constraint, functions = cases.built(case, seed), some_functions(seed, KINDS)
        offsets = np.array([0, 0.3, 5]) * (seed % 2)
        groups = Groups.of(functions).shifted(offsets)
        found = branch_and_bound(groups, constraint, Incumbent([], 0.0, 3.0))
        assert constraint.is_feasible(found.chosen)
        assert found.value == found.bound == pytest.approx(optimum(functions, constraint, offsets))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_scale_of_the_values_does_not_matter(scale):
    functions = some_functions(4, KINDS)
    result = exact_maximin([function.scaled(scale) for function in functions], 2)
    assert result.value / scale == pytest.approx(optimum(functions, Uniform(SIZE, 2)))
    assert (result.status, result.details["gap"]) == ("optimal", 0)


def test_mixed_groups_have_mixed_forms():
    functions, weights = some_functions(2, KINDS), [[0.5, 0.5, 0], [0, 0.2, 0.8]]
    groups = Groups.of(functions).mixed(weights)
    best = max(groups.values(chosen).min() for chosen in subsets(SIZE) if len(chosen) == 2)
    assert branch_and_bound(groups, Uniform(SIZE, 2), Incumbent([], 0, 3)).value == best


def test_a_budget_is_not_passed_within_the_solvers_tolerance():
    program, knapsack = Program(2), Knapsack([0.5, 0.5 + 1e-9], 1)
    program.require(knapsack)
    assert len(program.maximize(Linear(np.arange(2), np.ones(2))).chosen) == 1


@pytest.mark.slow
def test_out_of_time_there_is_still_a_set_a_bound_and_a_gap():
    functions = hard(4)
    result = exact_maximin(functions, 12, time_limit=0.01)
    assert_sound(result, functions, Uniform(150, 12), result.value)
    assert result.status == "time-limit"
    assert 0 < result.details["gap"] == pytest.approx(1 - result.value / result.bound)
    cover = exact_cover(functions, [f.total for f in functions], time_limit=0.001)
    assert cover.status == "time-limit" and 0 <= cover.bound < cover.value
    assert all(f.value(cover.items) == f.total for f in functions)


def test_a_gap_ends_the_run_early():
    result = exact_maximin(hard(4), 12, gap=0.3)
    assert result.status == "approximate" and 0 < result.details["gap"] <= 0.3


@pytest.mark.parametrize("seed", range(12))
def test_the_cover_is_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    functions, costs = some_functions(seed, KINDS), rng.integers(6, size=SIZE)
    levels = np.array([f.total for f in functions]) * rng.choice([0, 0.4, 0.7, 1], 3)

    def covers(chosen):
        return all(f.value(chosen) >= at - 1e-9 for f, at in zip(functions, levels, strict=True))

    result = exact_cover(functions, levels, costs)
    cheapest = min(costs[list(chosen)].sum() for chosen in subsets(SIZE) if covers(chosen))
    assert covers(result.items)
    assert (result.value, result.bound, result.status) == (cheapest, cheapest, "optimal")


def test_the_cover_beats_greedy_on_its_bad_case():
    """Two rows cover everything, and greedy takes the three columns (Johnson 1974)."""
    rows = [np.arange(14) % 2 == side for side in (0, 1)]
    columns = [(low <= np.arange(14)) & (np.arange(14) < 2 * low + 2) for low in (0, 2, 6)]
    assert exact_cover([Coverage(np.array(rows + columns, float))], 14).items == (0, 1)


def test_an_infeasible_cover_names_the_group():
    result = exact_cover({"north": Modular([2, 2]), "south": Modular([1, 0])}, 2)
    assert result.status == "infeasible" and "'south'" in result.guarantee


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact_maximin({"heat": LogDeterminant(np.eye(2))}, 1), "'heat' is none"),
        (lambda: exact_cover({"heat": LogDeterminant(np.eye(2))}, 0.1), "'heat' is none"),
        (lambda: exact_maximin([Modular([1])], 1, time_limit=0), "time limit"),
        (lambda: exact_maximin([Modular([1])], 1, gap=1), "gap"),
        (lambda: exact_cover([Modular([1])], [1, 1]), "threshold"),
        (lambda: exact_cover([Modular([1, 1])], 1, costs=[1]), "costs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("chance", [1e-3, 1e-7, 1e-20])
def test_small_chances_are_solved_to_the_end(chance):
    rng = np.random.default_rng(0)
    reach = (rng.random((3, 8, 6)) < 0.4) * rng.random((3, 8, 6)) * chance
    revealed = Round({str(at): Coverage(each) for at, each in enumerate(reach)})
    best = max(revealed.values(chosen).min() for chosen in combinations(range(8), 3))
    result = exact_maximin(revealed, 3)
    assert (result.status, result.value) == ("optimal", pytest.approx(best))


def test_groups_may_differ_widely_in_size():
    large, small = Modular([1e9, 0, 0, 0]), Modular([0, 1e-9, 2e-9, 3e-9])
    groups = Groups.of([large, small])
    best = branch_and_bound(groups, Uniform(4, 2), Incumbent([], 0.0, 6e-9))
    assert (best.chosen, best.bound) == ([0, 3], pytest.approx(3e-9, rel=1e-6))
