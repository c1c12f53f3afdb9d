"""Played feedback, histories, rules, sizes, and logs that are not complete."""

import csv
import json
from itertools import combinations
from statistics import fmean

import pytest

from online_robust import Engine, make_policy, open_log
from online_robust.adapters.workflows.replay.workflow import replay
from support.command import run
from support.replay_logs import (
    ITEMS,
    best_reward,
    event_rows,
    read_lines,
    shares,
    write_log,
)

pytestmark = pytest.mark.usefixtures("wide_plots_only")

ROWS = event_rows()
PLAYED = "--feedback", "played"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "log.csv", ROWS)
    (tmp_path / "items.csv").write_text("\n".join(["item", *ITEMS]))
    return tmp_path


@pytest.fixture
def decided(folder):
    def replayed(log, *options):
        found = run("replay", log, "--budget", 2, "--decisions", "out.jsonl", "--json", *options)
        return found.json(), read_lines(folder / "out.jsonl")

    return replayed


def write_events(path, rows, **fields):
    """`fields` map a round's number to the value of a field."""
    with path.open("w") as file:
        for number in sorted({row[0] for row in rows}):
            keys = "item", "target", "group"
            events = [dict(zip(keys, row[1:], strict=True)) for row in rows if row[0] == number]
            more = {name: of(number) for name, of in fields.items()}
            print(json.dumps({"round": number, "events": events} | more), file=file)
    return path


def sizes_in(number):
    targets = {row[2:] for row in ROWS if row[0] == number}
    return {group: sum(own == group for _, own in targets) for _, group in targets}


@pytest.mark.slow
def test_hindsight_is_on_the_whole_log_and_each_comparison_is_a_real_run(decided):
    rules = "--history", 3, "--pin", "c", "--cooldown", 1, "--seed", 2
    summary, lines = decided("log.csv", *PLAYED, *rules)
    for line in lines:
        assert line["rewards"] == pytest.approx(shares(ROWS, line["items"])[line["round"]])
    best = best_reward([row for row in ROWS if row[0] > 3], 2)
    assert summary["regret"]["upper"] == pytest.approx(best - summary["mean_reward"])
    assert summary["regret_ceiling"] is None and summary["complete"]
    tried = sum(len(line.get("exploring", ())) for line in lines)
    assert summary["exploration"] == pytest.approx(
        tried / sum(len(line["items"]) for line in lines)
    )
    assert set(summary["baselines"]) == {"ucb", "epsilon-greedy", "online-greedy", "random"}
    for name, baseline in summary["baselines"].items():
        alone, _ = decided("log.csv", *PLAYED, *rules, "--policy", name, "--no-baselines")
        assert baseline["mean_reward"] == pytest.approx(alone["mean_reward"])
    full, _ = decided("log.csv", *rules)
    assert summary["full_feedback"]["mean_reward"] == pytest.approx(full["mean_reward"])


@pytest.mark.parametrize("policy", ["auto", "ucb", "epsilon-greedy", "online-greedy"])
def test_the_rows_of_items_that_were_not_played_change_no_decision(folder, decided, policy):
    options = *PLAYED, "--policy", policy, "--items", "items.csv", "--no-baselines"
    _, lines = decided("log.csv", *options)
    played = {line["round"]: line["items"] for line in lines}
    # Everything that the others reached goes to one of them, which keeps each group's size.
    heir = {number: min(set(ITEMS) - set(items)) for number, items in played.items()}
    rows = [(at, item if item in played[at] else heir[at], *rest) for at, item, *rest in ROWS]
    changed = write_log(folder / "changed.csv", rows)
    assert decided(changed, *options)[1] == lines
    if policy == "auto":
        assert decided(changed, "--items", "items.csv")[1] != decided("log.csv")[1]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.slow
def test_a_log_of_played_rows_claims_nothing_about_the_others(folder, decided, stated):
    whole, lines = decided("log.csv", *PLAYED, "--no-baselines")
    played = {line["round"]: line["items"] for line in lines}
    rows = [row for row in ROWS if row[1] in played[row[0]]]
    fields = {"sizes": sizes_in} | ({"played": played.get} if stated else {})
    log = write_events(folder / "own.jsonl", rows, **fields)
    options = *PLAYED, "--items", "items.csv", "--benchmark", "exact"
    summary, again = decided(log, *options, "--report", "report.html")
    assert [line["items"] for line in again] == list(played.values())
    assert summary["mean_reward"] == pytest.approx(whole["mean_reward"])
    assert [summary[key] for key in ("hindsight", "regret", "epsilon_regret")] == [None] * 3
    assert not summary["complete"] and "baselines" not in summary
    assert summary["benchmarks"]["exact"]["status"] == "not-run"
    text = " ".join(run("replay", log, "--budget", 2, "--details", *options).out.split())
    for shown in (text, (folder / "report.html").read_text(), summary["warnings"][0]):
        assert "so there is no best fixed set" in shown and "proven" not in shown


@pytest.mark.slow
def test_played_rows_under_full_feedback_are_warned_of_and_nothing_is_called_proven(folder):
    log = write_log(folder / "own.csv", [row for row in ROWS if row[1] in "ab"])
    options = log, "--budget", 2, "--items", "items.csv", "--policy", "fixed", "--chosen", "a+b"
    summary = run("replay", *options, "--json", "--report", "report.html").json()
    assert summary["estimated"] and not summary["complete"]
    text = " ".join(run("replay", *options, "--details").out.split())
    for shown in (text, (folder / "report.html").read_text(), " ".join(summary["warnings"])):
        assert "rows only for the chosen items" in shown
        assert not any(claim in shown for claim in ("proven best", "A proven", "proven interval"))


