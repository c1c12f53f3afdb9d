"""`Campaign` in memory and on a state file."""

import io
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_robust import Coverage, Engine, InputError, Modular, open_log
from online_robust.adapters.campaign import Campaign
from online_robust.adapters.readers.layout import Layout
from online_robust.online.catalog import make_policy
from support.campaign_weeks import COLUMNS, HEADER, referrals, table

WEEKS = referrals(8)
WEEKLY = COLUMNS | {"every": "1w"}
ITEMS = list("abcdef")
EVENTS = [{"item": item, "target": f"u{at % 4}"} for at, item in enumerate(ITEMS)]


def pandas_frame(rows):
    return pd.DataFrame(list(rows), columns=HEADER).astype({"day": "datetime64[ns]"})


def polars_frame(rows):
    return pl.DataFrame(list(rows), schema=HEADER, orient="row")


def records(rows):
    return [dict(zip(HEADER, row, strict=True)) for row in rows]


@pytest.mark.parametrize("frame", [pandas_frame, polars_frame, records])
def test_it_decides_as_an_engine_does_on_the_whole_log(frame):
    log = open_log(polars_frame(chain(*WEEKS)), Layout(**WEEKLY))
    engine, rounds = Engine(make_policy("auto", log.items, 5)), list(log)
    campaign = Campaign(log.items, budget=5, history=frame(chain(*WEEKS[:4])), **WEEKLY)
    engine.learn(rounds[:4])
    for rows, revealed in zip(WEEKS[4:], rounds[4:], strict=True):
        assert campaign.select().items == engine.select().items
        result, outcome = campaign.update(frame(rows)), engine.update(revealed)
        assert (result.rewards, result.reach) == (outcome.rewards, outcome.reach)
    past = campaign.decisions
    assert isinstance(past, pd.DataFrame if frame is pandas_frame else pl.DataFrame)
    assert list(past["label"]) == [revealed.label for revealed in rounds[4:]]
    assert "4 rounds played" in repr(campaign)
    assert campaign.engine.select() == engine.select()


def test_a_week_may_lack_its_times_or_straddle_two_but_not_hold_many():
    history = pandas_frame(chain(*WEEKS[:2]))
    campaign = Campaign(budget=2, history=history, new_items="add", **WEEKLY)
    assert campaign.update(pandas_frame(WEEKS[2]).drop(columns="day")).label is None
    assert "taken as one" in campaign.update(pandas_frame(chain(*WEEKS[3:5]))).warnings[-1]
    with pytest.raises(InputError, match="holds 3 rounds"):
        campaign.update(pandas_frame(chain(*WEEKS[5:])))
    assert campaign.update(pandas_frame([])).reward is None
    assert campaign.update(pandas_frame(chain(*WEEKS[5:])), time="none").round == 4


def test_objectives_rounds_and_what_was_played():
    campaign = Campaign(["bo", "ann"], 1, history=[{"events": [{"item": "bo", "target": "u"}]}])
    assert campaign.update({"x": Modular(pd.Series({"bo": 3, "ann": 1}))}).reward == 0.75
    result = campaign.update([{"item": "ann", "target": "u"}], played="ann", sizes={"all": 4})
    assert (result.decision.items, result.played, result.reward) == (("bo",), ("ann",), 0.25)


def test_a_date_is_learned_once():
    campaign = Campaign(budget=2, history=polars_frame(WEEKS[0]), new_items="add", **WEEKLY)
    results = [campaign.update(polars_frame(WEEKS[at])) for at in (1, 2, 1)]
    assert [(each.round, each.repeated) for each in results] == [(1, False), (2, False), (1, True)]
    assert campaign.update(polars_frame(WEEKS[1][5:])).repeated
    with pytest.raises(InputError, match="give its number, 3"):
        campaign.update(polars_frame([(*WEEKS[1][0][:2], "stranger", WEEKS[1][0][3])]))
    assert not campaign.update(polars_frame(WEEKS[1][5:]), round=3).repeated


