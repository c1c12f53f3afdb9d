"""The goal `once`, stored groups and attributes, from an engine up to the command line."""

import math

import numpy as np
import pytest

from online_robust import (
    Auto,
    Campaign,
    Engine,
    Experiment,
    ExperimentDesign,
    InputError,
    RandomSet,
    make_policy,
)
from support.command import run

ITEMS = [f"p{at}" for at in range(12)]
GROUPS = {person: ("north", "south", "west")[at % 3] for at, person in enumerate(ITEMS)}


def weeks(count, chances=False):
    rng = np.random.default_rng(3)
    for _ in range(count):
        pairs = {tuple(map(str, rng.choice(ITEMS, 2))) for _ in range(rng.integers(0, 14))}
        yield [
            {"item": item, "target": target}
            | ({"probability": float(rng.choice([0.3, 1]))} if chances else {})
            for item, target in sorted(pairs)
        ]


@pytest.mark.parametrize("feedback", ["full", "played"])
@pytest.mark.parametrize(
    ("window", "chances"), [(None, False), (3, False), (None, True), (2, True)]
)
def test_counts_match_a_count_by_hand_and_survive_a_restart(feedback, window, chances):
    def new():
        return Engine(Auto(ITEMS, 2, feedback=feedback), goal="once", window=window, groups=GROUPS)

    engine, restarted, past = new(), new(), []
    for rows in weeks(12, chances):
        picks = engine.select().items
        assert restarted.select().items == picks
        restarted = Engine.from_bytes(restarted.to_bytes())
        restarted.update(rows)
        restarted = Engine.from_bytes(restarted.to_bytes())
        outcome = engine.update(rows)
        past.append([row for row in rows if row["item"] in picks])
        counted = [row for week in past[-(window or 99) :] for row in week]
        expected = dict.fromkeys(GROUPS.values(), 0.0)
        for person, group in GROUPS.items():
            own = (1 - row.get("probability", 1) for row in counted if row["target"] == person)
            expected[group] += 1 - math.prod(own)
        assert outcome.once["counts"] == pytest.approx(expected)
        assert outcome.reward == pytest.approx(min(expected.values()) / 4)
    assert restarted.standing() == engine.standing()
    assert engine.standing().regret_ceiling is engine.standing().hindsight_ceiling is None


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_it_moves_on_from_those_who_count_already(policy):
    rows = [{"item": "hub", "target": f"u{at}"} for at in range(5)]
    rows += [{"item": item, "target": item.upper()} for item in "abc"]
    engine = Engine(make_policy(policy, ["a", "b", "c", "hub"], 1), goal="once", sizes={"all": 8})
    for _ in range(12):
        engine.update(rows)
    assert engine.standing().once == {"worst": 1, "shares": {"all": 1}, "counts": {"all": 8}}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"goal": "once"}, "needs `sizes=` or `groups=`"),
        ({"window": 3, "groups": GROUPS}, "needs `goal='once'`"),
        ({"goal": "once", "window": 0, "groups": GROUPS}, "window"),
        ({"goal": "twice"}, "goal"),
        ({"attributes": {"p1": "book"}}, "attributes of 'p1'"),
        ({"attributes": {"p1": {"price": math.inf}}}, "'price' of 'p1'"),
    ],
)
def test_a_bad_definition_is_refused_and_leaves_no_file(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        Campaign(ITEMS, 2, state=tmp_path / "c.state", **options)
    assert not (tmp_path / "c.state").exists()


def test_a_person_in_no_group_is_named_with_the_row():
    campaign = Campaign(ITEMS, 1, pinned="p0", goal="once", groups=GROUPS)
    result = campaign.update([{"item": "p0", "target": "p1"}, {"item": "p0", "target": "zed"}])
    assert any("'zed' is in no group" in said and "row 2" in said for said in result.warnings)
    assert campaign.summary["once"]["counts"] == {"north": 0, "south": 1, "west": 0}


def test_more_people_than_a_size_allows_is_warned_of():
    engine = Engine(RandomSet(["a"], 1), goal="once", sizes={"all": 1})
    engine.update([{"item": "a", "target": "Ann"}])
    outcome = engine.update([{"item": "a", "target": "ann"}])
    assert outcome.reward == 1
    assert any("whose size is 1" in said for said in outcome.warnings)


def test_an_amendment_counts_people_again():
    campaign = Campaign(ITEMS, 1, pinned="p0", goal="once", groups=GROUPS, feedback="played")
    for target in ("p1", "p2"):
        campaign.update([{"item": "p0", "target": target}])
    campaign.amend([{"item": "p0", "target": "p2"}], round=1, replace=True)
    assert campaign.summary["once"]["counts"] == {"north": 0, "south": 0, "west": 1}


def test_the_groups_outlive_their_file_on_the_command_line(tmp_path):
    people, items, week = (tmp_path / f"{name}.csv" for name in ("people", "items", "week"))
    people.write_text("id,class\n" + "".join(f"{p},{g}\n" for p, g in GROUPS.items()) + "zed,\n")
    items.write_text(
        "item,age,kind\n" + "".join(f"{p},{at or ''},k{at % 2}\n" for at, p in enumerate(ITEMS))
    )
    week.write_text("item,target\np0,p1\np0,p4\np0,p2\n")
    state, given = tmp_path / "c.state", ["--groups", people, "--group", "class", "--items", items]
    given += ["--attributes", items, "--goal", "once", "--window", 4, "--pin", "p0"]
    created = run("campaign", "create", state, "--budget", 2, *given, "--json").json()
    assert created["attributes"] == ["age", "kind"]
    assert any("line 14" in said and "'zed' is in no group" in said for said in created["warnings"])
    people.unlink()
    revealed = run("campaign", "reveal", state, week, "--json").json()
    assert revealed["once"]["counts"] == {"north": 0, "south": 2, "west": 1}
    campaign = Campaign(state=state)
    assert campaign.decisions["reached:south"].to_list() == [2]
    assert campaign.engine.policy.attributes.table["p3"] == {"age": 3, "kind": "k1"}


def test_a_job_may_create_its_campaign_again_with_more_people(tmp_path):
    Campaign(ITEMS, 2, state=tmp_path / "c.state", groups=GROUPS)
    again = Campaign(ITEMS, 2, state=tmp_path / "c.state", groups=GROUPS | {"zed": "west"})
    assert again.summary["people"] == 13


@pytest.mark.parametrize("mode", ["shadow", "live"])
def test_a_promoted_arm_counts_those_who_were_really_reached(mode):
    arms = {
        f"{at}": Engine(RandomSet(ITEMS, 2, seed=at), goal="once", groups=GROUPS) for at in (1, 2)
    }
    test, reached = Experiment(arms, ExperimentDesign(mode=mode, seed=1)), set()
    for rows in weeks(6):
        picks = test.select().decision.items
        reached |= {row["target"] for row in rows if row["item"] in picks}
        test.update(rows)
    assert sum(test.promote("2").standing().once["counts"].values()) == len(reached)
