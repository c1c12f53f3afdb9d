from itertools import combinations
from statistics import fmean

import numpy as np
import pytest

from online_robust import replay
from online_robust.accounting.hindsight import Hindsight
from online_robust.adapters.workflows.replay.benchmarks import Benchmarks, Finished
from online_robust.constraints.partition import Uniform
from online_robust.engine import Engine
from online_robust.objectives.concave import ConcaveOverModular
from online_robust.online.baselines.simple import RandomSet
from online_robust.progress import silent
from online_robust.rounds.round import Round
from support.command import run
from support.instances import best_fixed_reward, random_stream
from support.replay_logs import (
    best_reward,
    event_rows,
    fixed_reward,
    read_lines,
    shares,
    write_log,
    write_rounds,
)

pytestmark = pytest.mark.usefixtures("wide_plots_only")

ROWS = event_rows(rounds=8)
ALL = "ext-a,pro,algr,exact"


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmarks")
    log, out = write_log(folder / "log.csv", ROWS), folder / "decisions.jsonl"
    arguments = "replay", log, "--budget", 3, "--benchmark", ALL, "--decisions", out
    text = run(*arguments, "--report", folder / "report.html").out
    summary = run(*arguments, "--json").json()
    return summary, read_lines(out), text, (folder / "report.html").read_text()


def knowing_nothing(stream, budget):
    """A finished replay whose hindsight interval is as wide as can be."""
    engine = Engine(RandomSet(stream[0].size, budget))
    for revealed in stream:
        engine.update(revealed)
    wide = Hindsight(0.0, 1.0, ())
    return Finished(stream, engine.policy, None, engine.standing(), wide, silent)


def after_worst_removal(number, chosen):
    kept = combinations(chosen, len(chosen) - 1)
    return min(min(shares(ROWS, rest)[number].values()) for rest in kept)


@pytest.mark.slow
def test_each_benchmark_is_explained_in_the_summary_and_the_report(replayed):
    summary, _, text, page = replayed
    assert list(summary["benchmarks"]) == ALL.split(",")
    for benchmark in summary["benchmarks"].values():
        assert benchmark["meaning"] in " ".join(text.split())
        assert benchmark["meaning"].replace("'", "&#39;") in page
        assert f"{benchmark['reward']:.4f}" in text and f"{benchmark['reward']:.4f}" in page


def test_ext_a_is_scored_on_the_real_rounds_at_the_policys_size(replayed):
    found = replayed[0]["benchmarks"]["ext-a"]
    assert found["size"] == 3
    assert found["reward"] == pytest.approx(fixed_reward(ROWS, found["items"]))
    assert found["bound"] >= best_reward(ROWS, 3)


def test_a_policy_with_several_sets_meets_a_selection_as_large(tmp_path):
    options = "--budget", 1, "--epsilon", 0.1, "--benchmark", "ext-a", "--json"
    summary = run("replay", write_log(tmp_path / "log.csv", ROWS), *options).json()
    assert summary["benchmarks"]["ext-a"]["size"] == 3
    assert summary["hindsight"]["upper"] == pytest.approx(best_reward(ROWS, 1))


def test_the_certificate_counts_an_absent_group_as_served(tmp_path):
    common = {"name": "common", "kind": "modular", "values": {"a": 1}}
    rare = {"name": "rare", "kind": "modular", "values": {"b": 1}}
    log = write_rounds(tmp_path / "log.jsonl", [[common]] * 9 + [[common, rare]])
    summary = run("replay", log, "--budget", 1, "--benchmark", "ext-a", "--json").json()
    assert summary["hindsight"]["lower"] == pytest.approx(0.9)
    assert 0.9 <= summary["benchmarks"]["ext-a"]["bound"] < 1


def test_pro_and_the_policy_each_suffer_their_own_worst_drop_out(replayed):
    summary, lines, *_ = replayed
    found = summary["benchmarks"]["pro"]
    fixed = fmean(after_worst_removal(line["round"], found["items"]) for line in lines)
    online = fmean(after_worst_removal(line["round"], line["items"]) for line in lines)
    assert (found["reward"], found["policy_reward"]) == pytest.approx((fixed, online))
    assert (found["size"], found["estimated"]) == (3, False)


def test_algr_meets_the_policys_levels_whichever_item_drops_out(replayed):
    summary = replayed[0]
    found = summary["benchmarks"]["algr"]
    assert found["least_size"] <= found["size"]
    for rest in combinations(found["items"], found["size"] - 1):
        rounds = shares(ROWS, rest).values()
        for group, level in summary["rewards"].items():
            assert fmean(each[group] for each in rounds if group in each) >= level - 1e-9


def test_levels_that_no_set_can_keep_name_the_group(tmp_path):
    log = write_rounds(
        tmp_path / "log.jsonl", [[{"name": "g", "kind": "modular", "values": {"a": 1}}]]
    )
    found = run("replay", log, "--budget", 1, "--benchmark", "algr", "--json").json()["benchmarks"]
    assert (found["algr"]["status"], found["algr"]["worst_group"]) == ("infeasible", "g")


@pytest.mark.parametrize("seed", range(4))
def test_ext_a_narrows_the_interval_and_exact_closes_it(seed):
    stream = random_stream(np.random.default_rng(seed), 7, 5, certain=seed % 2 == 0)
    best, finished = best_fixed_reward(stream, Uniform(7, 2)), knowing_nothing(stream, 2)
    _, narrowed = Benchmarks(("ext-a",)).run(finished)
    assert 0 < narrowed.lower - 1e-12 <= best <= narrowed.upper < 1
    found, closed = Benchmarks(("exact",)).run(finished)
    assert closed.lower == closed.upper == pytest.approx(best)
    assert found["exact"].figures["status"] == "optimal"


def test_exact_out_of_time_keeps_a_true_interval():
    stream = random_stream(np.random.default_rng(0), 10, 30)
    found, interval = Benchmarks(("exact",), time_limit=1e-9).run(knowing_nothing(stream, 3))
    assert found["exact"].figures["status"] == "time-limit"
    assert interval.lower <= best_fixed_reward(stream, Uniform(10, 3)) <= interval.upper


def test_a_solver_that_refuses_says_why_and_the_others_run():
    stream = [Round({"g": ConcaveOverModular([[4, 0], [5, 1], [0, 2]], curve="sqrt")})]
    found, _ = Benchmarks(("exact", "ext-a")).run(knowing_nothing(stream, 2))
    assert "Not run" in found["exact"].meaning and "coverage" in found["exact"].meaning
    assert found["ext-a"].rows


def test_pro_plays_the_policy_again_with_its_attributes(tmp_path):
    log, kinds = write_log(tmp_path / "log.csv", event_rows()), dict.fromkeys("aceg", "odd")
    attributes = {item: {"kind": kinds.get(item, "even")} for item in "abcdefgh"}
    options = {"feedback": "played", "attributes": attributes, "baselines": False}
    found = replay(log, 2, benchmark="pro", remove=0, **options).summary
    assert found["benchmarks"]["pro"]["policy_reward"] == pytest.approx(found["mean_reward"])
