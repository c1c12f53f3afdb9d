"""Input that an engine could misread gets a warning or a refusal."""

import pandas as pd
import pytest

from online_robust import Engine, InputError, Modular, RandomSet
from online_robust.adapters.readers.log import Layout, Upload, open_log
from online_robust.online.catalog import make_policy

ITEMS = ["ann", "bo", "cy"]


def event(item, group="north", **more):
    return {"item": item, "target": "u", "group": group, **more}


def first_round(text, **options):
    return next(iter(open_log(Upload(text.encode()), Layout(**options))))


def test_a_history_makes_no_decision_so_rules_that_follow_it_hold():
    engine = Engine(make_policy("greedy", ITEMS, 1))
    engine.learn([[event("ann")]])
    engine.set_available(["ann"], False)
    assert "ann" not in engine.select().items


def test_a_function_without_names_is_not_reordered_by_its_neighbours():
    engine, plain = Engine(RandomSet(ITEMS, 3)), Modular([1, 0, 0])
    with pytest.raises(InputError, match="'south' has no names"):
        engine.update({"north": Modular(pd.Series({"cy": 9, "ann": 1, "bo": 0})), "south": plain})
    in_order = Modular(pd.Series({"ann": 1, "bo": 0, "cy": 9}))
    assert engine.update({"north": in_order, "south": plain}).reward == 1


def test_an_unknown_field_of_an_event_is_named():
    (warning,) = Engine(RandomSet(ITEMS, 3)).update([event("ann", probabilty=0.1)]).warnings
    assert "'probabilty'" in warning
    assert "'probability'" in warning


@pytest.mark.parametrize("saved", [False, True])
def test_only_items_given_as_a_count_stand_for_other_names(saved):
    week = first_round("item,target\n1,u\n2,v\n3,w\n")
    counted, named = (Engine(RandomSet(items, 3)) for items in (3, ["0", "1", "2"]))
    if saved:
        counted, named = (Engine.from_bytes(each.to_bytes()) for each in (counted, named))
    assert counted.update(week).reward == 1
    with pytest.raises(InputError, match="unknown item '3'"):
        named.update(week)


def test_a_new_group_among_counts_is_named():
    engine = Engine(RandomSet(ITEMS, 3, feedback="played"))
    said = [engine.update([event("ann", group)]).warnings for group in ("north", "nroth", "north")]
    assert [len(each) for each in said] == [0, 1, 0]
    assert "'nroth'" in said[1][0]


def test_default_sizes_are_not_passed_over_in_a_blended_round():
    text, sizes = "item,target,group\nann,u,n\nbo,v,s\n", {"n": 10, "s": 10}
    engine = Engine(RandomSet(ITEMS, 3), sizes=sizes)
    with pytest.raises(InputError, match="give the sizes where the round is read"):
        engine.update(first_round(text, mix=0.5))
    assert engine.update(first_round(text, mix=0.5, sizes=sizes)).reward == pytest.approx(0.1)


def test_a_lowered_budget_does_not_lower_the_ceiling_on_past_rounds():
    engine = Engine(RandomSet(ITEMS, 3))
    engine.update([event("ann"), event("bo")])
    engine.set_rules(budget=1)
    engine.update([event("cy")])
    assert engine.standing().hindsight_ceiling == pytest.approx(1)
    assert any("budget has changed" in each for each in engine.standing().warnings)
