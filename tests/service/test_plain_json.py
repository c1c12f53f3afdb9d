import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import objective_from_json
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import plain_from_json, plain_to_json, round_from_json
from online_robust.state import pack_state

ITEMS = Items(["a", "b", "c", "d"])
covers = st.dictionaries(st.sampled_from(ITEMS.names), st.lists(st.text("uvwxyz10", max_size=2)))
groups = st.dictionaries(st.text("gh", max_size=2), covers, min_size=1)


def spec_of(named):
    functions = [{"name": name, "kind": "coverage", "covers": own} for name, own in named.items()]
    return {"round": 3, "functions": functions}


def bits(revealed):
    return pack_state(revealed.state(ITEMS))


@given(groups)
@pytest.mark.slow
def test_the_short_way_gives_the_bits_of_the_general_way(named):
    functions = {
        name: objective_from_json({"kind": "coverage", "covers": own}, ITEMS)
        for name, own in named.items()
    }
    assert bits(plain_from_json(spec_of(named), ITEMS)) == bits(Round(functions, label=3))


@given(groups)
@pytest.mark.slow
def test_a_plain_round_reads_back_to_the_same_bits(named):
    revealed = plain_from_json(spec_of(named), ITEMS)
    if len(revealed):
        assert bits(round_from_json(plain_to_json(revealed, ITEMS), ITEMS)) == bits(revealed)


@pytest.mark.parametrize(
    "more", [{"weights": {"u": 2}}, {"scale": 4}, {"covers": {"a": {"u": 0.5}}}]
)
def test_other_rounds_are_left_to_the_general_way(more):
    spec = spec_of({"g": {"a": ["u", "v"]}})
    spec["functions"][0] |= more
    assert plain_from_json(spec, ITEMS) is None
    assert plain_to_json(round_from_json(spec, ITEMS), ITEMS) is None


def test_bad_rounds_get_the_general_errors():
    with pytest.raises(InputError, match="function 'g': unknown item 'e'"):
        round_from_json(spec_of({"g": {"e": ["u"]}}), ITEMS)
    twice = {"functions": spec_of({"g": {"a": ["u"]}})["functions"] * 2}
    with pytest.raises(InputError, match="two functions are named"):
        round_from_json(twice, ITEMS)
