"""Rounds as events, with sizes, and what a policy is shown of them under played feedback."""

import random

import numpy as np
import pandas as pd
import polars as pl
import pytest

from online_robust import (
    Auto,
    BudgetAdditive,
    Coverage,
    Engine,
    FacilityLocation,
    FixedSet,
    InputError,
    Items,
    Layout,
    Modular,
    RandomSet,
    SoftMin,
    make_policy,
    maximin,
    mean_round,
    open_log,
)
from online_robust.online.catalog import policies_for
from online_robust.rounds.feedback import as_seen
from online_robust.rounds.round_json import (
    as_round,
    round_as_events,
    round_from_json,
    round_to_json,
)
from online_robust.state import pack_state

ITEMS = ["ann", "bo", "cy", "di"]
SIZES = {"north": 8, "south": 5}


def events(*rows):
    return [dict(zip(("item", "target", "group"), row.split(), strict=True)) for row in rows]


def random_events(seed, count=12):
    rng = random.Random(seed)
    return [
        {"item": rng.choice(ITEMS), "target": f"u{rng.randrange(5)}", "group": rng.choice([*SIZES])}
        for _ in range(count)
    ]


def fixed(feedback="played", **more):
    return Engine(FixedSet(ITEMS, 2, chosen=["ann", "bo"], feedback=feedback), **more)


@pytest.mark.parametrize("feedback", ["full", "played"])
@pytest.mark.parametrize("seed", range(8))
def test_rewards_and_reach_are_those_of_plain_sets(feedback, seed):
    rows = random_events(seed)
    outcome = fixed(feedback).update({"events": rows, "sizes": SIZES})
    reached = {(row["group"], row["target"]) for row in rows if row["item"] in ("ann", "bo")}
    shares = {g: sum(own == g for own, _ in reached) / size for g, size in SIZES.items()}
    assert outcome.rewards == pytest.approx(shares)
    assert outcome.reach == len({target for _, target in reached})


@pytest.mark.parametrize("seed", range(8))
def test_a_table_cut_to_the_played_rows_is_seen_as_those_rows_alone_are(seed):
    rows, items, played = random_events(seed, 30), Items(ITEMS), np.array([0, 2])
    [whole] = open_log(pl.DataFrame(rows))
    masked = as_seen(as_round(whole, items), played, 4)
    spec = round_as_events(masked, items)
    assert {row["item"] for row in spec["events"]} == {"ann", "cy"}
    sent = as_seen(as_round(spec, items), played, 4)
    assert pack_state(sent.state(items)) == pack_state(masked.state(items))
    assert sent.audience.names == masked.audience.names


@pytest.mark.parametrize("policy", policies_for("full"))
def test_a_group_that_nobody_reached_scores_zero(policy):
    options = {"horizon": 4} if policy == "paper" else {}
    engine = Engine(make_policy(policy, ITEMS, 2, **options), sizes=SIZES | {"west": 1, "east": 0})
    for rows in (events("ann u north"), [], events("bo v south", "cy u north")):
        outcome = engine.update({"events": rows})
        assert (outcome.reward, list(outcome.rewards)) == (0, ["north", "south", "west"])
    assert engine.standing().hindsight_ceiling == 0


@pytest.mark.parametrize(
    ("rows", "criterion"),
    [
        ([], {"mix": 0.5}),
        (events("ann u north"), {"vertices": {"n": {"north": 1}, "s": {"south": 1}}}),
    ],
)
def test_a_blend_of_groups_that_nobody_reached_scores_zero(rows, criterion):
    body, items = {"events": rows, "sizes": SIZES} | criterion, Items(ITEMS)
    for sent in (body, round_to_json(as_round(body, items), items)):
        engine = Engine(Auto(ITEMS, 4))
        assert (engine.update(sent).reward, engine.standing().empty_rounds) == (0, 0)


def test_a_group_that_no_round_reached_stays_in_the_mean():
    bodies = [{"events": events(row), "sizes": SIZES} for row in ("ann u north", "bo u north")]
    result = maximin(mean_round(as_round(body, Items(ITEMS)) for body in bodies), 2)
    assert (result.value, result.details["groups"]) == (0, {"north": 1 / 8, "south": 0})


