"""Mean worst-group reward on the public streams, at a hard budget and with default settings."""

import numpy as np
import pytest

from online_robust import Engine
from online_robust.adapters.cli.policy_options import BudgetOptions
from online_robust.adapters.readers.log import open_log
from online_robust.online.catalog import make_policy


@pytest.mark.parametrize(
    ("policy", "stream", "budget", "least"),
    [
        ("softmin", "hospital", 4, 0.24),
        ("softmin", "primary-school", 10, 0.13),
        ("softmin", "flights", 30, 0.075),
        ("auto", "hospital", 4, 0.55),
        ("auto", "primary-school", 10, 0.209),
        ("auto", "flights", 30, 0.122),
        ("auto", "karate", 4, 0.2265),
        ("auto", "epinions", 5, 0.1585),
    ],
)
def test_reward_over_several_seeds(data, policy, stream, budget, least):
    log = open_log(data / f"streams/{stream}.csv.gz")
    parts = str(data / "streams/epinions-parts.csv") if stream == "epinions" else None
    constraint, rounds = BudgetOptions(budget, parts).constraint_for(log.items), list(log)
    # There the bar is within the error of a mean of five.
    seeds = range(20 if (policy, stream) == ("auto", "primary-school") else 5)
    engines = [Engine(make_policy(policy, log.items, constraint, seed=seed)) for seed in seeds]
    assert np.mean([engine.update(r).reward for engine in engines for r in rounds]) >= least
