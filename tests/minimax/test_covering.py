import math
from collections import Counter
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from online_robust.adapters.readers.log import open_log
from online_robust.adapters.readers.side_files import read_costs
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.minimax.approximations import APPROXIMATIONS
from online_robust.offline.minimax.covering import Packer
from online_robust.offline.minimax.oracle import curved
from online_robust.offline.minimax.solve import maximin_knapsacks, oracles, robust_scsc, robust_scsk
from support.instances import subsets
from support.minimax_cases import FAMILIES, SLACK, random_functions, table

SIZE = 8
SETS = list(subsets(SIZE))


class Instance(NamedTuple):
    costs: list
    utilities: list
    spent: np.ndarray
    won: np.ndarray
    budgets: np.ndarray
    thresholds: np.ndarray


@cache
def instance(seed, family=None):
    rng = np.random.default_rng(seed)
    costs = random_functions(rng, SIZE, [2, 3, 1][seed % 3], family or FAMILIES[seed % 5])
    utilities = random_functions(rng, SIZE, [3, 2, 2, 1][seed % 4], FAMILIES[(seed * 2 + 1) % 5])
    spent, won = table(costs, SETS), table(utilities, SETS)
    budgets = spent[-1] * rng.uniform(0.45, 0.7, len(costs))
    thresholds = won[-1] * rng.choice([0.4, 0.7, 1], len(utilities))
    return Instance(costs, utilities, spent, won, budgets, thresholds)


def blend(values, mix, worst):
    return (1 - mix) * worst(values, axis=1) + mix * values.mean(axis=1)


def check_scsc(given, epsilon=None, cost_mix=0, utility_mix=0, **options):
    options |= {"epsilon": epsilon, "cost_mix": cost_mix, "utility_mix": utility_mix}
    result = robust_scsc(given.costs, given.utilities, given.thresholds, **options)
    cost = blend(given.spent, cost_mix, np.max)
    met = blend(given.won / given.thresholds, utility_mix, np.min)
    best, at = cost[met >= 1 - 1e-11].min(), SETS.index(result.items)
    assert met[at] * SLACK >= 1 - (epsilon or 0)
    assert result.details["shortfall"] == pytest.approx(max(1 - met[at], 0), abs=1e-9)
    assert result.value == pytest.approx(cost[at])
    assert result.bound <= best * SLACK
    assert result.value <= result.details["factor"] * result.bound * SLACK
    assert result.status == "approximate" or result.value == pytest.approx(best)
    return result


def check_scsk(result, given, epsilon=None, cost_mix=0, utility_mix=0):
    used = blend(given.spent / given.budgets, cost_mix, np.max)
    worth = blend(given.won, utility_mix, np.min)
    best, at = worth[used <= 1].max(), SETS.index(result.items)
    assert result.value == pytest.approx(worth[at])
    assert result.bound * SLACK >= best
    assert result.details["overrun"] == pytest.approx(max(used[at] - 1, 0), abs=1e-9)
    assert used[at] <= (result.details["factor"] if epsilon else 1) * SLACK
    assert result.value * SLACK >= (1 - (epsilon or 1)) * result.bound
    assert result.status != "optimal" or (result.value == pytest.approx(best) and used[at] <= 1)
    return result.value / best if best else 1.0


def scsk(given, **options):
    return robust_scsk(given.costs, given.utilities, given.budgets, **options)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("algorithm", APPROXIMATIONS)
def test_scsc_covers_within_its_guarantee(algorithm, seed):
    check_scsc(instance(seed), algorithm=algorithm, epsilon=0.2 if seed % 3 == 1 else None)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "options",
    [{"algorithm": name} for name in APPROXIMATIONS[1:]] + [{"step": "continuous"}],
    ids=str,
)
def test_scsc_by_a_search_over_scsk(options, seed):
    check_scsc(instance(seed), epsilon=0.1, via_scsk=True, **options)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("algorithm", APPROXIMATIONS)