def test_a_round_mixes_its_groups_before_it_weighs_them():
    body = {"events": events("ann u north", "cy v south"), "mix": 0.5}
    outcome = fixed("full").update(body | {"vertices": {"v": {"north": 1, "south": 0}}})
    assert outcome.reward == 0.75


def test_what_an_item_gives_two_groups_adds_up_in_the_reach():
    items = Items(ITEMS)
    revealed = as_round(
        {"north": Modular({"ann": 3, "cy": 1}), "south": Modular({"ann": 4})}, items
    )
    for sent in (revealed, round_as_events(revealed, items)):
        assert fixed("full").update(sent).reach == 7


def test_without_sizes_rewards_are_counts_and_known_groups_stay():
    engine = fixed()
    first = engine.update(events("ann u north", "bo v north", "bo w south"))
    assert (first.rewards, first.unit) == ({"north": 2, "south": 1}, "count")
    assert engine.update(events("ann u north")).rewards == {"north": 1, "south": 0}
    assert engine.update({"events": []}).reward == 0
    standing = engine.standing()
    assert (standing.unit, standing.regret_ceiling, standing.warnings) == ("count", None, ())
    engine.update({"events": [], "sizes": SIZES})
    assert "mix shares with counts" in engine.standing().warnings[0]


def test_a_misspelled_group_is_warned_of_until_sizes_leave_it_out():
    engine, usual = fixed(), events("ann u north", "bo w south")
    engine.update(usual)
    assert "No earlier round" in engine.update(usual + events("bo x suoth")).warnings[0]
    assert [len(engine.update(usual).warnings) for _ in range(5)] == [0, 0, 1, 1, 1]
    engine = Engine.from_bytes(engine.to_bytes())
    (warning,) = engine.standing().warnings
    assert "the group 'suoth' for 3 rounds" in warning
    engine.set_rules(sizes=SIZES)
    outcome = engine.update(usual)
    assert (outcome.reward > 0, outcome.warnings) == (True, ())


def test_the_reward_is_that_of_what_was_played():
    body = {"events": events("cy u north", "ann v south"), "played": ["cy"], "label": "2026-01-05"}
    line = fixed(sizes=SIZES).update(body | {"round": 1}).to_json()
    assert (line["items"], line["played"]) == (["ann", "bo"], ["cy"])
    assert (line["round"], line["label"]) == (1, "2026-01-05")
    assert line["rewards"] == {"north": 1 / 8, "south": 0}
    assert "'ann' were not used" in line["warnings"][0]
    assert not fixed(sizes=SIZES).update(body | {"observed": ["ann"]}).warnings


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"events": events("ann u west")}, "unknown group 'west'"),
        ({"events": events("ann u north", "bo v north"), "sizes": {"north": 1}}, "rows reach 2"),
        ({"events": events("eve u north")}, "unknown item 'eve'"),
        ({"events": [], "played": ["eve"]}, "played: unknown item 'eve'"),
        ({"events": [], "observed": "everything"}, "observed"),
        ({"events": [], "sizes": {"north": -1}}, "size of 'north'"),
        ({"events": [{"item": "ann"}]}, "target"),
        ({"north": FacilityLocation(np.eye(4))}, "facility-location"),
    ],
)
def test_a_refused_round_changes_nothing(body, message):
    engine = fixed(sizes=SIZES)
    engine.select()
    before = engine.to_bytes()
    with pytest.raises(InputError, match=message):
        engine.update(body)
    assert engine.to_bytes() == before


def test_a_policy_that_needs_every_row_is_refused_by_name():
    with pytest.raises(InputError, match="policy softmin can't learn from feedback 'played'"):
        SoftMin(ITEMS, 2, feedback="played")


def test_full_feedback_with_rows_for_the_chosen_alone_is_no_longer_called_proven():
    engine = Engine(RandomSet(ITEMS, 2))
    for _ in range(3):
        outcome = engine.update([{"item": item, "target": "u"} for item in engine.select().items])
    assert "feedback 'played'" in outcome.warnings[0]
    assert engine.standing().estimated and engine.standing().warnings == outcome.warnings
    engine.update([{"item": item, "target": "u"} for item in ITEMS])
    assert not engine.standing().estimated and not engine.standing().warnings


