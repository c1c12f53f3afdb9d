import signal

import pytest

from online_robust.adapters.replay import resume
from online_robust.engine import Engine
from online_robust.online.baselines.random_set import RandomSet
from online_robust.online.catalog import POLICIES
from support.command import run
from support.replay_logs import event_rows, read_lines, write_log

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
    files = "--resume", "state", "--decisions", "resumed.jsonl"
    return run("replay", log, "--budget", 2, "--json", *files, *options)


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
def test_a_log_that_has_grown_gives_the_decisions_of_one_run(folder, policy):
    options = "--policy", policy, "--seed", 3
    assert resumed("start.csv", *options).json()["rounds"] == 6
    summary = resumed("whole.csv", *options).json()
    assert summary["resumed_after"] == 6
    assert_as_if_uninterrupted(folder, summary, *options)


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
        ([*ROWS, (15, "z", "north1", "north")], [], "'z' is new"),
        (ROWS, ["--seed", 1], "seed 0, and this one has 1"),
        (ROWS, ["--policy", "random"], "this one has random"),
        (ROWS, ["--epsilon", 0.1], "epsilon"),
        (ROWS, ["--budget", 3], "different budget"),
        (ROWS, ["--decisions", "start.csv"], "does not hold the decisions"),
    ],
)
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
