"""The parts of the played policies, against plain computations."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from online_robust import Coverage, RandomSet, Round
from online_robust.online.played.features import FEATURES
from online_robust.online.played.model import PRIOR
from online_robust.online.played.observation import Groups, observation_of
from online_robust.online.played.profiles import MOST_TARGETS, Profiles
from online_robust.online.played.regression import PRECISION, Regression
from online_robust.online.played.search import Search
from online_robust.rounds.feedback import as_seen


def profiled(reach):
    """The profiles and the values after one fully seen round of items by groups by targets."""
    size = len(reach)
    revealed = Round({f"g{at}": Coverage(reach[:, at]) for at in range(reach.shape[1])})
    seen = as_seen(revealed, np.arange(size), size)
    sighting, profiles = observation_of(seen, *Groups().after(seen)[:2]), Profiles(size)
    profiles.add(sighting, np.ones(size))
    return revealed, profiles, sighting.values


@pytest.mark.parametrize("seed", range(8))
def test_a_round_is_expected_again_and_the_search_nears_its_best_set(seed):
    rng = np.random.default_rng(seed)
    revealed, profiles, values = profiled(rng.random((9, 2, 12)) * (rng.random((9, 2, 12)) < 0.3))
    expected = profiles.expected(np.arange(9), values, values)
    sets = [np.array(members) for members in combinations(range(9), 3)]
    for members in sets:
        assert expected.values(members) == pytest.approx(revealed.values(members), rel=2e-3)
    search = Search(RandomSet(9, 3), values, np.ones(2), np.ones(9))
    found = revealed.values(search.sets(expected, 0.05, 1e-12)[0]).min()
    assert found >= 0.9 * max(revealed.values(members).min() for members in sets)


@pytest.mark.parametrize("budget", [128, 400])
def test_a_large_budget_is_filled_with_about_the_best_items(budget):
    values = np.random.default_rng(0).random((800, 1))
    expected = Profiles(800).expected(np.arange(800), values, 0 * values)
    search = Search(RandomSet(800, budget), values, np.ones(1), np.ones(800))
    (chosen,) = search.sets(expected, 1000, 1e-12)
    assert len(set(chosen.tolist())) == budget
    assert values[chosen].sum() >= 0.99 * np.sort(values[:, 0])[-budget:].sum()


def test_a_long_profile_is_cut_and_keeps_the_value_of_its_item():
    _, profiles, values = profiled(np.ones((1, 1, 3 * MOST_TARGETS)))
    assert len(profiles.state()["keys"]) <= MOST_TARGETS
    assert profiles.expected(np.arange(1), values, values).values(np.arange(1)) == pytest.approx(1)


def test_the_regression_reaches_the_optimum_that_scipy_finds():
    rng, prior = np.random.default_rng(0), np.array(list(FEATURES.values()))
    features, means = rng.normal(0, 0.3, (4096, len(prior))), rng.uniform(0.5, 2, 4096)
    values = rng.poisson(means * np.exp(features @ rng.normal(0, 0.5, len(prior))))
    regression = Regression(PRIOR)
    for _ in range(25):
        regression.add(np.column_stack([features, means, values]), 2.0)

    def loss(weights):
        fit = (means * np.exp(features @ weights) - values * (features @ weights)).sum() / 2
        return fit + PRECISION / 2 * ((weights - prior) ** 2).sum()

    assert regression.weights == pytest.approx(minimize(loss, prior).x, abs=1e-3)


def test_a_restored_regression_keeps_the_prior_that_a_history_left():
    taught, restored = Regression(PRIOR), Regression(PRIOR)
    samples = np.random.default_rng(0).random((200, len(PRIOR) + 2))
    taught.add(samples, 1.0)
    live = taught.halfway()
    restored.restore(live.state())
    for each in (live, restored):
        each.add(samples[:20], 1.0)
    assert restored.weights.tolist() == live.weights.tolist()
