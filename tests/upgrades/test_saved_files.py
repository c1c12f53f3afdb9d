"""Experiments, `--resume` files and interrupted sweeps go on under a changed policy."""

import csv
import io
import json
import tomllib
from pathlib import Path

import pytest

from online_robust import Campaign, Experiment
from online_robust.online import catalog
from online_robust.online.catalog import FIRST_DEFAULTS
from online_robust.release import VERSION
from support import stored_cases as cases
from support.command import run


def test_an_experiment(stored, later_release):
    shown = stored.shown["experiment.state"]
    experiment = Experiment.from_bytes(stored.read("experiment.state"))
    verdict = json.loads(json.dumps(experiment.verdict().to_json()))
    assert verdict["pairs"] == shown["verdict"]["pairs"]
    assert experiment.arms["softmin"].policy.steps == 32
    assert (
        experiment.update(cases.body(13)).assignment.to_json().items() >= shown["decision"].items()
    )


def test_a_campaign_under_played_feedback_and_rules(stored, later_release):
    if (shown := stored.shown.get("campaign.state")) is None:
        pytest.skip("format 1 has no such campaigns")
    campaign = Campaign.from_bytes(stored.read("campaign.state"))
    for key in ("rounds", "mean_reward", "rewards", "reach", "feedback"):
        assert campaign.summary[key] == shown["summary"][key]
    assert list(campaign.update(cases.played_events(13, shown["items"])).played) == shown["items"]
    picks = set(campaign.select().items)
    assert picks & {*shown["items"], "p03"} == {"p01"}


@pytest.mark.parametrize("name", cases.REPLAYS)
def test_a_replay(stored, later_release, tmp_path, name):
    shown, decisions = stored.shown[f"{name}.resume"], tmp_path / "decisions.jsonl"
    flags = "--budget", 3, "--resume", stored.copy(f"{name}.resume"), *cases.REPLAYS[name]
    log = cases.write_log(tmp_path / "log.csv", cases.ROUNDS + 2)
    found = run("replay", log, *flags, "--decisions", decisions, "--json").json()
    assert (found["resumed_after"], found["policy"]) == (cases.ROUNDS, shown["policy"])
    assert found["options"].items() >= shown["options"].items()
    added = [json.loads(line)["reward"] for line in decisions.read_text().splitlines()]
    total = shown["mean_reward"] * cases.ROUNDS + sum(added)
    assert found["mean_reward"] == pytest.approx(total / (cases.ROUNDS + 2))
    assert run("replay", log, *flags, "--json").json()["mean_reward"] == found["mean_reward"]


def test_a_replay_refuses_an_option_that_is_named_otherwise(stored, later_release, tmp_path):
    log = cases.write_log(tmp_path / "log.csv", cases.ROUNDS)
    flags = "--budget", 3, "--resume", stored.copy("softmin.resume"), *cases.REPLAYS["softmin"]
    assert "has steps 32, and this one has 5" in run("replay", log, *flags, "--steps", 5).err


@pytest.mark.slow
def test_a_sweep(stored, later_release, tmp_path, monkeypatch):
    from online_robust.adapters.workflows.simulate import journal
    from online_robust.adapters.workflows.simulate import workflow as running

    monkeypatch.setattr(journal, "fingerprint", lambda: "later")
    asked, jobs = [], running.jobs
    monkeypatch.setattr(running, "jobs", lambda runs: asked.append(runs) or jobs(runs))
    stored.copy("journal.jsonl")
    found = run("simulate", *cases.SWEEP, "--workers", 1, "--out", tmp_path, "--json").json()
    assert found["resumed_runs"] == found["runs"] - 1
    assert "another version" in found["warnings"][0]
    assert [each.player.options["steps"] for each in asked[-1]] == [32]
    then, now = (
        [row["mean_reward"] for row in csv.DictReader(io.StringIO(text)) if row["policy"] == "auto"]
        for text in (stored.shown["journal.jsonl"], (tmp_path / "runs.csv").read_text("utf-8-sig"))
    )
    assert now == then != []


@pytest.mark.parametrize("name", FIRST_DEFAULTS.options)
def test_every_option_says_what_it_was_in_the_first_release(name):
    kind = catalog.policy_class(name)
    known = {*FIRST_DEFAULTS.options[name], *kind.earlier_behaviour}
    assert set(catalog.policy_options(name)) <= known


def test_the_stored_version_is_that_of_the_package():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert project["project"]["version"] == VERSION
