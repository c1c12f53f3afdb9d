"""The goal `once`, stored groups and attributes, from an engine up to the command line."""

import json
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
    Layout,
    RandomSet,
    make_policy,
    open_log,
    replay,
    simulate,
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


def test_a_tables_person_in_no_group_is_named_with_the_row(tmp_path):
    (week := tmp_path / "week.csv").write_text("item,target\np0,p1\np0,zed\n")
    campaign = Campaign(ITEMS, 1, pinned="p0", goal="once", groups=GROUPS)
    moved = Campaign.from_bytes(campaign.to_bytes())
    assert any("the row from 'p0' to 'zed'" in said for said in moved.update(week).warnings)
    assert any("'zed' on line 3" in said for said in open_log(week, Layout(groups=GROUPS)).warnings)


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


@pytest.mark.parametrize("feedback", ["full", "played"])
def test_a_cold_start_spreads_its_picks_over_the_groups(feedback):
    for seed in range(5):
        picks = Campaign(ITEMS, 3, groups=GROUPS, feedback=feedback, seed=seed).select().items
        assert {GROUPS[item] for item in picks} == {"north", "south", "west"}


@pytest.mark.parametrize("feedback", ["full", "played"])
@pytest.mark.parametrize("values", [("dull", "good"), (1.5, 80)])
def test_a_new_item_starts_from_its_like(feedback, values):
    attributes = {item: {"kind": values[at % 2]} for at, item in enumerate(ITEMS)}
    campaign = Campaign(ITEMS, 2, feedback=feedback, attributes=attributes, sizes={"all": 999})
    rows = [
        {"item": item, "target": f"{item}/{click}"}
        for at, item in enumerate(ITEMS)
        for click in range(1 + 9 * (at % 2))
    ]
    for _ in range(8):
        campaign.update(rows)
    new = {f"new{at}": {"kind": values[at in (3, 6)]} for at in range(10)}
    campaign.add_items(new, attributes=new)
    campaign.set_available(ITEMS, False)
    assert campaign.redraw().items == ("new3", "new6")


@pytest.fixture
def log(tmp_path):
    rows = [
        f"{at},{row['item']},{row['target']}" for at, week in enumerate(weeks(9)) for row in week
    ]
    (tmp_path / "log.csv").write_text("\n".join(["round,item,target", *rows]))
    people = [f"{person},{group}" for person, group in GROUPS.items()]
    (tmp_path / "people.csv").write_text("\n".join(["target,group", *people]))
    return (
        tmp_path / "log.csv",
        "--groups",
        tmp_path / "people.csv",
        "--budget",
        2,
        "--goal",
        "once",
    )


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["full", "played"])
def test_a_replay_counts_once_and_prints_no_bound(log, tmp_path, feedback):
    files = "--decisions", tmp_path / "picks.jsonl", "--report", tmp_path / "page.html"
    found = run("replay", *log, "--feedback", feedback, *files, "--seeds", 1, "--json").json()
    lines = [json.loads(line) for line in files[1].read_text().splitlines()]
    rows = list(weeks(9))
    reached = {
        row["target"]
        for line in lines
        for row in rows[line["round"]]
        if row["item"] in line["items"]
    }
    assert sum(found["once"]["counts"].values()) == len(reached)
    assert found["hindsight"] is found["regret"] is found["regret_ceiling"] is None
    assert all("once" in rule for rule in found["baselines"].values())
    assert "People reached" in files[3].read_text()
    assert "at least once" in str(replay(log[0], 2, groups=log[2], goal="once", seeds=1))


@pytest.mark.slow
def test_ab_and_simulate_take_the_goal(log, tmp_path):
    arms = "--arm", "random", "--arm", "greedy", "--window", 2, "--seeds", 2, "--workers", 1
    verdict = run("ab", *log, *arms, "--json").json()
    assert any("goal once" in said for said in verdict["warnings"])
    for _ in range(2):
        sweep = simulate(
            ["rotating", "adaptive"],
            policies=["random", "greedy"],
            goal="once",
            rounds=9,
            seeds=2,
            out=tmp_path,
        )
    assert sweep.summary["resumed_runs"] == 8
    assert all(
        each["regret"] is None and each["once"]["worst"] > 0 for each in sweep.summary["results"]
    )
    assert "best fixed set" not in sweep.text(details=True) + sweep.report()
    assert "reached_once" in sweep.comparison.columns


def test_auto_counts_once_in_many_groups():
    rows = [{"item": f"i{at // 10}", "target": f"u{at}", "group": f"g{at}"} for at in range(40)]
    sizes = {row["group"]: 1 for row in rows}
    engine = Engine(Auto(["i0", "i1", "i2", "i3"], 1), goal="once", sizes=sizes)
    assert [engine.update(rows).reward for _ in range(16)][-1] == 1


def test_an_item_that_a_history_is_silent_about_is_tried():
    engine = Engine(Auto(["late", "old", "older"], 1, feedback="played"), sizes={"all": 9})
    before = [{"item": item, "target": "u"} for item in ("old", "older")]
    engine.learn([before] * 60)
    after = before + [{"item": "late", "target": f"u{at}"} for at in range(5)]
    assert [engine.update(after).played for _ in range(15)][-1] == ("late",)
