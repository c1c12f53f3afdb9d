import hashlib
import signal

import pytest

from online_robust import Layout, open_log
from online_robust.adapters.workflows.replay import resume
from online_robust.engine import Engine
from online_robust.online.baselines.simple import RandomSet
from online_robust.online.catalog import POLICIES
from online_robust.state import canonical_bytes, pack_state, unpack_state
from support.command import run
from support.replay_logs import ITEMS, event_rows, read_lines, shares, write_log

pytestmark = pytest.mark.usefixtures("wide_plots_only")

ROWS = event_rows(rounds=14)


class Crash(Exception):
    pass


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "whole.csv", ROWS)
    write_log(tmp_path / "start.csv", event_rows(rounds=6))
    return tmp_path


def resumed(log, *options):
    usual = {"--budget": 2, "--resume": "state", "--decisions": "resumed.jsonl"}
    files = [word for pair in usual.items() if pair[0] not in options for word in pair]
    return run("replay", log, "--json", *files, *options)


def assert_as_if_uninterrupted(folder, summary, *options):
    files = "--decisions", "straight.jsonl"
    straight = run("replay", "whole.csv", "--budget", 2, "--json", *files, *options).json()
    assert (folder / "resumed.jsonl").read_bytes() == (folder / "straight.jsonl").read_bytes()
    del straight["seconds_per_round"]
    assert {key: summary[key] for key in straight} == straight


def before_round(monkeypatch, number, action):
    update = Engine.update

    def interrupted(engine, functions):
        if engine.policy.rounds + 1 == number:
            monkeypatch.setattr(Engine, "update", update)
            action()
        return update(engine, functions)

    monkeypatch.setattr(Engine, "update", interrupted)


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"paper"}))
@pytest.mark.slow
def test_a_log_that_has_grown_gives_the_decisions_of_one_run(folder, policy):
    options = "--policy", policy, "--seed", 3
    assert resumed("start.csv", *options).json()["rounds"] == 6
    summary = resumed("whole.csv", *options).json()
    assert summary["resumed_after"] == 6
    assert_as_if_uninterrupted(folder, summary, *options)


@pytest.mark.slow
def test_a_finished_run_plays_nothing_more_and_can_still_be_reported(folder):
    resumed("whole.csv")
    summary = resumed("whole.csv", "--report", "report.html").json()
    assert summary["resumed_after"] == 14
    assert_as_if_uninterrupted(folder, summary)
    assert "Resumed after round 14" in (folder / "report.html").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_finishes_the_round_and_saves(folder, monkeypatch, number):
    handler = signal.getsignal(number)
    before_round(monkeypatch, 5, lambda: signal.raise_signal(number))
    stopped = resumed("whole.csv", "--policy", "paper")
    assert stopped.code == 128 + number and "after round 5" in stopped.err
    assert signal.getsignal(number) == handler
    summary = resumed("whole.csv", "--policy", "paper").json()
    assert summary["resumed_after"] == 5
    assert_as_if_uninterrupted(folder, summary, "--policy", "paper")


@pytest.mark.parametrize(("save_every", "kept"), [(0, 9), (1e9, 6)])
@pytest.mark.slow
def test_a_crash_goes_back_to_the_last_save(folder, monkeypatch, save_every, kept):
    def crash():
        raise Crash

    resumed("start.csv")
    monkeypatch.setattr(resume, "SAVE_EVERY", save_every)
    before_round(monkeypatch, 10, crash)
    with pytest.raises(Crash):
        resumed("whole.csv")
    with (folder / "resumed.jsonl").open("a") as file:
        file.write('{"round": 10, "ite')
    summary = resumed("whole.csv").json()
    assert summary["resumed_after"] == kept
    assert_as_if_uninterrupted(folder, summary)


def test_a_new_file_of_decisions_gets_the_rounds_to_come(folder):
    resumed("start.csv")
    resumed("whole.csv", "--decisions", "later.jsonl").json()
    assert [line["round"] for line in read_lines(folder / "later.jsonl")] == list(range(7, 15))


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (event_rows(rounds=14, seed=1), [], "different log"),
        ([*ROWS, (6, "a", "late", "north")], [], "different log"),
        (event_rows(rounds=4), [], "6 rounds were played, but the log has 4"),
        ([*ROWS, (6, "z", "north1", "north")], [], "different log"),
        ([row for row in ROWS if row[1] != "h"], [], "'h' is missing now"),
        ([*ROWS, (15, "z", "north1", "north")], ["--budget", 3], "different budget"),
        (ROWS, ["--feedback", "played"], "feedback full, and this one has played"),
        (ROWS, ["--pin", "a"], "pinned [], and this one has ['a']"),
        (ROWS, ["--cooldown", 1], "cooldown 0, and this one has 1"),
        (ROWS, ["--history", 2], "0 rounds of history"),
        (ROWS, ["--seed", 1], "seed 0, and this one has 1"),
        (ROWS, ["--policy", "random"], "this one has random"),
        (ROWS, ["--epsilon", 0.1], "epsilon"),
        (ROWS, ["--budget", 3], "different budget"),
        (ROWS, ["--decisions", "start.csv"], "does not hold the decisions"),
    ],
)
@pytest.mark.slow
def test_another_log_or_setting_is_refused_and_nothing_changes(folder, rows, options, words):
    resumed("start.csv")
    log = write_log(folder / "other.csv", rows)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    refused = resumed(log, *options)
    assert refused.code == 2 and words in refused.err, refused.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda state: state[:-1], "damaged"),
        (lambda state: b"my notes", "not a saved"),
        (lambda state: Engine(RandomSet(2, 1)).to_bytes(), "not saved by replay"),
    ],
)
def test_a_file_that_is_not_a_saved_replay_is_left_alone(folder, spoil, words):
    resumed("start.csv")
    spoiled = spoil((folder / "state").read_bytes())
    (folder / "state").write_bytes(spoiled)
    refused = resumed("whole.csv")
    assert refused.code == 2 and words in refused.err and "state: " in refused.err
    assert (folder / "state").read_bytes() == spoiled


