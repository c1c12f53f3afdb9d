import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from online_robust.constraints.graphs import Graphic, Transversal
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from support.constraint_cases import built, crossing_quotas, knapsack, knapsacks, mixed_intersection
from support.instances import feasible_sets


@pytest.mark.parametrize(
    ("case", "factor"),
    [(knapsack, 1 / 2), (knapsacks, 0), (crossing_quotas, 1 / 3), (mixed_intersection, 1 / 2)],
)
def test_the_optimum_lies_between_best_and_the_bound(case, factor):
    for seed in range(20):
        constraint = built(case, seed)
        points = np.array([np.isin(range(7), chosen) for chosen in feasible_sets(constraint)])
        assert points.sum(axis=1).max() <= constraint.rank
        for weights in np.random.default_rng(seed).random((10, 7)) ** 3:
            optimum = (points @ weights).max() + 1e-12
            assert factor * optimum <= weights[constraint.best(weights)].sum() <= optimum
            assert constraint.upper_bound(weights) >= optimum - 2e-12


def test_a_cheap_item_does_not_crowd_out_a_valuable_one():
    assert Knapsack([1, 100], 100).best(np.array([2.0, 100.0])).tolist() == [1]


def test_the_bound_of_one_knapsack_is_as_good_as_the_linear_program():
    costs, weights = np.random.default_rng(0).random((2, 200))
    relaxed = -linprog(-weights, A_ub=[costs], b_ub=[5], bounds=(0, 1)).fun
    assert Knapsack(costs, 5).upper_bound(weights) == pytest.approx(relaxed)


def test_decimal_costs_fit_exactly_and_no_more():
    assert Knapsack([0.1, 0.2], 0.3).best(np.ones(2)).tolist() == [0, 1]
    assert Knapsack([0.1, 0.2], 0.3).rank == 2
    assert not Knapsack([0.1, 0.2000001], 0.3).is_feasible([0, 1])


def test_an_item_dearer_than_the_budget_counts_for_nothing():
    constraint, weights = Knapsack([1, 3], 2), np.array([1.0, 50.0])
    assert constraint.best(weights).tolist() == [0]
    assert constraint.upper_bound(weights) == 1


def test_a_forest_agrees_with_networkx():
    graph = nx.gnm_random_graph(200, 700, seed=1)
    weights = np.random.default_rng(0).random(700)
    nx.set_edge_attributes(graph, dict(zip(graph.edges(), weights, strict=True)), "weight")
    heaviest = nx.maximum_spanning_tree(graph).size(weight="weight")
    assert Graphic(graph.edges()).upper_bound(weights) == pytest.approx(heaviest)


def test_a_transversal_agrees_with_the_assignment_problem():
    rng = np.random.default_rng(0)
    able, weights = rng.random((300, 80)) < 0.015, rng.random(300)
    profits = able * weights[:, None]
    heaviest = profits[linear_sum_assignment(profits, maximize=True)].sum()
    constraint = Transversal(np.flatnonzero(row).tolist() for row in able)
    assert constraint.upper_bound(weights) == pytest.approx(heaviest)


def test_ties_go_to_the_lower_index():
    assert Uniform(5, 2).best(np.array([0.0, 1, 1, 1, 1])).tolist() == [1, 2]
    assert Partition([1, 0, 1, 0], 1).best(np.zeros(4)).tolist() == [0, 1]
    assert Knapsack([1, 1, 1], 2).best(np.ones(3)).tolist() == [0, 1]


def test_only_a_plain_budget_grows_by_itself():
    assert Uniform(3, 2).grown(5).is_feasible([3, 4])
    with pytest.raises(ValueError, match="new knapsack constraint"):
        Knapsack([1, 1], 1).grown(3)


def test_the_heaviest_of_very_many_weights_are_those_that_a_sort_finds():
    weights = np.random.default_rng(0).integers(0, 3000, 60_000).astype(float)
    wanted = np.sort(np.argsort(-weights, kind="stable")[:50])
    assert Uniform(len(weights), 50).best(weights).tolist() == wanted.tolist()
    assert Uniform(len(weights), 50).upper_bound(weights) == weights[wanted].sum()