@pytest.mark.parametrize(("epsilon", "via_scsc"), [(None, False), (0.05, False), (0.05, True)])
@pytest.mark.slow
def test_scsk_keeps_its_promises(algorithm, epsilon, via_scsc, seed):
    result = scsk(instance(seed), algorithm=algorithm, epsilon=epsilon, via_scsc=via_scsc)
    check_scsk(result, instance(seed), epsilon)


@pytest.mark.parametrize("seed", range(5))
def test_the_factors_are_at_most_the_documented_ones(seed):
    given = instance(seed)
    cover, pack = check_scsc(given, 0.1, algorithm="mmin"), scsk(given, epsilon=0.2)
    greedy = 1 + math.log(len(given.utilities) / 0.1)
    documented = len(given.costs) * curved(SIZE, cover.details["curvature"]) * greedy
    assert max(cover.details["factor"], pack.details["factor"]) <= documented * SLACK


@pytest.mark.parametrize("seed", range(5))
def test_the_mixed_forms(seed):
    given, mixes = instance(seed), {"cost_mix": 0.3, "utility_mix": 0.6}
    check_scsc(given, **mixes)
    check_scsk(scsk(given, epsilon=0.1, **mixes), given, 0.1, **mixes)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("algorithm", "epsilon", "mix"),
    [("greedy", None, 0.5), ("greedy", 0.05, 0), ("continuous", None, 0), ("continuous", 0.1, 0.5)],
)
@pytest.mark.slow
def test_submax_under_several_knapsacks(algorithm, epsilon, mix, seed):
    given = instance(seed, "modular")
    knapsack = Knapsack(given.spent[1 : SIZE + 1].T, given.budgets)
    result = maximin_knapsacks(
        given.utilities, knapsack, algorithm=algorithm, epsilon=epsilon, mix=mix
    )
    check_scsk(result, given, epsilon, utility_mix=mix)
    assert epsilon or knapsack.is_feasible(result.items)


@pytest.mark.slow
def test_within_the_budgets_the_default_is_near_the_optimum():
    assert np.mean([check_scsk(scsk(instance(seed)), instance(seed)) for seed in range(10)]) > 0.95


@pytest.mark.parametrize("step", ["greedy", "continuous"])
@pytest.mark.parametrize("seed", range(5))
def test_a_level_is_refuted_only_if_it_is_out_of_reach(step, seed):
    given = instance(seed)
    costs, utilities = oracles(given.costs, given.utilities)
    packer = Packer(costs.divided(given.budgets), utilities, "mmin", step, seed)
    used = (given.spent / given.budgets).max(axis=1)
    best = given.won.min(axis=1)[used <= 1].max()
    for level in (best, 1.3 * best):
        if (found := packer.reach(level or 1, 1.0, 0.1)) is None:
            assert level > best or not best
            continue
        at = SETS.index(tuple(found.chosen))
        assert given.won[at].min() * SLACK >= 0.9 * level
        assert used[at] <= found.factor


def test_continuous_greedy_overruns_by_less_than_the_number_of_knapsacks():
    # The first 40 items look cheapest on average, but all load the same one of 20 knapsacks.
    costs = np.hstack([np.outer(np.eye(20)[0], np.ones(40)), np.full((20, 40), 0.1)])
    result = maximin_knapsacks(
        [Modular(np.ones(80))], Knapsack(costs, np.ones(20)), algorithm="continuous", epsilon=0.1
    )
    assert 10 <= result.bound <= 10 / 0.95
    assert result.value >= 9
    assert result.details["overrun"] + 1 <= result.details["factor"] < 20


def test_an_epsilon_buys_value_with_budget_and_says_how_much():
    functions, knapsack = [Modular([100, 100, 1])], Knapsack([0.5, 0.51, 0.4], 1)
    assert maximin_knapsacks(functions, knapsack).value == 101
    result = maximin_knapsacks(functions, knapsack, epsilon=0.1)
    assert result.items == (0, 1)
    assert result.details["overrun"] == pytest.approx(0.01)
    assert "exceeds a budget by 1.0%" in result.guarantee


