"""`ab` in Python, and the arms and options that the command has through it."""

import csv
import json
import sys
from datetime import date, timedelta

import pandas as pd
import pytest

from online_robust.adapters.campaign import Campaign
from online_robust.adapters.workflows.ab.workflow import ab
from online_robust.adapters.workflows.replay.workflow import replay
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.catalog import make_policy
from support.command import run

REACH = {"ann": 1, "bo": 2, "=cy": 3, "c++": 4}
DAYS = [date(2026, 1, 6) + timedelta(weeks=week) for week in range(12)]
LOG = pd.DataFrame(
    [
        (str(day), item, f"{item}{at}")
        for day in DAYS
        for item in REACH
        for at in range(REACH[item])
    ],
    columns=["date", "item", "target"],
)
ANN = "fixed:chosen=ann,name=ann"


@pytest.fixture
def log(tmp_path):
    LOG.to_csv(path := tmp_path / "log.csv", index=False)
    return path


def against_ann(picks, **options):
    return ab(LOG, {"past": picks, "ann": ANN}, **{"budget": 1, "every": "1w"} | options)


def test_the_function_gives_what_the_command_does_as_frames_and_pages(log, tmp_path):
    test = ab(log, ["greedy", "random"], 2, pin="ann", cooldown=1, seed=3, seeds=1, frames="pandas")
    options = "--arm", "greedy", "--arm", "random", "--budget", 2, "--pin", "ann", "--cooldown", 1
    printed = run(
        "ab", log, *options, "--seed", 3, "--seeds", 1, "--json", "--decisions", tmp_path / "d.csv"
    ).json()
    assert test.summary == printed
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert [float(row["arm_reward:random"]) for row in rows] == pytest.approx(
        list(test.decisions["arm_reward:random"])
    )
    others = [set(items) - {"ann"} for items in test.decisions["items"]]
    assert all(len(own) == 1 and own != others[at - 1] for at, own in enumerate(others[1:], 1))
    assert (
        printed["reach"] == test.arms["reach"][0] == pytest.approx(test.decisions["reach"].mean())
    )
    assert test.intervals["estimate"].iloc[-1] == printed["difference"]["estimate"]
    assert list(test.groups["group"]) == ["all"]
    assert "12 rounds" in repr(test) and "greedy against random" in repr(test.experiment)


def test_the_report_fits_the_effect_and_has_one_sign():
    test = ab(LOG, [ANN, "fixed:chosen=bo,name=bo"], 1)
    over_time, groups = (test.plots[name].axes[0] for name in ("difference", "groups"))
    for low, high in (over_time.get_ylim(), groups.get_xlim()):
        assert -40 < low < 10 < high < 40
    assert over_time.lines[0].get_ydata()[-1] == groups.lines[0].get_xdata()[0] == pytest.approx(10)
    page = test._repr_html_()
    assert "bo − ann" in page and "ann − bo" not in page and ">-10<" not in page


