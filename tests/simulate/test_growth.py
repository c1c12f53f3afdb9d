"""How regret grows, and the statistics that say so."""

import numpy as np
import pytest
from scipy import stats

from online_robust.simulations.sweep.plan import Contender, plan_sweep
from online_robust.simulations.sweep.play import jobs, play
from online_robust.simulations.sweep.results import (
    EPSILON_REGRET,
    REGRET,
    band,
    gathered,
    growth,
    theorem_bound,
)

ROUNDS = 2.0 ** np.arange(2, 10)


def swept(scenario, *players, rounds=256):
    sweep = plan_sweep([scenario], players, {}, rounds=rounds, seeds=3)
    return gathered(sweep, [curve for job in jobs(sweep.runs()) for curve in play(job)])[0]


def grows_slowly(rounds, totals):
    return totals[:, -1].mean() < 0 or growth(rounds, totals).exponent <= 0.6


@pytest.mark.parametrize("scenario", ["drifting", "abrupt", "periodic", "rotating", "alternation"])
@pytest.mark.slow
def test_softmin_s_epsilon_regret_is_negative_or_grows_slowly(scenario):
    (softmin,) = swept(scenario, Contender("softmin"))
    assert softmin.basis == "expected"
    assert grows_slowly(softmin.rounds, softmin.samples(EPSILON_REGRET))
    shortfall = (1 - 1 / np.e) * softmin.samples("hindsight_upper") - softmin.samples("mean_reward")
    assert grows_slowly(softmin.rounds, softmin.rounds * shortfall)


@pytest.mark.slow
def test_greedy_on_the_last_round_has_linear_regret_on_the_alternation():
    (greedy,) = swept("alternation", Contender("greedy", {"memory": 1}))
    for column in (REGRET, "total_regret_lower", EPSILON_REGRET):
        assert greedy.growth(column).exponent == pytest.approx(1, abs=0.03)
    assert greedy.final(REGRET) == pytest.approx(256 / 2, abs=1)
    assert not grows_slowly(greedy.rounds, greedy.samples(EPSILON_REGRET))


@pytest.mark.parametrize("exponent", [0.25, 0.5, 1.0])
def test_a_known_exponent_is_found_inside_its_interval(exponent):
    totals = 3 * ROUNDS**exponent * np.random.default_rng(0).lognormal(0, 0.1, (30, len(ROUNDS)))
    found = growth(ROUNDS, totals)
    fitted = np.polyfit(np.log(ROUNDS[-5:]), np.log(totals.mean(axis=0)[-5:]), 1)[0]
    assert found.exponent == pytest.approx(fitted)
    assert exponent - 0.05 < found.lower < exponent < found.upper < exponent + 0.05


def test_only_a_positive_stretch_at_the_end_is_fitted():
    totals = np.array([ROUNDS])
    totals[0, -4] = -1
    assert growth(ROUNDS, totals) == (pytest.approx(1), None, None)
    totals[0, -3] = 0
    assert growth(ROUNDS, totals) is None


def test_bands_are_student_s():
    samples = np.random.default_rng(1).normal(size=(5, 3))
    interval = stats.ttest_1samp(samples, 0).confidence_interval(0.95)
    assert np.allclose(band(samples)[1:], interval)


def test_the_bound_uses_the_polytope_s_true_diameter():
    # Two disjoint sets of 4 are 8 apart, where the paper's √n would be 4; among 5 items, 5 at most.
    assert theorem_bound(16, 4, 2, 100) == pytest.approx((1 - np.e**-2) * 2 * (8 * 64 * 100) ** 0.5)
    assert theorem_bound(5, 4, 2, 100) == pytest.approx((1 - np.e**-2) * 2 * (5 * 20 * 100) ** 0.5)
