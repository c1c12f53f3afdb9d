"""Every JSON kind: the round trip, order independence, and damaged specs."""

import copy
import json

import numpy as np
import pytest

from online_robust.conformance.objectives import check_objective
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import KINDS, items_in, objective_from_json
from online_robust.rounds.round_json import round_from_json
from support.instances import subsets
from support.objectives import MAKERS, SPECS

ITEMS = Items(["a", "b", "c", "d"])
every_spec = pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec["kind"])


def fingerprint(objective, size=4):
    found = objective.extension(np.linspace(0.1, 0.9, size), samples=4)
    values = [objective.value(chosen) for chosen in subsets(size)]
    return values, found.gradients.tolist(), objective.chain(range(size)).tolist()


def shuffled(value, rng, is_row=False):
    """Keys and lists in another order. An edge and a point keep theirs."""
    if isinstance(value, dict):
        keys = rng.permutation(list(value)).tolist()
        return {key: shuffled(value[key], rng, is_row or key == "points") for key in keys}
    if isinstance(value, list) and not is_row:
        rows = [shuffled(row, rng, isinstance(row, list)) for row in value]
        return [rows[at] for at in rng.permutation(len(rows))]
    return value


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def replaced(spec, path, value):
    holder = damaged = copy.deepcopy(spec)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return damaged


def test_the_examples_cover_every_kind():
    assert {spec["kind"] for spec in SPECS} == set(KINDS)


@every_spec
def test_each_kind_conforms_and_names_its_items(spec):
    objective = objective_from_json(spec, ITEMS)
    check_objective(objective, samples=128)
    assert set() < set(ITEMS.named(objective.support)) <= set(items_in(spec)) <= set(ITEMS)


@every_spec
def test_the_order_of_keys_and_rows_changes_no_bit(spec):
    rng, expected = np.random.default_rng(0), fingerprint(objective_from_json(spec, ITEMS))
    for _ in range(6):
        assert fingerprint(objective_from_json(shuffled(spec, rng), ITEMS)) == expected


@pytest.mark.parametrize("name", sorted(set(MAKERS) - {"custom"}))
def test_a_saved_function_comes_back_after_items_were_added(name):
    objective = MAKERS[name](np.random.default_rng(2), 6).scaled(1 / 3)
    text = json.dumps(objective.to_json(Items(list("fedcba"))), allow_nan=False)
    twin = objective_from_json(json.loads(text), Items(list("fedcbaz")))
    assert fingerprint(twin, 7) == fingerprint(objective, 7)


@every_spec
def test_unknown_fields_are_refused(spec):
    with pytest.raises(InputError, match="unknown field `path`"):
        objective_from_json(spec | {"path": "table.csv"}, ITEMS)


@every_spec
@pytest.mark.filterwarnings("error")
def test_a_damaged_spec_is_refused_or_gives_sound_rewards(spec):
    junk = [None, True, -1, 0, 1e308, 1e-320, 10**400, np.nan, np.inf, "zz", [], {}, [[]], {"z": 1}]
    refused = 0
    for path in places(spec):
        for value in junk:
            try:
                revealed = round_from_json({"functions": [replaced(spec, path, value)]}, ITEMS)
            except InputError:
                refused += 1
            else:
                assert revealed.values(range(4)) == pytest.approx(revealed.totals), (path, value)
    assert refused > len(junk)
