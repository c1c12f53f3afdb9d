"""Whatever has names is matched by them, in whichever order it lists them."""

from functools import partial

import pandas as pd
import polars as pl
import pytest

import online_robust as robust
from online_robust import InputError, Knapsack, Modular, Partition, Round
from online_robust.objectives.composed import Scaled

WORTH = {"ann": 5, "bo": 3, "cy": 1}
# By position, ann would be the cheapest.
COSTS = pd.Series({"cy": 1, "bo": 1, "ann": 9})
SOLVERS = [
    robust.maximin,
    robust.exact_maximin,
    robust.lottery,
    robust.maximin_knapsacks,
    partial(robust.deletion, remove=1),
    lambda functions, budget: robust.maximize(Round(functions), budget),
]


@pytest.mark.parametrize("solver", SOLVERS)
def test_costs_in_a_series_are_matched_by_name(solver):
    assert solver({"all": Modular(WORTH)}, Knapsack(COSTS, 2)).names == ("bo", "cy")


def test_parts_and_the_costs_of_a_cover_are_too():
    parts = Partition(pd.Series({"cy": 0, "bo": 1, "ann": 1, "di": 0}), 1)
    assert robust.maximin([Modular(WORTH)], parts).names == ("ann", "cy")
    assert robust.exact_cover([Modular(WORTH)], 4, COSTS).names == ("bo", "cy")


def test_without_shared_names_position_decides():
    assert robust.maximin([Modular([5, 3, 1])], Knapsack(COSTS, 2)).items == (0, 1)
    others = COSTS.set_axis(["x", "y", "z"])
    assert robust.maximin([Modular(WORTH)], Knapsack(others, 2)).names == ("ann", "bo")


def test_an_item_with_no_cost_is_named():
    with pytest.raises(InputError, match="'bo' has no cost"):
        robust.maximin([Modular(WORTH)], Knapsack(COSTS.rename({"bo": "di"}), 2))


@pytest.mark.parametrize("wrap", [dict, Round])
def test_costs_and_utilities_are_matched_with_each_other(wrap):
    costs, utilities = [Modular(COSTS)], wrap({"all": Modular(WORTH)})
    assert set(robust.robust_scsk(costs, utilities, 2).names) == {"bo", "cy"}
    wanted = 4 if wrap is dict else 4 / 9
    assert set(robust.robust_scsc(costs, utilities, wanted).names) == {"bo", "cy"}


def test_an_item_that_only_a_later_function_has_keeps_its_name():
    groups = [Modular({"ann": 1}), Modular({"ann": 0, "bo": 1})]
    assert robust.maximin(groups, 2).names == ("ann", "bo")


def test_nodes_and_points_keep_their_names():
    star = robust.Network([("hub", "ann"), ("hub", "bo")], items=["ann", "bo", "hub"])
    assert robust.maximize(robust.DominatingSet(star), 1).names == ("hub",)
    points = pd.DataFrame({"x": [0, 0.1, 9]}, index=["ann", "bo", "cy"])
    assert robust.maximize(robust.LogDeterminant.from_points(points), 2).names == ("ann", "cy")


def test_a_series_of_weights_is_matched_with_the_columns():
    table = pd.DataFrame({"near": [1.0, 0], "far": [0, 1.0]})
    weights = pd.Series({"far": 7, "near": 2})
    for kind in (robust.Coverage, robust.FacilityLocation, robust.ConcaveOverModular):
        assert kind(table, weights=weights).value([1]) == 7
    clusters = pd.Series({"cy": 1, "ann": 0, "bo": 0})
    assert robust.ClusteredDiscounts(WORTH, clusters).value([0, 1]) == pytest.approx(8**0.5)


def test_a_series_that_lacks_a_column_is_not_matched_by_position():
    table = pd.DataFrame({"near": [1.0, 0], "far": [0, 1.0]})
    with pytest.raises(InputError, match="nothing for 'near'"):
        robust.Coverage(table, weights=pd.Series({"far": 7, "naer": 2}))


def test_a_series_of_thresholds_is_matched_with_the_groups():
    groups = {"north": Modular([1, 1, 0]), "south": Modular([0, 0, 5])}
    wanted = pd.Series({"south": 5, "north": 2})
    assert robust.exact_cover(groups, wanted).items == (0, 1, 2)
    assert robust.robust_scsc([Modular([1, 1, 1])], groups, wanted).items == (0, 1, 2)


def test_an_intersection_of_series_is_matched_by_name():
    parts = Partition(pd.Series({"cy": 0, "bo": 1, "ann": 1}), 1)
    both = robust.Intersection([parts, robust.Uniform(3, 2)])
    assert robust.maximin([Modular(WORTH)], both).names == ("ann", "cy")


def test_the_worst_removal_matches_functions_by_name():
    groups = [Modular({"ann": 5, "bo": 5, "cy": 0}), Modular({"cy": 0, "ann": 2, "bo": 3})]
    assert robust.worst_removal(groups, [0, 1], 1).value == 2


@pytest.mark.slow
def test_rounds_are_matched_with_each_other():
    weeks = [{"ann": 3, "bo": 1}, {"cy": 1, "ann": 3}, {"bo": 1, "ann": 3}]
    rounds = [Round({"all": Modular(week)}) for week in weeks]
    result = robust.maximin(robust.mean_round(rounds), 1)
    assert (result.names, result.value) == (("ann",), 0.75)
    assert robust.hindsight_interval(rounds, 1) == robust.Hindsight(0.75, 0.75, (0,))
    assert robust.hindsight_interval(rounds, Knapsack(COSTS, 2)).items == (1, 2)


@pytest.mark.parametrize(
    "nested",
    [
        lambda function: function,
        lambda function: Scaled(function, 0.5),
        lambda function: function + Scaled(function, 0.5) + Modular({"di": 1}),
    ],
)
def test_a_thinned_function_is_scored_whole_in_any_order(nested):
    points = pd.DataFrame({"x": [0, 0.1, 0.2, 9]}, index=["ann", "bo", "cy", "di"])
    thinned = robust.FacilityLocation.from_points(points[::-1], neighbours=1)
    result = robust.evaluate([Modular(dict.fromkeys(points.index, 9)), nested(thinned)], ["ann"])
    whole = nested(robust.FacilityLocation.from_points(points))
    assert result.value == pytest.approx(whole.value([0]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_vertices_is_read_by_its_columns_names(frame):
    groups = {"north": Modular([1, 2]), "south": Modular([3, 1])}
    vertices = frame({"south": [1.0], "north": [0.0]})
    assert robust.maximin(groups, 1, vertices=vertices).value == 3
    assert robust.over_polytope(Round(groups), vertices).values([0]).tolist() == [0.75]
    with pytest.raises(InputError, match="'north', 'nrth'"):
        robust.maximin(groups, 1, vertices=frame({"south": [1.0], "nrth": [0.0]}))
