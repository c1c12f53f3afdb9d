import math
from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.influence import Influence
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.distributions import polytope_vertices
from online_robust.offline.maximin.extended import ExtendedSearch, Speedups, sets_needed
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.maximin.search import proven_search, saturate
from online_robust.offline.maximin.solve import maximin
from online_robust.offline.searching import Queries, Task
from online_robust.offline.subroutines import make_subroutine
from support import constraint_cases as cases
from support.instances import feasible_sets, random_coverage
from support.maximin_cases import SIZE, assert_sound, optimum, some_functions, worst_value

SWITCHES = [Speedups(*flags) for flags in product([True, False], repeat=3)]
# Each of three groups needs an item of its own.
DISJOINT = [Modular(row) for row in np.eye(3)]


def extended(functions, constraint, epsilon, name="greedy", speedups=SWITCHES[0], **options):
    """ext-A with no help from the relaxation, so that its own certificates are on trial."""
    subroutine = make_subroutine(name, **options)
    return ExtendedSearch(Groups.of(functions), constraint, epsilon, subroutine, speedups).run()


def coverages(seed, size=60, groups=5):
    rng = np.random.default_rng(seed)
    return [random_coverage(rng, size, 40, 0.04) for _ in range(groups)]


@pytest.mark.parametrize("case", cases.EVERY)
@pytest.mark.slow
def test_the_default_keeps_to_the_budget_and_finds_small_optima(case):
    for seed in range(4):
        constraint, functions = cases.built(case, seed), some_functions(seed)
        offsets = np.array([0, 0.3, 0.1]) * (seed % 2)
        best = optimum(functions, constraint, offsets)
        result = maximin(Groups.of(functions).shifted(offsets), constraint, seed=seed)
        assert_sound(result, functions, constraint, best, offsets)
        assert len(result.sets) == 1
        assert result.value == pytest.approx(best)


def test_local_search_closes_most_of_the_gap_that_saturation_leaves():
    found = []
    for seed in range(3):
        values = np.random.default_rng(seed).random((8, 25)) ** 3
        groups, constraint = Groups.of([Modular(row) for row in values]), Uniform(25, 4)
        best = values[:, list(combinations(range(25), 4))].sum(axis=2).min(axis=0).max()
        greedy = groups.values(saturate(groups, constraint, Queries())[0]).min()
        searched, _ = proven_search(Task(groups, constraint, Queries(), seed=1))
        found.append((greedy / best, searched.value / best))
    saturated, searched = np.mean(found, axis=0)
    assert saturated < searched > 0.98


@pytest.mark.parametrize("kind", ["coverage", "chances", "modular", "exemplar", "features"])
def test_the_relaxation_is_true_and_better_than_nothing(kind):
    ratios = []
    for seed in range(6):
        functions, constraint = some_functions(seed, [kind]), Uniform(SIZE, 2)
        bound = quick_bound(Groups.of(functions), constraint, Queries())
        best = optimum(functions, constraint)
        assert bound >= best - 1e-12
        ratios.append((bound - best) / (worst_value(functions, range(SIZE)) - best + 1e-9))
    assert np.mean(ratios) < 0.6


def test_facility_location_has_tangents_as_tight_as_its_linear_program():
    rng = np.random.default_rng(0)
    halves = rng.random((2, 30, 60)) ** 4
    function = (FacilityLocation(halves[0]) + FacilityLocation(halves[1])).scaled(0.5)
    # The variables are each item's share, and how much of each target it serves.
    serves_if_chosen = sparse.hstack(
        [-sparse.kron(sparse.eye(30), np.ones((120, 1))), sparse.eye(3600)]
    )
    served_once = np.hstack([np.zeros((120, 30)), *[np.eye(120)] * 30])
    rows = sparse.vstack([serves_if_chosen, served_once, np.repeat([[1, 0]], [30, 3600], axis=1)])
    worth = np.append(np.zeros(30), np.hstack(halves) / 2)
    exact = -linprog(-worth, rows, np.repeat([0, 1, 4], [3600, 120, 1]), bounds=(0, 1)).fun
    assert exact <= quick_bound(Groups.of([function]), Uniform(30, 4), Queries()) <= 1.02 * exact


