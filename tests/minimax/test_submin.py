import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from online_robust.errors import InputError
from online_robust.objectives.concave import ClusteredDiscounts
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.groups import Groups
from online_robust.offline.minimax.oracle import Oracle, curvature, curved
from online_robust.offline.minimax.portfolio import relax
from online_robust.offline.minimax.solve import ALGORITHMS, minimax
from online_robust.offline.minimax.structures import AtLeast, SpanningTree, complete_bipartite
from online_robust.offline.searching import Queries
from support.instances import subsets
from support.minimax_cases import FAMILIES, KINDS, SLACK, case, random_functions, table


def instance(kind, seed):
    structure, minimal = case(kind, seed % 4)
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    count = [3, 2, 3, 1, 2, 4][seed % 6]
    return structure, minimal, random_functions(rng, structure.size, count, FAMILIES[seed % 5])


def assert_sound(result, minimal, objective):
    best = objective.min()
    assert result.value == pytest.approx(objective[minimal.index(result.items)])
    assert result.bound <= best * SLACK
    assert result.value <= result.details["factor"] * best * SLACK
    assert result.status == "approximate" or result.value <= best * SLACK


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_algorithm_is_feasible_and_within_its_guarantee(kind, seed):
    structure, minimal, costs = instance(kind, seed)
    highest = table(costs, minimal).max(axis=1)
    for algorithm in ALGORITHMS:
        assert_sound(minimax(costs, structure, algorithm=algorithm), minimal, highest)


@pytest.mark.parametrize("seed", [0, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_the_exact_step_leaves_only_the_curvature(kind, seed):
    structure, minimal, costs = instance(kind, seed)
    kappa = max(map(curvature, costs))
    by_mmin, by_ea = (minimax(costs, structure, algorithm=a, step="exact") for a in ("mmin", "ea"))
    for result in (by_mmin, by_ea):
        assert_sound(result, minimal, table(costs, minimal).max(axis=1))
    assert by_mmin.details["curvature"] == pytest.approx(kappa)
    assert by_mmin.details["factor"] == pytest.approx(curved(structure.largest, kappa))
    assert kappa or by_mmin.status == "optimal"


@pytest.mark.parametrize("mix", [0.4, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_the_mixed_form(kind, mix):
    structure, minimal, costs = instance(kind, 11)
    values = table(costs, minimal)
    result = minimax(costs, structure, algorithm="mmin", mix=mix)
    assert_sound(result, minimal, (1 - mix) * values.max(axis=1) + mix * values.mean(axis=1))
    assert list(result.details["costs"].values()) == pytest.approx(table(costs, [result.items])[0])


def relaxed_optimum(costs, minimal, size):
    """Over mixtures of feasible sets; a cost's extension is its cheapest mixture of any sets."""
    every = list(subsets(size))
    inside = np.array([[item in chosen for chosen in every] for item in range(size)], float)
    feasible, values = inside[:, [every.index(chosen) for chosen in minimal]], table(costs, every)
    count, blank = len(costs), np.zeros((size * len(costs), 1))
    spent = np.kron(np.eye(count), np.ones(len(every))) * values.T.ravel()
    covered = np.hstack([-np.kron(np.eye(count), inside), np.tile(feasible, (count, 1)), blank])
    paid = np.hstack([spent, np.zeros((count, len(minimal))), -np.ones((count, 1))])
    whole = np.concatenate([np.zeros(spent.shape[1]), np.ones(len(minimal)), [0]])
    rows = np.vstack([covered, paid])
    return linprog(np.eye(len(whole))[-1], rows, np.zeros(len(rows)), [whole], [1]).fun


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_the_relaxation_is_solved(kind):
    structure, minimal, costs = instance(kind, 2 if len(kind) % 2 else 1)
    found = relax(Oracle(Groups.of(costs), structure.size, Queries()), structure)
    optimum = relaxed_optimum(costs, minimal, structure.size)
    assert found.bound / SLACK <= optimum <= found.value * SLACK <= 1.01 * found.bound


def test_a_tree_can_need_more_rounding_than_the_paper_says():
    # Table 1 gives m - n + 1, which is 1 for a triangle. Here the relaxation is 2/3 of the optimum.
    costs = [Modular(row) for row in np.eye(3)]
    result = minimax(costs, SpanningTree(nx.cycle_graph(3)), algorithm="relaxation")
    assert (result.value, result.bound) == (1, pytest.approx(2 / 3, rel=0.01))
    assert result.details["factor"] == pytest.approx(2, rel=0.01)


def test_mmin_goes_on_while_the_cost_falls():
    # Alone, items 0 and 1 are cheapest; with item 1 in hand, item 2 costs little.
    costs = [ClusteredDiscounts([1.0, 1.1, 1.2, 1.3], [0, 1, 1, 2])]
    assert minimax(costs, 2, algorithm="mmin").items == (1, 2)


def test_the_worst_case_is_not_the_average():
    costs = [Modular([0, 3]), Modular([5, 3])]
    assert minimax(costs, 1, algorithm="mmin").items == (1,)
    assert minimax(costs, 1, algorithm="mmin-aa").items == (0,)
    assert minimax(costs, 1, mix=1).items == (0,)


def test_auto_finds_a_shared_cost_that_mmin_cannot_see():
    reach = np.zeros((8, 5))
    reach[:4, :4], reach[4:, 4] = np.eye(4), 1
    costs = [Coverage(reach, [1, 1, 1, 1, 1.5])]
    assert minimax(costs, 4, algorithm="mmin").value == 4
    assert (found := minimax(costs, 4)).value == 1.5
    assert found.status == "optimal"


def test_items_beyond_the_costs_are_free():
    for algorithm in ALGORITHMS:
        result = minimax([Coverage([[1], [1]])], AtLeast(4, 2), algorithm=algorithm)
        assert (result.items, result.value, result.status) == ((2, 3), 0, "optimal")


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_cost_changes_nothing(scale):
    structure, _, costs = instance("matching", 1)
    for algorithm in ALGORITHMS:
        plain = minimax(costs, structure, algorithm=algorithm)
        scaled = minimax([cost.scaled(scale) for cost in costs], structure, algorithm=algorithm)
        assert scaled.items == plain.items
        assert scaled.bound / scale == pytest.approx(plain.bound, rel=0.02)


def test_running_out_of_time_keeps_a_true_factor():
    costs = [Modular(row) for row in np.random.default_rng(0).random((10, 400))]
    structure = complete_bipartite(20)
    result = minimax(costs, structure, algorithm="mmin", step="exact", time_limit=1e-4)
    assert (result.status, len(result.items)) == ("time-limit", 20)
    assert 1 < result.value / result.bound <= result.details["factor"] * SLACK


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "fast"}, "algorithm must be one of auto"),
        ({"step": "cubic"}, "step must be one of"),
        ({"algorithm": "relaxation", "step": "exact"}, "no modular step"),
        ({"time_limit": 3}, "only to the exact step"),
        ({"step": "exact", "time_limit": -1}, "time limit must be"),
        ({"mix": 2}, "mix must be"),
        ({"structure": AtLeast(1, 1)}, "has 1 items, but a cost has 2"),
        ({"structure": 1.5}, "whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        minimax([Modular([1, 2])], **({"structure": 1} | options))