def test_a_file_without_dates_is_learned_once(tmp_path):
    campaign, clock = Campaign(ITEMS, 2), iter(range(1, 99))

    def reveal(name, text=None):
        if text is not None:
            (tmp_path / name).write_text(f"item,target\n{text}")
            os.utime(tmp_path / name, (1, next(clock)))
        return campaign.update(tmp_path / name)

    assert [reveal("x", "a,u").round, reveal("x", "a,u").round, reveal("y", "b,u").round] == [
        1,
        1,
        2,
    ]
    assert reveal("y").repeated and reveal("x", "c,u").round == 3 and reveal("y").repeated
    assert reveal("copy", "c,u").repeated and reveal("touched", "a,u").round == 1
    assert [reveal("x", "").round, reveal("x").round] == [4, 5]


def test_a_tables_own_round_number_is_learned_once():
    campaign = Campaign(ITEMS, 2)
    weeks = [pl.DataFrame({"round": [at], "item": ["a"], "target": ["u"]}) for at in (31, 32, 31)]
    results = [(each.round, each.label, each.repeated) for each in map(campaign.update, weeks)]
    assert results == [(1, "31", False), (2, "32", False), (1, "31", True)]
    assert "Round 2 had the label '32' too" in campaign.update(weeks[1], round=3).warnings[0]


def test_a_tables_numbers_may_start_again():
    campaign = Campaign(ITEMS, 2)

    def week(number, item):
        return pl.DataFrame({"round": [number], "item": [item], "target": ["u"]})

    assert [campaign.update(week(at, "a")).round for at in (1, 2, 52)] == [1, 2, 3]
    with pytest.raises(InputError, match="give its number, 4"):
        campaign.update(week(1, "b"))
    campaign.update(week(1, "b"), round=4)
    assert campaign.update(week(2, "b")).round == 5


def test_a_file_is_not_another_round_for_other_options(tmp_path):
    campaign, week = Campaign(ITEMS, 2), tmp_path / "week.csv"
    week.write_text("item,target\na,u\n")
    campaign.update(week)
    with pytest.raises(InputError, match="this file was revealed as round 1"):
        campaign.update(week, played="c")
    assert "same rows" in campaign.update(week, label="June").warnings[0]


def test_every_empty_week_counts_from_a_pipe_or_a_folder(tmp_path, monkeypatch):
    campaign, header = Campaign(ITEMS, 2), b"item,target\n"
    for number in (1, 2):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(header)))
        assert campaign.update("-").round == number
    for number in (3, 4):
        (tmp_path / "week.csv").write_bytes(header)
        assert campaign.update(tmp_path).round == number


def test_a_numbered_history_teaches_each_round_once():
    def log(*rows):
        return pl.DataFrame(list(rows), schema=["round", "item", "target"], orient="row")

    campaign = Campaign(ITEMS, 1, history=log((1, "c", "v"), (2, "d", "w"), (2, "c", "v")))
    campaign = Campaign.from_bytes(campaign.to_bytes())
    assert campaign.learn(log((2, "c", "v"), (2, "d", "w"), (3, "a", "u"))) == 1
    assert campaign.history_warnings == ("Left out, as in an earlier history: 1 round.",)
    assert campaign.learn(log((2, "c", "w"), (2, "d", "v"))) == 1
    assert "went up to round 3" in campaign.history_warnings[0]


def test_a_list_of_rows_keeps_its_groups():
    rows = [{"item": "a", "target": "u", "region": "north"}]
    campaign = Campaign(ITEMS, 1, group="region")
    assert list(campaign.update(rows).rewards) == ["north"]
    assert "without a `group`" in campaign.update({"events": rows}).warnings[0]
    campaign = Campaign(ITEMS, 1, groups={"u": "south"})
    assert list(campaign.update([{"item": "a", "target": "u"}]).rewards) == ["south"]
    assert list(campaign.update({"events": rows}).rewards) == ["south"]


