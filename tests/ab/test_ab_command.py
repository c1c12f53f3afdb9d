import json

import pytest

from online_robust.adapters.workflows.ab.page import verdict_page
from online_robust.experiments.experiment import Experiment
from online_robust.objectives.coverage import Modular
from online_robust.online.baselines.simple import RandomSet
from support.command import run

PAIR = "--arm", "softmin", "--arm", "random"


@pytest.fixture
def log(tmp_path):
    """Item 0 reaches all eight targets of the one group; each other item reaches one."""
    rows = [
        f"{number},{item},t{target},<b>north\x1b"
        for number in range(1, 61)
        for target in range(8)
        for item in {0, target}
    ]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["round,item,target,group", *rows]))
    return path


def test_the_difference_is_the_first_arm_less_the_second(log):
    found = run("ab", log, "--budget", 1, "--arm", "random", "--arm", "softmin", "--json").json()
    gap = found["difference"]
    assert found["winner"] == "softmin"
    assert gap["lower"] < gap["estimate"] < gap["upper"] < 0
    means = [arm["mean_reward"] for arm in found["arms"].values()]
    assert gap["estimate"] == pytest.approx(means[0] - means[1])


@pytest.mark.slow
def test_twin_arms_get_different_seeds_and_a_run_repeats(log):
    twins = "ab", log, "--budget", 1, "--arm", "random", "--arm", "random", "--json"
    first, again, other = (run(*twins, "--seed", seed).json() for seed in (0, 0, 1))
    assert first == again != other
    assert list(first["arms"]) == ["random#1", "random#2"]
    assert first["winner"] is None
    assert first["difference"]["estimate"] != 0


def test_arms_take_options_names_and_budgets(log):
    arms = "--arm", "paper", "--arm", "softmin:name=7,steps=4,fresh-noise=true,budget=2,epsilon=.2"
    found = run("ab", log, "--budget", 1, *arms, "--stop", "--json").json()
    assert found["arms"]["7"]["mean_size"] > 2
    assert "7: 2 sets of up to 2 items" in found["warnings"][0]
    assert found["rounds"] == found["decided_at"] < 60


def test_live_mode_records_each_draw_with_its_probability(log, tmp_path):
    arms = "--arm", "softmin", "--arm", "random:name=r,share=3"
    out = tmp_path / "played.jsonl"
    ran = run("ab", log, "--budget", 1, *arms, "--mode", "live", "--block", 2, "--decisions", out)
    assert ran.code == 0, ran.err
    lines = [json.loads(line) for line in out.read_text().splitlines()]
    assert {(line["arm"], line["probability"]) for line in lines} == {
        ("softmin", 0.25),
        ("r", 0.75),
    }
    assert [line["arm"] for line in lines[::2]] == [line["arm"] for line in lines[1::2]]
    assert all(line["reward"] == line["arm_rewards"][line["arm"]] for line in lines)


def test_the_text_fits_the_terminal_and_counts_the_history(log, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    out = run("ab", log, "--budget", 1, *PAIR, "--history", 3).out
    assert "after a history of 3" in out
    assert max(map(len, out.partition("\nRead ")[0].splitlines())) in range(60, 71)


@pytest.mark.slow
def test_the_text_and_the_page_keep_names_as_text(log, tmp_path):
    page = tmp_path / "ab.html"
    out = run("ab", log, "--budget", 1, *PAIR, "--arm", "random:name=<i>", "--report", page).out
    assert out.startswith("softmin wins: it beats every other arm")
    assert r"Group <b>north\x1b: softmin wins" in out
    html = page.read_text()
    assert html.count('role="img"') == 2
    assert "&lt;b&gt;north" in html
    assert "<b>" not in html and "<i>" not in html and "\x1b" not in html + out


def ab_page(experiment):
    return verdict_page(experiment.verdict(), experiment.history(), "A/B test").html()


def test_a_page_before_any_round_and_with_many_groups():
    experiment = Experiment({"a": RandomSet(2, 1), "b": RandomSet(2, 2)})
    assert b"nothing has been observed" in ab_page(experiment)
    experiment.update({f"group {at}": Modular([1, at]) for at in range(40)})
    assert b"30 groups at the two extremes" in ab_page(experiment)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--arm", "random"], "at least two arms"),
        ([*PAIR, "--arm", "best"], "--arm best: policy must be one of"),
        ([*PAIR, "--arm", "random:steps=3"], "has no option steps"),
        ([*PAIR, "--arm", "softmin:steps"], "NAME=VALUE"),
        ([*PAIR, "--arm", "random:budget=many"], "budget must be"),
        ([*PAIR, "--arm", "random:budget=99"], "--arm random:budget=99: budget must be"),
        ([*PAIR, "--arm", "random:name=softmin"], "two arms are named 'softmin'"),
        ([*PAIR, "--arm", "random:share=2"], "shares is for live mode"),
        ([*PAIR, "--level", 5], "level must be"),
        ([*PAIR, "--seed", -1], "seed must be"),
    ],
)
def test_bad_input_gets_one_line_and_keeps_the_old_report(log, tmp_path, arguments, message):
    page = tmp_path / "ab.html"
    page.write_text("old")
    ran = run("ab", log, "--budget", 1, *arguments, "--report", page, "--json")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err
    assert page.read_text() == "old"


def test_the_log_is_never_overwritten(log):
    assert "would overwrite" in run("ab", log, "--budget", 1, *PAIR, "--decisions", log).err
    assert log.read_text().startswith("round,")


def test_a_log_of_empty_rounds_is_refused(tmp_path):
    path = tmp_path / "log.jsonl"
    path.write_text('{"round": 1, "functions": [{"kind": "modular", "values": {"a": 0}}]}\n')
    assert "every round is empty" in run("ab", path, "--budget", 1, *PAIR).err


def test_auto_against_random_on_hospital_is_decided_before_the_end(data):
    arms = "--arm", "auto", "--arm", "random"
    found = run("ab", data / "streams/hospital.csv.gz", "--budget", 4, *arms, "--json").json()
    assert found["winner"] == "auto"
    assert found["decided_at"] < found["rounds"] == 303


def test_on_a_network_the_word_is_followed_from_each_arm_s_picks(tmp_path):
    friends, people, told = (tmp_path / f"{name}.csv" for name in ("friends", "people", "told"))
    friends.write_text("source,target\nann,bo\nbo,cy\ncy,di\ned,di\n")
    people.write_text("person,group\nann,all\nbo,all\ncy,all\ndi,all\ned,all\n")
    rows = (f"{week},{pair}\n" for week in (1, 2, 3) for pair in ("ann,bo", "bo,cy", "ed,di"))
    told.write_text("round,item,target\n" + "".join(rows))
    arms = "--arm", "fixed:chosen=ann,name=ann", "--arm", "fixed:chosen=ed,name=ed", "--seeds", 1
    flags = told, "--network", friends, "--groups", people, "--budget", 1, *arms
    found = run("ab", *flags, "--json").json()
    assert found["feedback"] == "played"
    assert [arm["reach"] for arm in found["arms"].values()] == [3, 2]
    assert found["difference"]["estimate"] == pytest.approx(1 / 5)
    assert "would overwrite" in run("ab", *flags, "--report", friends).err