@pytest.mark.slow
def test_history_rules_and_a_csv_go_on_as_in_one_run(folder):
    options = "--feedback", "played", "--history", 3, "--pin", "a", "--cooldown", 1
    resumed("start.csv", *options, "--decisions", "resumed.csv").json()
    summary = resumed("whole.csv", *options, "--decisions", "resumed.csv").json()
    run("replay", "whole.csv", "--budget", 2, *options, "--decisions", "straight.csv")
    assert (summary["resumed_after"], summary["history_rounds"]) == (3, 3)
    assert (folder / "resumed.csv").read_bytes() == (folder / "straight.csv").read_bytes()


def test_a_group_that_comes_after_the_header_of_a_csv_is_named(folder):
    resumed("start.csv", "--decisions", "out.csv")
    log = write_log(folder / "more.csv", [*ROWS, (14, "a", "e1", "east")])
    assert "'east'" in resumed(log, "--decisions", "out.csv").json()["warnings"][0]


def with_newcomer(rows, name, rounds):
    """From its first round on, the newcomer reaches everyone."""
    return [*rows, *{(row[0], name, *row[2:]) for row in rows if row[0] in rounds}]


@pytest.mark.parametrize("options", [(), ("--mix", 0.5), ("--parts", "parts.csv", "--budget", 1)])
@pytest.mark.slow
def test_new_items_join_and_the_announced_picks_stand(folder, options):
    parts = [f"{name},{at % 2}" for at, name in enumerate([*ITEMS, "aa", "0"])]
    (folder / "parts.csv").write_text("\n".join(["item,part", *parts]))
    announced = resumed("start.csv", *options).json()["next_decision"]["items"]
    rows = with_newcomer(event_rows(rounds=12), "aa", range(7, 13))
    assert resumed(write_log(folder / "more.csv", rows), *options).json()["new_items"] == ["aa"]
    rows = with_newcomer(with_newcomer(ROWS, "aa", range(7, 15)), "0", [14])
    summary = resumed(write_log(folder / "most.csv", rows), *options).json()
    lines = read_lines(folder / "resumed.jsonl")
    assert lines[6]["items"] == announced and "aa" in lines[-1]["items"]
    for line in lines:
        assert line["rewards"] == pytest.approx(shares(rows, line["items"])[line["round"]])
    assert "aa" in summary["hindsight"]["items"]


def test_new_items_join_under_a_model_that_is_not_coverage(folder):
    text = "round,item,target,similarity\n1,b,u,.3\n1,c,v,.7\n2,b,v,.2\n2,d,u,.9\n"
    options = "--model", "facility-location", "--policy", "greedy"
    for more in ("", "3,a,u,1\n"):
        (folder / "log.csv").write_text(text + more)
        summary = resumed("log.csv", *options).json()
    assert (summary["resumed_after"], summary["new_items"]) == (2, ["a"])


def as_the_first_release_saved_it(path, log):
    """Its digest covered the rounds' labels and the items' numbers."""
    state, digest = unpack_state(path.read_bytes()), hashlib.sha256()
    for revealed in log:
        digest.update(canonical_bytes(revealed.state(log.items)))
    del state["rounds_by_names"], state["columns"]
    path.write_bytes(pack_state(state | {"rounds": digest.digest()}))


@pytest.mark.parametrize("first_release", [False, True])
def test_a_label_may_be_spelled_anew_and_items_join(folder, first_release):
    text = "time,item,target\n2024-01-01 09:00,b,u\n2024-01-01 10:00,c,v\n2024-01-02 09:00,d,u\n"
    log = folder / "log.csv"
    log.write_text(text)
    resumed(log, "--every", "12h").json()
    if first_release:
        as_the_first_release_saved_it(folder / "state", open_log(log, Layout(every="12h")))
    log.write_text(text.replace("d,u", "c,u") + "2024-01-02 13:00,d,u\n")
    assert "different log" in resumed(log, "--every", "12h").err
    log.write_text(text + "2024-01-02 13:00,a,u\n")
    assert resumed(log, "--every", "12h").json()["resumed_after"] == 2
    assert [len(line["round"]) > 10 for line in read_lines(folder / "resumed.jsonl")] == [0, 0, 1]


def test_a_csv_has_the_people_reached_so_far_as_it_does_without_resuming(folder):
    groups = {row[3] for row in ROWS}
    (folder / "sizes.csv").write_text("group,size\n" + "".join(f"{g},100\n" for g in groups))
    options = "--goal", "once", "--sizes", "sizes.csv", "--decisions"
    for log in ("start.csv", "whole.csv"):
        resumed(log, *options, "resumed.csv").json()
    run("replay", "whole.csv", "--budget", 2, "--json", *options, "straight.csv").json()
    assert "reached:" in (folder / "straight.csv").read_text()
    assert (folder / "resumed.csv").read_text() == (folder / "straight.csv").read_text()
