"""The command: its grids, its files and its refusals."""

import csv
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from online_robust import Engine, Uniform
from online_robust.adapters.reports import plots
from online_robust.online.catalog import make_policy, policies_for
from online_robust.simulations.scenarios.catalog import SCENARIOS
from support.command import run
from support.instances import best_fixed_reward

pytestmark = pytest.mark.usefixtures("wide_plots_only")

OUT = Path("simulation-results")
SMALL = "--rounds", 8, "--seeds", 2, "--workers", 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(folder=OUT):
    return list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))


def test_the_table_and_the_summary_agree_with_brute_force():
    options = "--items", 6, "--budget", 2, "--policy", "softmin", "--epsilon", 0.2, "--seed", 4
    (result,) = run("simulate", "drifting", *SMALL, *options, "--json").json()["results"]
    rows, scenario = table(), SCENARIOS["drifting"](items=6, budget=2)
    assert [row["seed"] + row["rounds"] for row in rows] == ["44", "48", "54", "58"]
    for row in rows:
        seed, count = int(row["seed"]), int(row["rounds"])
        rounds = list(islice(scenario.stream(seed), count))
        engine = Engine(make_policy("softmin", 6, 2, epsilon=0.2, seed=seed))
        outcomes = [engine.update(revealed) for revealed in rounds]
        best = count * best_fixed_reward(rounds, Uniform(6, 2))
        regret = best - sum(outcome.reward for outcome in outcomes)
        short = 0.8 * best - sum(outcome.expected_reward for outcome in outcomes)
        for end in ("lower", "upper"):
            assert float(row[f"total_regret_{end}"]) == pytest.approx(regret)
            assert float(row[f"total_epsilon_regret_{end}"]) == pytest.approx(short)
    for name in ("regret", "epsilon_regret"):
        last = [float(row[f"total_{name}_upper"]) / 8 for row in rows[1::2]]
        assert result[name]["upper"] == pytest.approx(np.mean(last))


@pytest.mark.slow
def test_by_default_every_practical_policy_runs_and_the_page_opens_with_its_conclusion(monkeypatch):
    monkeypatch.setattr(plots, "narrowed", plots.narrowed)
    done = run("simulate", "stationary", "--rounds", 16, "--seeds", 1, "--workers", 1)
    assert done.code == 0 and "upper end" in done.out
    tried = {(row["policy"], row["epsilon"]) for row in table()}
    hard = {(name, "") for name in policies_for("full") if name != "paper"}
    assert tried == hard | {("softmin", "0.2"), ("softmin", "0.05")}
    page = (OUT / "report.html").read_text()
    best = max(
        table(),
        key=lambda row: (not row["epsilon"], row["rounds"] == "16", float(row["mean_reward"])),
    )
    opening = page.partition("<h2>Scenario")[0]
    assert f"{best['policy']} did best: it reached {float(best['mean_reward']):.1%}" in opening
    assert all(text in page for text in ("s bound: 0.50", "random: ", "ε: 0.05", "not a promise"))


@pytest.mark.slow
def test_played_feedback_has_its_own_policies_and_shares_no_run_with_full_feedback():
    options = "abrupt", *SMALL, "--items", 6, "--budget", 2, "--json"
    (full,) = run("simulate", *options, "--policy", "auto").json()["results"]
    found = run("simulate", *options, "--feedback", "played").json()
    results = {each["policy"]: each for each in found["results"]}
    assert list(results) == policies_for("played") and found["resumed_runs"] == 0
    assert results["auto"]["hindsight"] == full["hindsight"]
    rewards, reach = [], []
    for seed in range(2):
        engine = Engine(make_policy("auto", 6, 2, feedback="played", seed=seed))
        rounds = islice(SCENARIOS["abrupt"](items=6, budget=2).stream(seed), 8)
        outcomes = [engine.update(revealed) for revealed in rounds]
        rewards += [outcome.reward for outcome in outcomes]
        reach += [outcome.reach for outcome in outcomes]
    assert results["auto"]["mean_reward"] == pytest.approx(np.mean(rewards))
    assert results["auto"]["reach"] == pytest.approx(np.mean(reach))
    assert {(row["regret_ceiling"], row["theorem_bound"]) for row in table()} == {("", "")}


@pytest.mark.parametrize("scenario", ["drifting", "cascades"])
def test_a_played_export_replays_to_the_same_reward(scenario):
    options = f"{scenario} --rounds 30 --feedback played --export x.jsonl --json"
    exported = run("simulate", *options.split()).json()
    summary = run(*exported["replay"].split()[1:], "--json", "--no-baselines").json()
    assert (summary["feedback"], summary["mean_reward"]) == ("played", exported["mean_reward"])