def test_what_was_played_may_be_new():
    campaign = Campaign(ITEMS, 2, new_items="add")
    events = [{"item": item, "target": "u"} for item in ("a, jr", "x", "y")]
    assert campaign.update(events[:1], played=["a, jr"]).played == ("a, jr",)
    assert campaign.update(events, played="x+y").played == ("x", "y")
    assert "'typo' joined as played" in campaign.update(events, played=["x", "typo"]).warnings[0]


def test_a_new_item_that_differs_only_in_case_is_warned_of():
    campaign = Campaign(["shop07", "shop08"], 1, new_items="add")
    rows = [{"item": item, "target": "u"} for item in ("Shop07", "shop08", "shop09")]
    assert campaign.update(rows).warnings == (
        "'Shop07' joined as a new item beside 'shop07'; check the spelling.",
    )


def test_a_guess_that_targets_join_is_told_once_and_stands():
    campaign = Campaign(ITEMS, 1, feedback="played", new_items="add")

    def reveal(targets):
        return campaign.update([{"item": "a", "target": each} for each in targets], played="a")

    assert "targets_join" in reveal("bu").warnings[0]
    second = reveal("cv")
    assert (second.joined, second.warnings) == (("v",), ())
    assert reveal("w").joined == ("w",)


def test_targets_that_were_made_up_never_join():
    campaign = Campaign(ITEMS, 1, feedback="played", new_items="add", targets_join=True)
    assert campaign.update(pl.DataFrame({"item": ["a"]}), target="row").joined == ()
    assert campaign.update([{"kind": "modular", "values": {"a": 1}}]).joined == ()


@pytest.mark.parametrize(
    ("known", "targets_join", "joined"),
    [("b", None, ("new",)), ("u", None, ()), ("u", True, ("new", "u")), ("b", False, ())],
)
def test_targets_join_where_they_are_of_the_items_kind(known, targets_join, joined):
    campaign = Campaign(ITEMS, 1, feedback="played", new_items="add", targets_join=targets_join)
    events = [{"item": "a", "target": known}, {"item": "a", "target": "new"}]
    assert campaign.update(events, played=["a"]).joined == joined
    assert campaign.items == (*ITEMS, *joined)


def test_a_round_that_fails_late_leaves_no_newcomer_behind():
    campaign = Campaign(ITEMS, 1, feedback="played", new_items="add")
    before = campaign.to_bytes()
    with pytest.raises(InputError, match="coverage or modular"):
        campaign.update([{"kind": "facility-location", "similarity": {"new": {"u": 0.5}}}])
    assert campaign.to_bytes() == before


def test_jobs_at_once_on_one_file_lose_nothing_and_repeat_nothing(tmp_path):
    state, week = tmp_path / "c.state", tmp_path / "week.csv"
    week.write_text("item,target\na,u\n")

    def job(item):
        campaign = Campaign(ITEMS, 2, state=state)
        campaign.set_available([item], False)
        return campaign.update(week).round

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, "abcd")) == [1] * 4
    assert Campaign(state=state).unavailable == tuple("abcd")
    assert Engine.from_bytes(state.read_bytes()).policy.rounds == 1


def test_a_failed_write_changes_nothing(tmp_path, monkeypatch):
    campaign = Campaign(ITEMS, 2, state=tmp_path / "c.state")
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        campaign.update(EVENTS)
    assert (campaign.select().round, campaign.records()) == (1, [])
    assert campaign.update(EVENTS).round == 1


def test_another_file_or_definition_is_never_overwritten(tmp_path):
    path = tmp_path / "week.csv"
    path.write_bytes(table(WEEKS[0]))
    with pytest.raises(InputError, match="not a saved"):
        Campaign(ITEMS, 2, state=path)
    assert path.read_bytes() == table(WEEKS[0])
    with pytest.raises(InputError, match="create it first"):
        Campaign(state=tmp_path / "c.state")
    Campaign(ITEMS, 2, state=tmp_path / "c.state")
    with pytest.raises(InputError, match="cooldown was not given"):
        Campaign(ITEMS, 2, cooldown=1, state=tmp_path / "c.state")


