"""A campaign on a network, as an outreach lead runs it."""

import json
from itertools import islice
from pathlib import Path

import networkx as nx
import polars as pl
import pytest

from online_robust import (
    Campaign,
    Engine,
    Experiment,
    ExperimentDesign,
    InputError,
    ab,
    make_policy,
)
from online_robust.simulations.scenarios.outreach import REGIMES, Outreach
from support.command import run

EXAMPLE = Path(__file__).parents[2] / "examples/outreach"
EDGES = [("a", "b"), ("a", "c"), ("b", "d"), ("e", "f")]
GROUPS = dict.fromkeys("abcd", "east") | dict.fromkeys("efg", "west")
WEEK = [{"item": "a", "target": "b"}, {"target": "d"}]


def small(budget=2, **options):
    return Campaign(budget=budget, **{"network": EDGES, "groups": GROUPS, "goal": "once"} | options)


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.slow
def test_the_example_runs_from_the_command_line(tmp_path):
    state, files = tmp_path / "outreach.state", ["--network", EXAMPLE / "friends.csv"]
    files += ["--groups", EXAMPLE / "people.csv", "--goal", "once"]
    run("campaign", "create", state, "--budget", 5, *files)
    picks = Campaign(state=state).select().items
    run("campaign", "reveal", state, EXAMPLE / "week.csv")
    rows = [line.split(",") for line in (EXAMPLE / "week.csv").read_text().split()[1:]]
    campaign = Campaign(state=state)
    assert sum(campaign.summary["once"]["counts"].values()) == len(picks) + len(rows)
    run("campaign", "export", state, "--format", "people", "--out", tmp_path / "people.csv")
    assert len((tmp_path / "people.csv").read_text().splitlines()) == 181


def test_a_table_gives_what_its_rows_give(tmp_path):
    by_rows, by_table = small(), small()
    first = by_rows.update(WEEK, played=["a", "e"])
    second = by_table.update(saved(tmp_path, "w.csv", "item,target\na,b\n,d\n"), played=["a", "e"])
    assert first.once["counts"] == second.once["counts"] == {"east": 3, "west": 1}
    assert not first.warnings and not second.warnings
    assert by_rows.network() == by_table.network()
    assert [row["item"] for row in by_table.rows(1)] == ["a", None]


@pytest.mark.parametrize(
    "text",
    [
        "target\nb\nd\n",
        "person\nb\nd\n",
        "referrer,person\n,b\nb,d\n",
        "date,target\n2026-03-02,b\n2026-03-02,d\n",
    ],
)
def test_a_table_may_say_only_who_was_reached(tmp_path, text):
    result = small().update(saved(tmp_path, "week.csv", text), played=["a"])
    assert result.once["counts"] == {"east": 3, "west": 0} and not result.warnings


def test_the_view_shows_what_was_learned():
    campaign = small()
    campaign.set_rules(pinned=["a", "e"])
    campaign.redraw()
    campaign.update([*WEEK, {"item": "a", "target": "g"}], played=["a"])
    view = campaign.network()
    people = {person["name"]: person for person in json.loads(json.dumps(view))["people"]}
    assert [name for name, person in people.items() if person["reached"]] == list("abdg")
    assert (people["a"]["referrals"], people["e"]["invited"], people["e"]["came"]) == (2, 1, 0)
    assert [(e["source"], e["target"]) for e in view["edges"] if e["added"]] == [("a", "g")]
    assert view["groups"][1] == {"name": "west", "size": 3, "reached": 1}
    assert [person["name"] for person in campaign.network(2)["people"]] == ["a", "e"]


def test_amending_and_amending_back_leaves_the_same_knowledge():
    campaign = small()
    campaign.update(WEEK, played=["a"])
    campaign.update([], played=["e"])
    before = campaign.network()
    campaign.amend([{"item": "b", "target": "g"}], round=1)
    assert campaign.summary["once"]["counts"]["west"] == 2
    campaign.amend(WEEK, round=1, replace=True)
    assert campaign.network() == before == Campaign.from_bytes(campaign.to_bytes()).network()


def test_an_unknown_person_follows_new_items():
    row, campaign = [{"item": "a", "target": "z", "group": "west"}], small()
    with pytest.raises(InputError, match="unknown person 'z', in the row from 'a' to 'z'"):
        campaign.update(row, played=["a"])
    assert campaign.network() == small().network()
    campaign.set_rules(new_items="add")
    result = campaign.update(row, played=["a"])
    assert result.joined == ("z",) and result.rewards["west"] == 1 / 4