def test_a_field_that_has_no_effect_is_named():
    function = {"kind": "coverage", "covers": {"ann": ["u"]}, "weights": {"v": 2}}
    outcome = fixed("full").update({"functions": [function], "mxi": 0.5, "played": True})
    assert outcome.reward == 1
    for words in ("Did you mean 'mix'", "nothing matches 'v'", "played"):
        assert any(words in warning for warning in outcome.warnings)


def test_a_senders_own_fields_still_pass_beside_functions():
    function = {"kind": "coverage", "covers": {"ann": ["u"]}}
    own = {"played": ["ad7"], "observed": ["x"], "sizes": {"batch": 3}}
    outcome = fixed("full").update({"functions": [function]} | own)
    assert (outcome.reward, outcome.played, len(outcome.warnings)) == (1, ("ann", "bo"), 3)


def test_a_week_with_fewer_items_is_matched_by_name():
    frame = pl.DataFrame({"item": ["bo", "di", "di"], "target": ["u", "v", "w"]})
    [week] = open_log(frame)
    assert fixed("full").update(week).reward == 1 / 3
    [mixed] = open_log(frame.with_columns(group=pl.Series(["x", "x", "y"])), Layout(mix=1))
    outcome = (engine := fixed("full")).update(mixed)
    assert (outcome.reward, outcome.rewards) == (0.25, {"x": 0.5, "y": 0})
    assert engine.standing().rewards == outcome.rewards
    assert Engine(FixedSet(2, 1, chosen=["1"])).update(week).reward == 2 / 3
    with pytest.raises(InputError, match="unknown item 'di'"):
        Engine(RandomSet(["ann", "bo"], 1)).update(week)


@pytest.mark.parametrize(
    "function",
    [
        Modular(pd.Series({"cy": 9, "ann": 0, "bo": 0})),
        Modular({"cy": 9}),
        BudgetAdditive(pd.Series({"cy": 9, "ann": 1}), cap=9.5),
        Coverage({"cy": {"u1", "u2"}, "bo": ["u1"]}),
        Coverage({"cy": {"u": 0.9}, "ann": {"v": 1}}, weights={"v": 0.1}),
        Coverage(pd.DataFrame({"u": [1, 0]}, index=["cy", "ann"])),
        Modular({"bo": 1}) + Modular({"cy": 9}),
    ],
)
def test_a_function_with_names_is_matched_by_them(function):
    engine = Engine(Auto(["ann", "bo", "cy"], 1))
    for _ in range(5):
        engine.update([function])
    assert Engine.from_bytes(engine.to_bytes()).select().items == ("cy",)


def test_a_count_of_items_beside_the_same_numbers_in_another_order_gives_a_warning():
    log = open_log(pl.DataFrame({"item": [*range(12), 10], "target": [*"u" * 12, "v"], "round": 1}))
    engine = Engine(Auto(12, 1))
    with pytest.warns(UserWarning, match="log.items"):
        engine.update(*log)
    assert engine.select().items == ("10",)


def test_rows_inside_an_export_are_pointed_out():
    export = {"tags": ["a"], "results": [{"item": "ann", "target": "u"}]}
    with pytest.raises(InputError, match="if 'results' holds the rows"):
        round_from_json(export, Items(["ann"]))


@pytest.mark.parametrize("odd", ["t1", "é春😀", "", "t1\0", "t" * 48, "t" * 49, "\ud800", 7])
def test_many_rows_keep_their_targets_apart_and_in_order(odd):
    rng = random.Random(0)
    targets = [odd, *(f"t{rng.randrange(10 ** rng.randrange(1, 12))}" for _ in range(2500))]
    rows = [{"item": rng.choice(ITEMS), "target": t, "group": rng.choice("xy")} for t in targets]
    events = round_as_events(as_round(rows, Items(ITEMS)), Items(ITEMS))["events"]
    expected = sorted({(row["item"], row["group"], str(row["target"])) for row in rows})
    assert [(row["item"], row["group"], row["target"]) for row in events] == expected


@pytest.mark.parametrize("key", [None, 1])  # csv.DictReader puts a row's extra cells under None
def test_a_key_that_is_not_text_is_refused(key):
    with pytest.raises(InputError):
        as_round([{"item": "ann", "target": "u", key: ["x"]}], Items(["ann"]))