def test_the_relaxation_nears_the_linear_program():
    values = np.random.default_rng(0).random((4, 30))
    rows = np.block([[-values, np.ones((4, 1))], [np.ones(30), 0]])
    limits = [(0, 1)] * 30 + [(0, None)]
    exact = -linprog([0] * 30 + [-1], rows, [0, 0, 0, 0, 5], bounds=limits).fun
    bound = quick_bound(Groups.of([Modular(row) for row in values]), Uniform(30, 5), Queries())
    assert exact <= bound <= 1.01 * exact


def test_greedy_on_the_minimum_would_fail_where_the_search_does_not():
    """Krause et al. (2008): only the poor items raise the minimum at first."""
    functions = [Modular([1, 0, 0.01, 0.01]), Modular([0, 1, 0.01, 0.01])]
    assert maximin(functions, 2).items == (0, 1)


@pytest.mark.parametrize("case", cases.EVERY)
@pytest.mark.slow
def test_ext_a_keeps_its_promise_over_each_subroutine(case):
    for seed, speedups in enumerate(SWITCHES):
        constraint, functions = cases.built(case, seed), some_functions(seed)
        epsilon, offsets = (0.3, 0.02)[seed % 2], np.array([0, 0.3, 0.1]) * (seed % 3 == 0)
        best = optimum(functions, constraint, offsets)
        costly = ["cost-benefit", "bang-per-buck"] * isinstance(constraint, Knapsack)
        for name in ["greedy", "threshold", "local-search", *costly]:
            groups = Groups.of(functions).shifted(offsets)
            result = extended(groups, constraint, epsilon, name, speedups)
            assert_sound(result, functions, constraint, best, offsets)
            assert result.value >= (1 - epsilon) * result.bound - 1e-9
            assert result.status in ("approximate", "optimal")
            most = sets_needed(3, epsilon, make_subroutine(name).factor(constraint))
            assert len(result.sets) <= most or name == "bang-per-buck"


@pytest.mark.parametrize("name", ["stochastic", "continuous"])
@pytest.mark.parametrize("case", [cases.uniform, cases.partition, cases.knapsack])
def test_a_random_subroutine_certifies_nothing_by_falling_short(case, name):
    slack = 0.6 if name == "stochastic" else 0.5
    for seed in range(6 if name == "stochastic" else 2):
        constraint, functions = cases.built(case, seed), some_functions(seed)
        best = optimum(functions, constraint)
        result = extended(functions, constraint, 0.05, name, SWITCHES[1], slack=slack, seed=seed)
        assert_sound(result, functions, constraint, best)
        if make_subroutine(name, slack).factor(constraint) or result.status != "heuristic":
            assert result.value >= 0.95 * best - 1e-9


def test_an_unlucky_sample_lowers_no_bound():
    """With greedy's β, the early stop would put the ceiling far below the one good item."""
    values = np.append(np.full(199, 0.01), [1, 0])
    quotas = Partition([0] * 200 + [1], 1)
    result = extended([Modular(values)], quotas, 0.1, "stochastic", SWITCHES[1], slack=0.99)
    assert result.bound >= 1


def test_the_number_of_sets_is_that_of_the_proof_and_not_of_the_theorem():
    assert sets_needed(20, 0.01, 1 / 2) == math.ceil(math.log2(2 * 20 / 0.01)) == 12
    assert sets_needed(20, 0.01, 1 - 1 / math.e) == math.ceil(math.log(2 * 20 / 0.01))


def test_an_oversized_set_is_not_taken_for_a_floor_under_the_optimum():
    """Its value passes the optimum, which Algorithm 8's LB would hide."""
    functions = [Modular([1, 0, 0.6]), Modular([0, 1, 0.6])]
    result = extended(functions, Uniform(3, 1), 0.01, speedups=Speedups(True, False, False))
    assert result.value > optimum(functions, Uniform(3, 1)) == 0.6
    assert result.status == "approximate" and len(result.sets) > 1


def test_the_sets_of_a_level_out_of_reach_are_not_returned():
    result = extended([Modular(np.ones(100))], Uniform(100, 2), 0.001, speedups=SWITCHES[-1])
    assert len(result.items) <= 4


def test_the_search_ends_at_one_epsilon_and_not_at_two():
    """The start has 0.85 of its bound, where Algorithm 8 would stop."""
    functions = [Modular([1, 0.85, 0.99]), Modular([0.85, 1, 0.99])]
    assert extended(functions, Uniform(3, 1), 0.1).value >= 0.9 * 0.99


