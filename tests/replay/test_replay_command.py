import math
import os
import pty
import re
import subprocess
import sys
import time
from contextlib import suppress
from statistics import fmean

import numba
import pytest

from online_robust.adapters.cli.output import compile_notice
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.engine import Engine
from online_robust.objectives.coverage import Modular
from online_robust.online.baselines.simple import RandomSet
from online_robust.online.catalog import DEFAULT_POLICY, POLICIES
from online_robust.rounds.round import Round
from support.command import run
from support.replay_logs import (
    best_reward,
    event_rows,
    fixed_reward,
    read_lines,
    shares,
    write_log,
    write_rounds,
)

ROWS = event_rows()
MAIN = "from online_robust.adapters.cli.main import main; main()"


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.csv", ROWS)


def decided(log, *options):
    out = log.with_name("decisions.jsonl")
    summary = run("replay", log, "--budget", 2, "--decisions", out, "--json", *options).json()
    return summary, read_lines(out)


@pytest.mark.parametrize("policy", POLICIES)
def test_decisions_and_summary_agree_with_the_log(log, policy):
    summary, lines = decided(log, "--policy", policy)
    assert [line["round"] for line in lines] == list(range(1, 13))
    for line in lines:
        assert line["sets"] == [line["items"]] and len(line["items"]) <= 2
        assert line["rewards"] == pytest.approx(shares(ROWS, line["items"])[line["round"]])
        assert line["reward"] == min(line["rewards"].values())
    assert (summary["policy"], summary["rounds"]) == (policy, 12)
    assert summary["mean_reward"] == pytest.approx(fmean(line["reward"] for line in lines))
    assert summary["seconds_per_round"] > 0


def test_hindsight_and_regret_agree_with_brute_force(log):
    summary, _ = decided(log)
    best, hindsight = best_reward(ROWS, 2), summary["hindsight"]
    assert summary["policy"] == DEFAULT_POLICY
    assert hindsight["lower"] == hindsight["upper"] == pytest.approx(best)
    assert fixed_reward(ROWS, hindsight["items"]) == pytest.approx(best)
    regret = best - summary["mean_reward"]
    assert summary["regret"] == pytest.approx({"lower": regret, "upper": regret})
    assert regret <= summary["regret_ceiling"]


@pytest.mark.parametrize(
    ("options", "epsilon", "sets", "basis", "reward"),
    [
        (["--policy", "softmin", "--epsilon", 0.1], 0.1, 3, "expected", "mean_expected_reward"),
        (["--policy", "random"], 1 / math.e, 1, "realized", "mean_reward"),
    ],
)
def test_epsilon_regret_stands_apart(log, options, epsilon, sets, basis, reward):
    summary, lines = decided(log, *options)
    regret = (1 - epsilon) * best_reward(ROWS, 2) - summary[reward]
    expected = {"lower": regret, "upper": regret, "epsilon": epsilon, "reward": basis}
    assert summary["epsilon_regret"] == pytest.approx(expected)
    assert {len(line["sets"]) for line in lines} == {sets} == {summary["sets_per_round"]}
    assert summary["mean_size"] == pytest.approx(fmean(len(line["items"]) for line in lines))


def test_the_seed_decides_and_the_order_of_rows_does_not(log, tmp_path):
    _, lines = decided(log, "--seed", 5, "--policy", "softmin")
    backwards = write_log(tmp_path / "backwards.csv", ROWS[::-1])
    assert decided(backwards, "--seed", 5, "--policy", "softmin")[1] == lines
    assert decided(log, "--seed", 6, "--policy", "softmin")[1] != lines


def test_later_rounds_change_no_earlier_decision(log, tmp_path):
    changed = [row for row in ROWS if row[0] < 7] + [r for r in event_rows(seed=1) if r[0] >= 7]
    first, second = (
        [line["items"] for line in decided(path)[1]]
        for path in (log, write_log(tmp_path / "changed.csv", changed))
    )
    assert first[:7] == second[:7] and first != second


def test_the_next_decision_is_that_of_a_longer_log(log, tmp_path):
    summary, _ = decided(write_log(tmp_path / "shorter.csv", event_rows(rounds=11)))
    last = decided(log)[1][-1]
    assert summary["next_decision"] == {"items": last["items"], "sets": last["sets"]}


def test_the_text_shows_each_reward_with_its_size_and_the_readers_counts(tmp_path):
    log = write_log(tmp_path / "log.csv", [*ROWS, ROWS[0]])
    options = "--policy", "softmin", "--epsilon", 0.2
    summary, _ = decided(log, *options)
    text = " ".join(run("replay", log, "--budget", 2, "--details", *options).out.split())
    size = f"{summary['mean_size']:.1f}".removesuffix(".0")
    assert f"{summary['mean_reward']:.4f} {size} Realized" in text
    assert f"{summary['mean_expected_reward']:.4f} {size} Expected" in text
    assert f"{summary['hindsight']['lower']:.4f} 2 Best fixed set" in text
    ceiling = float(re.search(r"Live ceiling (\S+) A proven limit", text)[1])
    assert 0 <= ceiling - summary["regret_ceiling"] < 1e-4
    assert f"(1-ε)-regret {summary['epsilon_regret']['lower']:.4f}" in text
    assert "allowed 2 times the budget" in text
    ((note, count),) = summary["notes"].items()
    assert f"{note.replace('_', ' ')}: {count}" in text


