"""A quick version of benchmarks/ab_errors.py."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from online_robust.experiments.experiment import Experiment
from online_robust.online.catalog import make_policy

study = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks/ab_errors.py"))


@pytest.mark.parametrize(
    ("scenario", "block"),
    [("drifting", None), ("lopsided", None), ("coins", None), ("dependent", 1), ("drifting", 5)],
)
def test_at_most_five_percent_of_1000_equal_pairs_get_a_winner(scenario, block):
    rewards = getattr(study, scenario)(np.random.default_rng(0), 200, 1000, 2)
    assert (study.first_verdicts(rewards, block)[0] >= 0).mean() <= 0.05
    assert study.peeking_z_test(rewards) > 0.15


def test_two_seeds_of_a_learner_seldom_get_a_winner():
    twins = study.seeded_twins("softmin", 30, 3, study.coverage_stream(150), 100, False)
    assert (twins[:, :, 0] != twins[:, :, 1]).any(axis=0).all()
    assert (study.first_verdicts(twins)[0] >= 0).mean() <= 0.05


@pytest.mark.parametrize("block", [None, 1])
def test_a_lead_of_half_at_rewards_near_a_tenth_is_found_within_400_rounds(block):
    rewards = study.steady(np.random.default_rng(0), 400, 200, 2) + np.array([0.05, 0])
    assert (study.first_verdicts(rewards, block)[0] == 0).mean() >= 0.95


def test_the_study_decides_when_an_experiment_does():
    stream, names = study.coverage_stream(2) * 100, ["softmin", "random"]
    experiment = Experiment({name: make_policy(name, 30, 3) for name in names})
    for revealed in stream:
        if experiment.winner is None:
            experiment.update(revealed)
    rewards = np.stack([study.policy_rewards(name, 30, 3, stream, [0]) for name in names], axis=2)
    winners, decided = study.first_verdicts(rewards)
    assert (names[winners[0]], decided[0]) == (experiment.winner, experiment.rounds)


@pytest.mark.parametrize("scenario", ["drifting", "dependent", "coins"])
def test_at_most_five_percent_of_1000_equal_pairs_get_a_winner_of_rounds(scenario):
    rewards = getattr(study, scenario)(np.random.default_rng(0), 100, 1000, 2)
    assert 0 < (study.first_winners_of_rounds(rewards)[0] >= 0).mean() <= 0.05