@pytest.mark.parametrize("speedups", SWITCHES)
def test_an_optimum_of_zero_ends_the_search(speedups):
    for functions in (DISJOINT, [Modular([1, 1, 1]), Modular([0, 0, 0])]):
        result = extended(functions, Uniform(3, 1), 0.1, speedups=speedups)
        assert_sound(result, functions, Uniform(3, 1), 0)
        assert result.value >= 0.9 * result.bound


def test_the_budget_is_spent_on_the_others_when_a_group_is_hopeless():
    assert len(maximin(DISJOINT, 2).items) == 2
    assert maximin([Modular([0, 0, 0]), Modular([1, 3, 2])], 2).items == (1, 2)


@pytest.mark.parametrize("off", ["lazy", "early_stop", "initialize"])
def test_each_speedup_saves_queries(off):
    def queries(speedups):
        runs = [extended(coverages(s), Uniform(60, 3), 0.01, speedups=speedups) for s in range(4)]
        return sum(result.queries for result in runs)

    assert queries(Speedups()) < queries(Speedups(**{off: False}))


@pytest.mark.parametrize("name", ["random", "average"])
def test_baselines_match_the_sizes_of_ext_a_in_each_part(name):
    functions, quotas = coverages(1), Partition(np.arange(60) % 3, 1)
    options = {"epsilon": 0.01, "speedups": Speedups(initialize=False)}
    robust = maximin(functions, quotas, **options)
    baseline = maximin(functions, quotas, algorithm=name, **options)
    shapes = [[sorted(np.array(s) % 3) for s in result.sets] for result in (robust, baseline)]
    assert shapes[0] == shapes[1] and len(robust.sets) > 1
    assert len(set(baseline.items)) == len(robust.items)
    assert baseline.value <= robust.value and baseline.status == "heuristic"
    assert len(maximin(functions, quotas, algorithm=name).items) == 3


def test_the_average_baseline_neglects_a_group():
    functions = [Modular([9, 8, 1]), Modular([0, 0, 1])]
    assert maximin(functions, 2, algorithm="average").value == 0
    assert maximin(functions, 2).value == 1


@pytest.mark.parametrize("epsilon", [None, 0.1])
def test_the_worst_distribution_of_a_polytope_is_one_of_its_vertices(epsilon):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        functions, rows = some_functions(seed), rng.normal(size=(3, 3))
        limits, budget = rows.mean(axis=1) + 0.2, Uniform(SIZE, 2)
        vertices = polytope_vertices(rows, limits)
        worst = {
            chosen: linprog([f.value(chosen) for f in functions], rows, limits, [[1] * 3], [1]).fun
            for chosen in feasible_sets(budget)
        }
        result = maximin(functions, budget, epsilon=epsilon, vertices=vertices)
        assert result.bound >= max(worst.values()) - 1e-9
        assert result.value >= (1 - (epsilon or 0)) * max(worst.values()) - 1e-9
        assert epsilon or result.value == pytest.approx(worst[result.items])


def test_vertices_are_listed_once_and_their_cost_is_guarded():
    assert len(polytope_vertices(np.eye(4), [0.5] * 4)) == math.comb(4, 2)
    assert polytope_vertices([[1]], [1]).tolist() == [[1]]
    with pytest.raises(InputError, match="no weights"):
        polytope_vertices(np.eye(2), [0.1, 0.1])
    with pytest.raises(TooLargeError, match="raise the limit"):
        polytope_vertices(np.eye(30), [0.1] * 30)


@pytest.mark.slow
def test_sampled_functions_are_called_estimates_and_stages_are_reported():
    stages = set()
    functions = [Influence([(0, 1, 0.5), (1, 2, 0.5)], samples=50)]
    result = maximin(functions, 1, progress=lambda stage, *_: stages.add(stage))
    assert "estimates" in result.guarantee and "saturating the groups" in stages


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": math.nan}, "epsilon must be"),
        ({"algorithm": "best"}, "one of greedy"),
        ({"algorithm": "threshold"}, "give epsilon"),
        ({"speedups": Speedups(lazy=False)}, "give epsilon"),
        ({"vertices": [[0.5, 0.5]]}, "rows of 3"),
        ({"vertices": [[0.5, 0.5, 0.5]]}, "add up to 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        maximin(DISJOINT, 1, **options)