@pytest.mark.parametrize(
    "budget", [{}, {"costs": {"b": 1, "g": 1}}, {"parts": {"b": "x", "g": "y"}, "budget": 1}]
)
def test_only_the_listed_items_are_invited(budget):
    assert small(items=["b", "g"], **budget).select().items == ("b", "g")


def test_a_graph_brings_its_own_groups():
    campaign = Campaign(budget=2, network=nx.karate_club_graph(), group="club")
    assert campaign.summary["sizes"] == {"Mr. Hi": 17, "Officer": 17}
    assert campaign.summary["network"]["edges"] == 156 and campaign.select().items == ("0", "33")


def test_bad_files_name_their_rows(tmp_path):
    with pytest.raises(InputError, match=r"line 3: 'x' is not in `groups=`"):
        small(network=saved(tmp_path, "friends.csv", "source,target\na,b\na,x\n"))
    people = saved(tmp_path, "people.csv", "person,group\na,east\nb,\n")
    (warning,) = small(network=EDGES[:1], groups=people).summary["warnings"]
    assert "line 3: 'b' is in no group" in warning
    with pytest.raises(InputError, match="own groups give the sizes"):
        small(sizes={"east": 9, "west": 9})
    with pytest.raises(InputError, match="own groups give the sizes"):
        small().update(WEEK, sizes={"east": 9, "west": 9})


def test_an_arm_that_was_not_played_takes_no_invitee_for_absent():
    learner = small().engine
    rule = Engine(make_policy("random", learner.items, 2, feedback="played"), **learner.setting())
    test = Experiment({"learner": learner, "rule": rule}, ExperimentDesign(mode="live", seed=1))
    for _ in range(8):
        test.select()
        test.update({"events": []})
    people = test.arms["learner"].policy.of_people()
    assert people["invited"].sum() == people["came"].sum() == 16


def test_ab_follows_the_word_along_a_contact_log():
    met = [(week, *pair) for week in range(3) for pair in (["a", "b"], ["b", "d"], ["e", "f"])]
    log = pl.DataFrame(met, ["round", "item", "target"], orient="row")
    arms = ["network", "degree", "fixed:chosen=c+g"]
    test = ab(log, arms, 2, network=EDGES, groups=GROUPS, seeds=1)
    rewards = [arm.standing().rewards for arm in test.experiment.arms.values()]
    assert rewards[0] == rewards[1] == pytest.approx({"east": 3 / 4, "west": 2 / 3})
    assert rewards[2] == pytest.approx({"east": 1 / 4, "west": 1 / 3})


@pytest.mark.parametrize("regime", REGIMES)
def test_the_scenario_s_referrals_reach_whom_its_rounds_say(regime):
    scenario = Outreach(items=30, regime=regime, edge_probability=0.3)
    network = scenario.network(4)
    engine = Engine(make_policy("degree", network.people, 3), network=network)
    for revealed in islice(scenario.stream(4), 5):
        expected = revealed.values(engine.select().indices)
        assert list(engine.update(revealed).rewards.values()) == pytest.approx(expected)
    assert not len(engine.network.added)


def test_a_preview_accounts_for_circles_and_for_people_in_no_group():
    groups = {"ann": "north", "bo": "north", "cy": "south", "di": None}
    edges = [("ann", "bo"), ("bo", "cy"), ("cy", "di")]
    campaign = Campaign(budget=1, network=edges, groups=groups, pinned="ann")
    rows = [{"item": item, "target": target} for item, target in [*edges, ("cy", "bo")]]
    assert campaign.update(rows, preview=True).to_json()["rows"] == {
        "used": 2,
        "left_out": [
            {"reason": "Their targets are in no group.", "rows": 1, "items": ["cy"]},
            {"reason": "They close a circle of referrals.", "rows": 1, "items": ["cy"]},
        ],
    }
    apart = campaign.update([rows[0], {"item": "di", "target": "cy"}], observed="all", preview=True)
    assert list(apart.left_out.values()) == [1] and "No played person" in min(apart.left_out)
    campaign.update(rows[:2])
    late = campaign.amend(rows[3:], round=1, preview=True)
    assert late.left_out == {"They close a circle of referrals.": 1}