@pytest.mark.parametrize("kind", ["parts", "costs"])
def test_a_number_alone_does_not_drop_the_parts_or_costs(kind):
    by_item = {kind: dict(zip(ITEMS, [1, 1, 1, 2, 2, 2], strict=True))}
    campaign = Campaign(ITEMS, 2, **by_item)
    with pytest.raises(InputError, match="give the parts or costs again"):
        campaign.set_rules(budget=3)
    campaign.set_rules(budget=3, **by_item)
    assert campaign.summary["constraint"]["kind"] != "uniform"
    campaign.set_rules(budget={"kind": "uniform", "budget": 3})
    assert campaign.summary["constraint"] == {"kind": "uniform", "rank": 3}


@pytest.mark.slow
def test_it_needs_nothing_of_the_service_extra():
    barred = "sqlalchemy", "fastapi", "kafka", "prometheus_client", "anyio", "uvicorn"
    code = f"import sys; sys.modules.update(dict.fromkeys({barred})); import {Campaign.__module__}"
    subprocess.run([sys.executable, "-c", code], check=True)


SOME = st.sets(st.sampled_from(ITEMS), max_size=3)
RULES = {"budget": st.integers(1, 4), "cooldown": st.integers(0, 2), "pinned": SOME}
STEPS = st.one_of(
    st.fixed_dictionaries({}, optional=RULES | {"exclude": SOME, "allow": SOME}),
    st.sampled_from(["redraw", "round", "restart"]),
    SOME,
)


@settings(max_examples=20)
@given(st.sampled_from(["full", "played"]), st.lists(STEPS, min_size=6, max_size=16))
@pytest.mark.slow
def test_no_decision_breaks_a_rule_under_any_order_of_changes(feedback, steps):
    campaign, played = Campaign(ITEMS, 2, feedback=feedback), []
    rules = {"budget": 2, "cooldown": 0, "pinned": set(), "barred": set()}
    for step in [*steps, "redraw"]:
        if step == "restart":
            campaign = Campaign.from_bytes(campaign.to_bytes())
        elif isinstance(step, dict):
            exclude, allow = step.get("exclude", set()), step.get("allow", set())
            asked = rules | step | {"barred": (rules["barred"] - allow) | exclude}
            before = campaign.to_bytes(), campaign.select()
            clash = exclude & allow or asked["pinned"] & asked["barred"]
            if clash or len(asked["pinned"]) > asked["budget"]:
                with pytest.raises(InputError, match=r"'[a-f]'"):
                    campaign.set_rules(**step)
                assert campaign.to_bytes() == before[0]
            else:
                campaign.set_rules(**step)
                rules = asked
            assert campaign.select() == before[1]
        else:
            if step != "redraw":
                played.append(
                    campaign.update(EVENTS, played=None if step == "round" else step).played
                )
            picks = set((campaign.redraw() if step == "redraw" else campaign.select()).items)
            resting = set(chain(*played[::-1][: rules["cooldown"]])) - rules["pinned"]
            assert rules["pinned"] <= picks and len(picks) <= rules["budget"]
            assert not picks & (rules["barred"] | resting)


@pytest.mark.parametrize("feedback", ["full", "played"])
def test_unnamed_targets_of_two_groups_stay_apart(feedback):
    sizes, rng = {"north": 99, "south": 99}, np.random.default_rng(0)
    campaign = Campaign(items=ITEMS, budget=2, feedback=feedback, sizes=sizes)
    engine = Engine(make_policy("auto", ITEMS, 2, feedback=feedback), sizes=sizes)
    for kind, shape in [(Coverage, (6, 12)), (Modular, 6)] * 6:
        groups = {group: kind(rng.integers(2, size=shape)) for group in sizes}
        decision = engine.select()
        assert campaign.select().items == decision.items
        assert campaign.update(groups).reach == sum(
            f.value(decision.indices) for f in groups.values()
        )
        engine.update(groups)


def test_a_number_that_comes_with_new_items_warns_that_the_costs_are_gone():
    campaign = Campaign(items=["a", "b"], budget=2, costs={"a": 1, "b": 2})
    with pytest.warns(UserWarning, match="was a knapsack constraint"):
        campaign.add_items(["c"], 2)