def test_every_utility_is_saturated_however_few_the_costs_are():
    # The paper asks the saturated sum to reach l, the number of costs; it must reach k.
    assert robust_scsc([Modular([1, 1, 1])], list(map(Modular, np.eye(3))), 1).items == (0, 1, 2)


@pytest.mark.parametrize(("name", "optimum"), [("scp41", 429), ("scp42", 512), ("scpe1", 5)])
def test_published_set_cover_optima_lie_between_bound_and_value(data, name, optimum):
    log = open_log(path := data / "raw" / f"{name}.txt")
    (rows,) = log
    result = robust_scsc([Modular(read_costs(path, log.items, Counter()))], rows, 1)
    assert rows.values(result.items) == pytest.approx([1])
    assert optimum / 3 <= result.bound <= optimum <= result.value <= 1.25 * optimum


def test_a_cover_that_cannot_be_met_says_so():
    utilities = {"north": Modular([1, 1]), "south": Modular([1, 2])}
    result = robust_scsc([Modular([1, 1])], utilities, {"north": 1, "south": 4})
    assert (result.status, result.value) == ("infeasible", None)
    assert "give 3 of 'south', whose threshold is 4" in result.guarantee


@pytest.mark.parametrize("options", [{}, {"algorithm": "ea"}, {"epsilon": 0.1, "via_scsk": True}])
def test_free_items_cover_for_nothing(options):
    result = robust_scsc([Coverage([[1], [0], [0]])], [Modular([5, 1, 1])], 2, **options)
    assert (result.items, result.value, result.status) == ((1, 2), 0, "optimal")


@pytest.mark.parametrize("budget", [0.5, 1])
@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1}, {"via_scsc": True}])
def test_an_optimum_of_zero_ends_the_search(budget, options):
    result = robust_scsk([Modular([1, 1])], [Modular([1, 0]), Modular([0, 1])], budget, **options)
    assert (result.items, result.value, result.bound, result.status) == ((), 0, 0, "optimal")


@pytest.mark.parametrize(
    ("solver", "figure", "options", "message"),
    [
        (robust_scsc, 0, {}, "a threshold must be above 0"),
        (robust_scsc, [1, 1], {}, "one for each of 1 functions"),
        (robust_scsc, {"2": 1}, {}, "a threshold for '2', but no such function"),
        (robust_scsc, {}, {}, "function '1' has no threshold"),
        (robust_scsc, 1, {"via_scsk": True}, "needs an epsilon"),
        (robust_scsc, 1, {"step": "continuous"}, "only through SCSK"),
        (robust_scsk, math.nan, {}, "budget must be finite"),
        (robust_scsk, 1, {"epsilon": 1}, "epsilon must be"),
        (robust_scsk, 1, {"algorithm": "relaxation"}, "algorithm must be one of"),
        (robust_scsk, 1, {"step": "continuous", "via_scsc": True}, "through SCSC"),
    ],
)
def test_bad_arguments_are_named(solver, figure, options, message):
    with pytest.raises(InputError, match=message):
        solver([Modular([1, 1])], [Modular([1, 1])], figure, **options)


def test_submax_needs_a_knapsack_that_knows_all_items():
    with pytest.raises(InputError, match="must be a knapsack"):
        maximin_knapsacks([Modular([1, 1])], Uniform(2, 1))
    with pytest.raises(InputError, match="has 1 items"):
        maximin_knapsacks([Modular([1, 1])], Knapsack([1], 1))


@pytest.mark.parametrize("threshold", ["2", Decimal(2)])
def test_a_threshold_by_name_may_be_whatever_one_in_a_list_may(threshold):
    costs, utilities = [Modular([1, 2, 3])], {"north": Modular([1, 1, 1])}
    assert robust_scsc(costs, utilities, {"north": threshold}).items == (0, 1)