@pytest.mark.slow
def test_a_file_gives_the_sweep_of_the_same_flags_and_flags_win():
    Path("sweep.toml").write_text(
        'scenarios = ["alternation"]\npolicies = ["softmin", "paper"]\nrounds = 99\n'
        '[grid]\nitems = 6\nbudget = [2, 3]\nsteps = [2, 4]\nepsilon = ["hard"]\n'
    )
    assert run("simulate", "--config", "sweep.toml", *SMALL, "--budget", 1).code == 0
    flags = "--policy softmin --policy paper --items 6 --budget 1 --grid steps=2,4 --epsilon hard"
    assert run("simulate", "alternation", *SMALL, *flags.split(), "--out", "flags").code == 0
    assert table() == table(Path("flags"))
    tried = {(row["policy"], row["steps"], row["budget"]) for row in table()}
    assert tried == {
        ("softmin:steps=2", "2", "1"),
        ("softmin:steps=4", "4", "1"),
        ("paper", "", "1"),
    }


@pytest.mark.slow
def test_each_scenario_takes_its_own_part_of_the_grid_and_an_adversary_gets_no_bound():
    options = "--policy", "random", "--period", "2,3", "--items", 8
    assert run("simulate", "alternation", "adaptive", *SMALL, *options).code == 0
    tried = {(row["scenario"], row["period"], bool(row["theorem_bound"])) for row in table()}
    assert tried == {("alternation", "", True), ("adaptive", "2", False), ("adaptive", "3", False)}


@pytest.mark.slow
def test_cascades_on_a_user_s_graph_and_groups():
    Path("graph.csv").write_text("from,to\n<b>,x\nx,y\np,q\n")
    Path("groups.csv").write_text("node,age,side\n<b>,1,near\nx,1,near\ny,1,far\nq,1,far\n")
    options = "--graph graph.csv --node-groups groups.csv --edge-probability 1 --budget 1"
    options += " --group side"
    arguments = "simulate", "cascades", *SMALL, *options.split(), "--policy", "fixed:chosen=<b>"
    (result,) = run(*arguments, "--json").json()["results"]
    assert result["parameters"] == {"items": 5, "budget": 1, "groups": 2, "edge_probability": 1}
    assert result["mean_reward"] == result["hindsight"]["upper"] == 0.5
    assert "<b>" not in (OUT / "report.html").read_text()

    Path("graph.csv").write_text("from,to\n<b>,x\nx,y\np,q\ny,q\n")
    changed = run(*arguments, "--json").json()
    assert (changed["resumed_runs"], changed["results"][0]["mean_reward"]) == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a scenario"),
        ("steady", "scenario must be one of stationary"),
        ("abrupt --rounds 0", "rounds must be a whole number"),
        ("abrupt --seeds 0", "seeds must be a whole number"),
        ("abrupt --seed -1", "seed must be a whole number"),
        ("abrupt --seeds 9999999", "a sweep may have 1,000,000 runs"),
        ("abrupt --budget 2,x", "abrupt: budget must be a whole number"),
        ("abrupt --items 99999999999999", "of memory"),
        ("alternation --budget 11", "at most half the items"),
        ("stationary --period 5", "nothing in this sweep takes period"),
        ("abrupt --epsilon 2", "epsilon must be a finite number"),
        ("abrupt --grid steps", "expected NAME=VALUE"),
        ("abrupt --policy best", "policy must be one of"),
        ("abrupt --policy random:steps=2", "policy random has no option steps"),
        ("abrupt --policy random:seed=2", "the sweep sets each policy's seed"),
        ("abrupt --feedback some", "feedback must be one of"),
        ("abrupt --feedback played --policy softmin", "softmin can't learn from feedback"),
        ("abrupt --group 3", "use --groups"),
        ("abrupt --undirected", "describe a --graph"),
        ("abrupt --graph graph.csv", "for the scenario cascades only"),
        ("cascades --graph graph.csv --items 9", "nothing in this sweep takes items"),
        ("cascades --graph none.csv", "none.csv"),
        ("cascades --graph graph.csv --export graph.csv", "would overwrite graph.csv"),
        ("cascades --edge-probability 2", "edge probability must be"),
        ("abrupt --out graph.csv", "--out must be a folder"),
        ("abrupt --export x.jsonl --budget 1,2", "--export needs one scenario"),
        ("abrupt --export x.jsonl --seeds 2", "--export takes no --seeds"),
        ("abrupt --cluster 127.0.0.1:1 --workers 2", "doesn't go with --cluster"),
        ("--config graph.csv", "graph.csv: this is not TOML"),
        ("--config odd.toml", "odd.toml: Object contains unknown field `round`"),
        ("abrupt --config empty.toml", "budget needs at least one value"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(arguments, message):
    Path("graph.csv").write_text("a,b\nb,c\nc,d\nd,e\n")
    Path("odd.toml").write_text("round = 3")
    Path("empty.toml").write_text("grid.budget = []")
    done = run("simulate", *arguments.split())
    assert (done.code, done.out) == (2, "") and message in done.err
    assert len(list(Path().iterdir())) == 3