@pytest.mark.parametrize("feedback", ["full", "played"])
def test_rules_hold_and_the_comparison_is_called_unfair(decided, feedback):
    summary, lines = decided("log.csv", "--feedback", feedback, "--pin", "a", "--cooldown", 2)
    others = [set(line["items"]) - {"a"} for line in lines]
    assert all("a" in line["items"] for line in lines) and all(others)
    assert not any(others[at] & (others[at + 1] | others[at + 2]) for at in range(len(lines) - 2))
    assert "unfair" in summary["warnings"][0] and summary["pinned"] == ["a"]


@pytest.mark.slow
def test_a_history_is_the_first_rounds_or_another_log(folder, decided):
    engine, rounds = Engine(make_policy("auto", ITEMS, 2)), list(open_log("log.csv"))
    engine.learn(rounds[:4])
    expected = [engine.update(revealed).to_json() for revealed in rounds[4:]]
    past = write_log(folder / "past.csv", [row for row in ROWS if row[0] <= 4])
    rest = write_log(folder / "rest.csv", [row for row in ROWS if row[0] > 4])
    for log, history in [("log.csv", 4), ("log.csv", "1/3"), ("log.csv", "34%"), (rest, past)]:
        summary, lines = decided(log, "--history", history)
        assert lines == expected and (summary["rounds"], summary["history_rounds"]) == (8, 4)
        assert summary["warnings"] == []
    assert "may have seen" in decided("log.csv", "--history", "log.csv")[0]["warnings"][0]


def test_a_history_of_played_rows_is_warned_of(folder, decided):
    past = write_events(folder / "past.jsonl", ROWS[:3], played=lambda _: ["a"])
    assert "fully observed" in decided("log.csv", "--history", past)[0]["warnings"][0]


def test_a_history_may_have_other_items_than_the_log(folder, decided):
    past = write_log(folder / "past.csv", [(0, "0ld", "north1", "north"), (0, "b", "s", "south")])
    _, lines = decided("log.csv", "--history", past, "--policy", "top-degree")
    assert lines[0]["items"] == ["0ld", "b"]
    for line in lines:
        assert line["rewards"] == pytest.approx(shares(ROWS, line["items"])[line["round"]])


@pytest.mark.parametrize("west", [lambda number: 6, lambda number: 6 * (number > 6)])
def test_a_group_that_nobody_reached_scores_zero_in_hindsight_and_benchmarks(folder, west):
    rows = [row for row in ROWS if row[3] != "west" or west(row[0])]
    log = write_events(
        folder / "sized.jsonl", rows, sizes=lambda n: {"north": 6, "south": 8, "west": west(n)}
    )

    def reward(chosen):
        def reached(number, group):
            return len({r[2] for r in rows if (r[0], r[3]) == (number, group) and r[1] in chosen})

        sizes = ({"north": 6, "south": 8, "west": west(number)} for number in range(1, 13))
        return fmean(
            min(reached(number, group) / size for group, size in own.items() if size)
            for number, own in enumerate(sizes, 1)
        )

    best = max(map(reward, combinations(ITEMS, 2)))
    summary = replay(log, 2, benchmark="ext-a,pro,algr,exact").summary
    assert summary["hindsight"]["lower"] == summary["hindsight"]["upper"] == pytest.approx(best)
    assert summary["hindsight_ceiling"] >= best <= summary["benchmarks"]["ext-a"]["bound"]
    assert not any("Not run" in each["meaning"] for each in summary["benchmarks"].values())
    ext_a = summary["benchmarks"]["ext-a"]
    assert ext_a["reward"] == pytest.approx(reward(ext_a["items"]))


@pytest.mark.slow
def test_a_group_that_is_never_reached_leaves_every_figure_at_zero(folder):
    sizes = {"north": 6, "south": 6, "west": 6, "east": 3}
    found = replay("log.csv", 2, sizes=sizes, benchmark="ext-a,pro,algr,exact", report="out.html")
    summary = found.summary
    assert summary["mean_reward"] == summary["hindsight"]["upper"] == 0 < summary["reach"]
    assert "east 0.0%" in str(found)


def test_decisions_as_csv_keep_names_as_text(folder):
    rows = [(at, f"={item}", target, f"@{group}") for at, item, target, group in ROWS]
    options = write_log(folder / "odd.csv", rows), "--budget", 2, "--no-baselines", "--decisions"
    for name in ("out.jsonl", "out.CSV"):
        assert run("replay", *options, name).code == 0
    table = list(csv.DictReader((folder / "out.CSV").read_text().splitlines()))
    for row, line in zip(table, read_lines(folder / "out.jsonl"), strict=True):
        assert (int(row["round"]), row["items"]) == (line["round"], "'" + "+".join(line["items"]))
        assert (float(row["reward"]), float(row["reach"])) == (line["reward"], line["reach"])
        assert row["reward:@west"] == str(line["rewards"].get("@west", ""))
        assert line["rewards"][row["worst_group"].removeprefix("'")] == line["reward"]
