import numpy as np
import pytest

from online_robust.constraints.base import OracleMatroid
from online_robust.constraints.graphs import Gammoid, Graphic, Transversal
from online_robust.constraints.intersection import Intersection
from online_robust.constraints.kinds import as_constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.laminar import Laminar
from online_robust.constraints.partition import Partition, Uniform
from online_robust.errors import InputError
from online_robust.items import Items

ITEMS = Items(["a", "b", "c"])
ONE = {"kind": "uniform", "budget": 1}
CROSSING = {"x": ["a", "b"], "y": ["b", "c"]}


def costing(budget=2, **costs):
    return {"kind": "knapsack", "costs": {"a": 1, "b": 1} | costs, "budget": budget}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"kind": "oracle"}, "kind must be one of"),
        (ONE | {"extra": 1}, "unknown field `extra`"),
        (ONE | {"budget": 4}, "at most the number of items"),
        ({"kind": "partition", "parts": CROSSING, "budget": 1}, "parts overlap: item 'b'"),
        ({"kind": "partition", "parts": {"x": ["a", "b"]}, "budget": 1}, "'c' is in no part"),
        ({"kind": "partition", "parts": {"x": list("abc")}, "budget": {}}, "part 'x' needs both"),
        ({"kind": "laminar", "sets": CROSSING, "budget": {"x": 1, "y": 1}}, "'x' and 'y' share"),
        ({"kind": "laminar", "sets": CROSSING, "budget": {"x": 1}}, "set 'y' needs both"),
        ({"kind": "laminar", "sets": {"x": ["a"]}, "budget": {"x": -1}}, "budget of 'x'"),
        ({"kind": "graphic", "edges": {"a": [1, 2], "b": [1, 2]}}, "item 'c' has no edge"),
        ({"kind": "graphic", "edges": {"a": [1, 2, 3]}}, "length 2"),
        ({"kind": "transversal", "slots": {"z": []}}, "unknown item 'z'"),
        ({"kind": "gammoid", "edges": [], "terminals": ["z"]}, "at least one item"),
        (costing(), "item 'c' has no cost"),
        (costing(c=-1), "the cost of 'c'"),
        (costing(c=float("nan")), "the cost of 'c'"),
        (costing(c=[1, 2]), "item 'c' needs one cost for each"),
        (costing(c=1, budget=0.5), "each costs more"),
        (costing(c=0, budget=0), "budget must be"),
        ({"kind": "intersection", "matroids": []}, "at least one matroid"),
        ({"kind": "intersection", "matroids": [ONE, costing(c=1)]}, "only matroids"),
        ({"kind": "intersection", "matroids": [ONE, {"kind": "x"}]}, "matroid 2: kind"),
        ({"kind": "intersection", "matroids": [{"kind": "intersection"}]}, "can't be nested"),
    ],
)
def test_bad_json_is_refused_by_name(spec, message):
    with pytest.raises(InputError, match=message):
        as_constraint(spec, ITEMS)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Partition([0, -1], 1), "part number"),
        (lambda: Partition([0, 1], [1]), "each of 2 parts"),
        (lambda: Partition([0, 1], 1.5), "whole number"),
        (lambda: Partition([0, 1], 0), "at least one item"),
        (lambda: Knapsack([[1, 1], [1, 1]], 2), "a row for each budget"),
        (lambda: Knapsack([1, np.inf], 2), "costs must be finite"),
        (lambda: Laminar(2, {"x": ([2], 1)}), "holds item 2"),
        (lambda: Laminar(2, {"x": [0, 1, 1]}), "its items and its budget"),
        (lambda: Laminar(2, {}), "at least one set"),
        (lambda: Graphic([(0, 1, 2)]), "edge 0 has 3"),
        (lambda: Graphic([(0, 0)]), "at least one item"),
        (lambda: Transversal(["monday"]), "list of names"),
        (lambda: Transversal([[["x"]]]), "list of names"),
        (lambda: Transversal([["x"]], {"y": 2}), "slot 'y' has a capacity"),
        (lambda: Gammoid([], [], []), "at least one item"),
        (lambda: OracleMatroid(2, "len"), "must be a function"),
        (lambda: OracleMatroid(2, lambda chosen: None), "True or False"),
        (lambda: Intersection([Uniform(2, 1), Uniform(3, 1)]), "same items"),
        (lambda: Intersection([Partition([0, 1], b) for b in ([1, 0], [0, 1])]), "in common"),
        (lambda: as_constraint(Uniform(2, 1), ITEMS), "has 2 items, but there are 3"),
    ],
)
def test_bad_arguments_are_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_gammoids_items_sit_at_the_nodes_of_their_names():
    spec = {"kind": "gammoid", "edges": [["a", "b"], ["b", "x"]], "terminals": ["x", "c"]}
    routes = as_constraint(spec, ITEMS)
    assert routes.is_feasible([0, 2])
    assert not routes.is_feasible([0, 1])


def test_a_constraint_keeps_no_reference_to_its_arguments():
    costs, members = np.array([1.0, 1.0]), np.array([0, 1])
    constraints = [Knapsack(costs, 1), Laminar(3, {"x": (members, 1)}), Partition(members, 1)]
    before = [each.to_json(Items(each.size)) for each in constraints]
    costs[:], members[:] = 0, 0
    assert [each.to_json(Items(each.size)) for each in constraints] == before


@pytest.mark.parametrize(("kind", "field"), [("partition", "parts"), ("laminar", "sets")])
def test_integer_ids_are_read_as_names(kind, field):
    spec = {"kind": kind, field: {"x": [1, 2], "y": [3]}, "budget": {"x": 1, "y": 1}}
    constraint = as_constraint(spec, Items(["1", "2", "3"]))
    assert constraint.is_feasible([0, 2]) and not constraint.is_feasible([0, 1])


def test_a_series_is_matched_by_name():
    pd, items = pytest.importorskip("pandas"), Items(["ann", "bo", "cy"])
    costs = Knapsack(pd.Series({"cy": 9, "ann": 1, "bo": 2}), 3)
    assert as_constraint(costs, items).costs.tolist() == [[1, 2, 9]]
    first = Partition(pd.Series({"cy": 0, "ann": 0, "bo": 1}), 1)
    second = Partition(pd.Series({"bo": 0, "cy": 0, "ann": 1}), 1)
    both = as_constraint(Intersection([first, second]), items)
    assert [both.is_feasible(pair) for pair in ([0, 1], [0, 2], [1, 2])] == [True, False, False]
    with pytest.raises(InputError, match="unknown item 'cy'"):
        as_constraint(costs, Items(["ann", "bo", "di"]))


def test_several_rows_of_costs_are_matched_by_name():
    pd, items = pytest.importorskip("pandas"), Items(["ann", "bo", "cy"])
    rows = [pd.Series({"cy": 9, "ann": 1, "bo": 2}), pd.Series({"bo": 5, "cy": 6, "ann": 4})]
    for costs in (rows, pd.DataFrame(rows)):
        assert as_constraint(Knapsack(costs, [9, 9]), items).costs.tolist() == [
            [1, 2, 9],
            [4, 5, 6],
        ]
    with pytest.raises(InputError, match="each must name the same ones"):
        Knapsack([rows[0], [1, 1, 1]], [9, 9])
    with pytest.raises(InputError, match="for parts with names"):
        Partition(pd.Series({"ann": "north", "bo": "south"}), 1)