def test_the_text_leads_with_the_next_picks_and_keeps_regret_for_the_details(log):
    summary, lines = decided(log, "--baselines")
    text = run("replay", log, "--budget", 2).out
    reached = fmean(
        len({row[2] for row in ROWS if row[0] == line["round"] and row[1] in line["items"]})
        for line in lines
    )
    assert summary["reach"] == pytest.approx(reached)
    assert text.startswith(f"Next picks       {', '.join(summary['next_decision']['items'])}\n")
    assert (
        f"{summary['mean_reward']:.1%} of its targets" in text and f"{reached:.1f} targets" in text
    )
    for name, baseline in summary["baselines"].items():
        (line,) = (line for line in text.splitlines() if line.endswith(f"({name})"))
        assert f"{baseline['mean_reward']:.1%}" in line
    assert min(summary["rewards"].values()) > summary["mean_reward"] and "group changes" in text
    assert "ε" not in text and "Expected" not in text


def test_help_puts_every_option_under_a_heading():
    for command in ("replay", "simulate"):
        text = run(command, "--help").out
        assert "\nOutput:\n" in text and "--feedback" in text
        assert text.partition("Other options:")[2].count("--") == 1, "only --help is left over"


@pytest.mark.parametrize("command", ["publish", "solve cover", "campaign reveal"])
def test_help_lists_a_command_s_own_options_before_those_of_the_log(command):
    own, _, reading = run(*command.split(), "--help").out.partition("\nReading ")
    assert "\n  --json" in own and "\n  --zone" in reading and "\n  --zone" not in own


def test_a_ceiling_from_samples_is_called_an_estimate(tmp_path):
    spread = {"kind": "log-determinant", "points": {"a": [1, 0], "b": [1, 1], "c": [0, 2]}}
    log = write_rounds(tmp_path / "log.jsonl", [[spread]] * 2)
    done = run("replay", log, "--budget", 2, "--policy", "softmin", "--steps", 2, "--details")
    assert "An estimate" in done.out, done.err


def test_names_cannot_drive_the_terminal(tmp_path):
    function = {"name": "n\x1b[2J", "kind": "modular", "values": {"a\x1b[31m": 1}}
    done = run("replay", write_rounds(tmp_path / "log.jsonl", [[function]]), "--budget", 1)
    assert "\x1b" not in done.out and r"n\x1b[2J" in done.out and r"a\x1b[31m" in done.out


def test_empty_rounds_are_counted_and_left_out_of_the_means(tmp_path):
    full = [{"kind": "modular", "values": {"a": 1}}]
    log = write_rounds(tmp_path / "log.jsonl", [full, [], full])
    summary = run("replay", log, "--budget", 1, "--json").json()
    assert (summary["rounds"], summary["empty_rounds"], summary["mean_reward"]) == (3, 1, 1)
    assert summary["regret"] == {"lower": 0, "upper": 0}


class Compiling(RandomSet):
    """Compiles a kernel, slowly, in its first round."""

    def _choose(self):
        if self.rounds == 0:
            numba.njit(lambda: 1)()
            time.sleep(0.05)
        return super()._choose()


def test_a_round_that_loads_a_kernel_is_not_timed():
    rounds, replay = [Round({"g": Modular([1, 2])})] * 4, Recording(Engine(Compiling(2, 1)))
    Engine(RandomSet(2, 1)).update(rounds[0])
    seconds = [outcome.seconds for outcome in replay.play(rounds)]
    assert replay.seconds_per_round(rounds, None) == pytest.approx(fmean(seconds[1:]))


def test_a_run_with_no_such_round_is_timed_again():
    rounds, replay = [Round({"g": Modular([1, 2])})], Recording(Engine(Compiling(2, 1)))
    (outcome,) = replay.play(rounds)
    assert 0 < replay.seconds_per_round(rounds, lambda: Engine(RandomSet(2, 1))) < outcome.seconds


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    kernels = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for announcements in (1, 0):
        with compile_notice():
            assert [kernel() for kernel in kernels] == [1, 2]
        assert capsys.readouterr().err.count("compiling") == announcements


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_a_plain_replay_loads_no_heavy_library(log):
    assert run("replay", log, "--budget", 2).code == 0
    heavy = "{'matplotlib', 'jinja2', 'scipy.linalg', 'scipy.sparse', 'scipy.optimize', 'networkx'}"
    code = f"import atexit, sys; atexit.register(lambda: print({heavy} & set(sys.modules))); {MAIN}"
    reader, writer = pty.openpty()
    command = [sys.executable, "-c", code, "replay", log, "--budget", "2", "--json"]
    terminal = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=writer, env=terminal) as child:
        os.close(writer)
        shown = b""
        with os.fdopen(reader, "rb", buffering=0) as screen, suppress(OSError):
            while block := screen.read(4096):
                shown += block
        summary, loaded = child.stdout.read().splitlines()
    assert b"Replaying" in shown and summary.startswith(b"{") and loaded == b"set()"
