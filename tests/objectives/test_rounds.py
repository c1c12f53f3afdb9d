"""Rounds: scaling, their JSON, and the criteria that turn one round into another."""

import numpy as np
import pytest
from scipy.optimize import linprog

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.online.softmin.policy import SoftMin
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import (
    as_round,
    items_in_round,
    round_from_json,
    round_to_json,
)
from online_robust.state import pack_state, unpack_state
from support.instances import subsets
from support.objectives import MAKERS

ITEMS = Items(["a", "b", "c", "d", "e"])
SETS = list(subsets(5))
NORTH = {"name": "north", "kind": "modular", "values": {"a": 1, "b": 3}}
SOUTH = {"name": "south", "kind": "coverage", "covers": {"a": ["u", "v"], "c": ["w", "x"]}}
EMPTY = {"name": "west", "kind": "modular", "values": {}}


@pytest.fixture(params=[("chances", "facility", "cascade"), ("chances", "features", "exemplar")])
def functions(request):
    rng = np.random.default_rng(0)
    return {name: MAKERS[name](rng, 5) for name in request.param}


def table(revealed):
    return np.array([revealed.values(chosen) for chosen in SETS])


def test_groups_are_sorted_and_scaled(functions):
    revealed = Round(functions, scales={"chances": 4})
    assert revealed.names == tuple(sorted(functions))
    assert (revealed.stack is None) == ("features" in functions)
    assert revealed.estimated == ("cascade" in functions)
    for at, name in enumerate(revealed.names):
        scale = 4 if name == "chances" else functions[name].total
        expected = [functions[name].value(chosen) / scale for chosen in SETS]
        assert table(revealed)[:, at] == pytest.approx(expected)
        assert [revealed.functions[at].value(s) for s in SETS] == pytest.approx(expected)
    assert (table(revealed) <= revealed.totals).all()


def test_a_round_comes_back_from_state_and_from_json(functions):
    revealed = Round(functions, label="Monday")
    saved = Round.restored(unpack_state(pack_state(revealed.state(ITEMS))), ITEMS)
    assert np.array_equal(table(saved), table(revealed))
    sent = round_from_json(round_to_json(revealed, ITEMS), ITEMS)
    assert table(sent) == pytest.approx(table(revealed), abs=1e-15)
    for twin in (saved, sent):
        assert (twin.names, twin.label) == (revealed.names, "Monday")
        assert twin.estimated == revealed.estimated


def test_functions_worth_nothing_are_left_out_and_do_not_slow_the_rest():
    revealed = Round({"some": Modular([1, 1]), "none": LogDeterminant(np.zeros((2, 2)))})
    assert revealed.names == ("some",)
    assert revealed.stack is not None
    for nothing in (Round({}), round_from_json({"functions": [EMPTY]}, ITEMS)):
        assert len(nothing) == len(nothing.support) == len(nothing.values([0])) == 0


def test_every_way_to_reveal_a_round():
    objectives = [Modular([1, 3]), Modular([2, 0, 2])]
    named = dict(zip(["north", "south"], objectives, strict=True))
    for given in (objectives, named, Round(named), [SOUTH, NORTH], {"functions": [NORTH, SOUTH]}):
        assert as_round(given, ITEMS).values([0]).tolist() == [0.25, 0.5]
    assert items_in_round({"functions": [NORTH, SOUTH]}) == {"a", "b", "c"}


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("two functions are named 'north'", [NORTH, NORTH]),
        ("name must be a string", [NORTH | {"name": 3}]),
        ("function 'north': unknown item 'z'", [NORTH | {"values": {"z": 1}}]),
        ("function 'north': kind must be one of", [NORTH | {"kind": "os.system"}]),
        ("the scale of 'north' must be", [NORTH | {"scale": 0}]),
        ("too far from", [NORTH | {"scale": 1e-12}]),
        ("worth inf on all items", [NORTH | {"values": {"a": 1e308, "b": 1e308}}]),
        ("not both", [NORTH, Modular([1])]),
        ("has 6 items, but there are 5", [Modular([1] * 6)]),
        ("maps names to objectives", {"north": NORTH}),
        ("a list or dict of functions", 3),
        ("mix must be", {"functions": [NORTH], "mix": 2}),
        ("at least one vertex", {"functions": [NORTH], "vertices": {}}),
        ("'v': weights must sum to 1", {"functions": [NORTH], "vertices": {"v": {"north": 2}}}),
        ("weighs 'nort'", {"functions": [NORTH], "vertices": {"v": {"nort": 1}}}),
        ("group 'south'", {"functions": [NORTH, SOUTH], "vertices": {"v": {"north": 1}}}),
        (
            "10,000 terms",
            {"functions": [NORTH | {"name": str(n)} for n in range(101)], "mix": 1},
        ),
    ],
)
def test_bad_rounds(message, given):
    with pytest.raises(InputError, match=message):
        as_round(given, ITEMS)


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_the_mix_of_worst_case_and_average(functions, weight):
    revealed = Round(functions, scales={"chances": 4}, label=7)
    mixed, plain = mix_with_average(revealed, weight), table(revealed)
    expected = (1 - weight) * plain.min(axis=1) + weight * plain.mean(axis=1)
    assert table(mixed).min(axis=1) == pytest.approx(expected)
    assert (mixed.names, mixed.label, mixed.estimated) == (revealed.names, 7, revealed.estimated)
    assert (mixed.stack is None) == (revealed.stack is None)


def test_the_worst_vertex_is_the_worst_of_the_polytope(functions):
    revealed = Round(functions)
    # The weights of at most a half each.
    robust = over_polytope(revealed, (1 - np.eye(3)) / 2)
    for values, found in zip(table(revealed), table(robust), strict=True):
        least = linprog(values, A_eq=np.ones((1, 3)), b_eq=[1], bounds=(0, 0.5)).fun
        assert found.min() == pytest.approx(least)


def test_an_absent_group_passes_its_weight_on():
    vertices = {"even": {"north": 0.2, "south": 0.2, "west": 0.6}, "gone": {"west": 1}}
    revealed = as_round({"functions": [NORTH, SOUTH, EMPTY], "vertices": vertices}, ITEMS)
    assert revealed.names == ("even",)
    assert revealed.values([0]).tolist() == [0.375]
    assert len(as_round({"functions": [EMPTY], "vertices": {"v": {"west": 1}}}, ITEMS)) == 0


@pytest.mark.parametrize("chance", [1e-17, 1e-19, 1e-40, 1e-200])
def test_a_round_of_faint_chances_keeps_its_values_and_spoils_no_learner(chance):
    reach = chance * np.array([[1, 0], [1, 2], [0, 0], [0, 0]])
    faint = Round({"all": Coverage(reach, weights=[1, 3])})
    values = [faint.values(chosen)[0] for chosen in ([0], [1], [0, 1])]
    assert values == pytest.approx([1 / 8, 7 / 8, 1], rel=1e-14)
    policy = SoftMin(4, budget=2)
    policy.update(faint)
    for _ in range(30):
        policy.update([Modular([0, 0, 1, 1])])
    assert policy.select().items == ("2", "3")