def test_an_own_policy_is_shown_only_its_own_rows_and_its_printing_stays_out(log, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (code := log.with_name("rules.py")).write_text(
        "class Mine:\n"
        "    def __init__(self, items, budget): self.picks = items[-budget:]\n"
        "    def select(self): return self.picks\n"
        "    def update(self, round): print(*round.reached)\n"
    )
    arms = "--arm", f"{code}:Mine:name=mine,budget=2", "--arm", "auto", "--budget", 1
    ran = run(
        "ab", log, *arms, "--feedback", "played", "--stop-on", "rounds-won", "--seeds", 1, "--json"
    )
    assert ran.json()["rounds_won"] == {"wins": 9, "losses": 0, "ties": 0, "winner": "mine"}
    assert ran.err.count("bo c++\n") == 9
    assert "would overwrite" in run("ab", log, *arms, "--report", code).err
    live = run("ab", log, *arms, "--feedback", "played", "--mode", "live")
    assert "Rounds won are not counted" in live.out


@pytest.mark.parametrize("name", ["d.csv", "d.jsonl"])
def test_written_decisions_are_an_arm_that_ties_with_their_policy(log, name):
    arms, picks = ("--budget", 2, "--seeds", 1, "--arm", "random:seed=5"), log.with_name(name)
    assert run("ab", log, *arms, "--arm", "greedy", "--decisions", picks).code == 0
    found = run("ab", log, *arms, "--arm", f"{picks}:name=past", "--json").json()
    assert (found["rounds_won"]["ties"], found["warnings"]) == (12, [])


def test_a_frame_of_decisions_and_a_running_engine_are_arms():
    first = ab(LOG, ["random:seed=5", "greedy"], 2)
    assert ab(LOG, [first.decisions, "random:seed=5"], 2, seeds=1).verdict.rounds_won.ties == 12
    running = Engine(make_policy("greedy", ["c++", "bo", "ann"], 1))
    running.update([{"item": "c++", "target": "u"}])
    running.set_available(["bo"], False)
    before, test = running.to_bytes(), ab(LOG, {"now": running, "bo": "fixed:chosen=bo"})
    assert [arm.mean_reward for arm in test.verdict.arms.values()] == pytest.approx([0.4, 0])
    assert running.to_bytes() == before


def test_an_arm_whose_items_are_a_count_stands_for_those_of_the_log():
    # Sorted by name, the log's last item is c++, which reaches 4 of the 10 targets.
    arms = {name: Engine(make_policy("fixed", 4, 1, chosen=[name])) for name in "31"}
    test = ab(LOG, arms, seeds=1)
    assert len(test.experiment.items) == 4
    assert [arm.mean_reward for arm in test.verdict.arms.values()] == pytest.approx([0.4, 0.1])


def test_a_campaign_is_an_arm_with_what_it_has_learned_and_is_left_as_it_is():
    campaign = Campaign(budget=1, policy="greedy", history=LOG)
    test = ab(LOG, {"now": campaign, "best": "fixed:chosen=c++"})
    assert (test.verdict.rounds_won.ties, campaign.select().round) == (12, 1)


def test_past_picks_are_cut_into_the_rounds_of_the_log_and_what_is_amiss_is_said():
    rows = [
        (DAYS[2], "bo"),
        (DAYS[4], "c++"),
        (DAYS[4], "zed"),
        (DAYS[5], ""),
        ("2020-01-01", "bo"),
    ]
    picks = pd.DataFrame([(str(day), item) for day, item in rows], columns=["when", "who"])
    test = against_ann(picks)
    assert list(test.decisions["items"]) == [["bo"], ["bo"], ["c++"], []]
    assert test.decisions["round"][0] == "2026-01-19"
    for words in ("rounds 3 to 6 of the log's 12", "no picks for 1 of", "'2020-01-01'", "'zed'"):
        assert words in " ".join(test.verdict.warnings)


@pytest.mark.parametrize(
    ("picks", "options", "message"),
    [
        ({"2026-01-05": ["ann", "bo"]}, {}, "2 picks of round 2026-01-05 don't fit"),
        ({"2020-01-06": "ann"}, {}, "none of its rounds"),
        ({"2026-01-05": "zed"}, {}, "none of its picks"),
        (pd.DataFrame({"a": [1], "b": [2], "c": [3]}), {}, "expected the columns round and item"),
        ("gone.csv", {}, "gone.csv"),
        ("picks.csv:steps=3", {}, "has no option steps"),
        ("random", {"steps": 3}, "ab has no option steps"),
        ("random", {"budget": None}, "say how many"),
        ("random", {"stop": "soon"}, "stop must be one of"),
        ("random:feedback=played", {"mode": "live"}, "the same feedback"),
        (7, {}, "an arm is a policy"),
    ],
)
def test_bad_arms_and_options_are_refused(picks, options, message):
    with pytest.raises(InputError, match=message):
        against_ann(picks, **options)


def test_a_budget_that_would_be_ignored_is_refused():
    one, other = (make_policy("greedy", list(REACH), 1) for _ in range(2))
    with pytest.raises(InputError, match="keeps the budget that it has"):
        ab(LOG, [one, other], 2)
    with pytest.raises(InputError, match="need a number as the budget"):
        ab(LOG, [one, "random"], costs=REACH)
    with pytest.raises(InputError, match="need a number as the budget"):
        replay(LOG, policy=one, costs=REACH)


def test_a_log_of_nothing_but_what_was_played_is_refused(tmp_path):
    picks = {str(day): list(REACH)[at % 4] for at, day in enumerate(DAYS)}
    own_rows = LOG[LOG["item"] == LOG["date"].map(picks)]
    with pytest.raises(InputError, match="rows only for these picks"):
        ab(own_rows, [picks, "greedy"], 1)
    assert "may show only" in ab(own_rows, ["random", "greedy"], 1).warnings[0]
    lines = [{"events": [{"item": item, "target": "u"}], "played": [item]} for item in REACH]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, lines)))
    with pytest.raises(InputError, match=r"round 1: it has rows only for .* live test"):
        ab(path, ["random", "random"], 1, feedback="played")


@pytest.mark.parametrize("feedback", ["full", "played"])
def test_all_arms_start_from_a_history_that_counts_in_no_verdict(log, tmp_path, feedback):
    options = "--arm", "auto", "--arm", ANN, "--budget", 1, "--feedback", feedback, "--json"
    LOG[:40].to_csv(past := tmp_path / "past.csv", index=False)
    LOG[40:].to_csv(rest := tmp_path / "rest.csv", index=False)
    split = run("ab", log, "--history", "1/3", *options).json()
    apart = run("ab", rest, "--history", past, *options).json()
    assert split["rounds"] == 8
    assert split["arms"] == apart["arms"]
    assert split["warnings"] == apart["warnings"]
    test = ab(LOG, ["auto", ANN], 1, feedback=feedback, history=4)
    assert [arm.policy.history_rounds for arm in test.experiment.arms.values()] == [4, 4]
    assert list(test.decisions["items"][0]) == ["c++"]


def test_past_picks_keep_their_rounds_after_a_history():
    picks = pd.DataFrame({"date": map(str, DAYS[2:6]), "item": ["=cy", "=cy", "bo", "bo"]})
    test = against_ann(picks, history=4)
    assert test.verdict.rounds == 2
    assert test.verdict.arms["past"].mean_reward == pytest.approx(0.2)
    with pytest.raises(InputError, match="end within the history"):
        against_ann(picks, history=6)


def test_an_item_that_only_the_history_has_can_be_picked():
    past = pd.DataFrame({"date": ["2025-01-07"], "item": ["al"], "target": ["u"]})
    test = ab(LOG, ["fixed:chosen=al,name=al", ANN], 1, history=past)
    assert [arm.mean_reward for arm in test.verdict.arms.values()] == pytest.approx([0, 0.1])


def test_the_command_says_how_it_read_the_past_picks(log, tmp_path):
    (picks := tmp_path / "picks.csv").write_text(f"day,pick,who\n{DAYS[0]},bo,me\n")
    result = run("ab", log, "--arm", picks, "--arm", ANN, "--budget", 1, "--json").json()
    (side,) = result["reading"]["side_files"]
    assert (side["columns"], side["unused"]) == ({"time": "day", "picks": "pick"}, ["who"])
