import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gammainc, gammaln, logsumexp

from online_robust.experiments.judge import POINTS, PastIntervals
from online_robust.experiments.sequences import _LOG_PRIOR, BETS, Comparison, ConfidenceSequences

ROW, LEVEL = np.array([0]), np.array([0.05])


def fed(values):
    table = ConfidenceSequences(1, 1)
    for value in values:
        table.add(ROW, np.array([[value]]))
    return table


def width(values):
    bounds = fed(values).bounds(ROW, LEVEL)
    return (bounds.upper - bounds.lower).item()


def published_width(values):
    """Howard et al.'s gamma-exponential mixture, tuned afterwards to be as narrow as it can."""
    centres = np.append(0, values.cumsum()[:-1] / np.arange(1, len(values)))
    variance, scale = ((values - centres) ** 2).sum(), 2

    def excess(total, rho):
        prior, shape = rho / scale**2, (variance + rho) / scale**2
        end = total / scale + shape
        constant = prior * np.log(prior) - gammaln(prior) - np.log(gammainc(prior, prior))
        main = gammaln(shape) + np.log(gammainc(shape, end)) - shape * np.log(end) + end - prior
        return constant + main - np.log(2 / 0.05)

    return 2 * min(brentq(excess, 0, 1e5, (rho,)) for rho in np.logspace(-2, 3, 20)) / len(values)


@pytest.mark.parametrize("past", [[], [1.0] * 30, [-1.0] * 30, [0.3, -0.2, 0.9]])
@pytest.mark.parametrize(("low", "high", "chance"), [(-1, 1, 0.5), (-1, 0.1, 0.99), (0, 1, 0.02)])
def test_every_bet_is_at_best_fair_at_the_true_mean(past, low, high, chance):
    mean = chance * high + (1 - chance) * low
    before = fed(past).log_wealth
    fair_price = np.outer([mean, -mean], BETS)
    after = [np.exp(fed([*past, x]).log_wealth - before - fair_price) for x in (low, high)]
    assert ((1 - chance) * after[0] + chance * after[1]).max() <= 1 + 1e-12


@pytest.mark.parametrize("count", [1, 10, 1000])
def test_the_lower_end_is_the_root_and_never_above_it(count):
    table = fed(np.random.default_rng(0).uniform(-0.5, 1, count))
    wealth = table.log_wealth[0, 0, 0] + _LOG_PRIOR
    root = brentq(lambda total: logsumexp(wealth - BETS * total) - np.log(40), -1e4, 1e4) / count
    lower = table.bounds(ROW, LEVEL).lower.item()
    assert root - 1e-5 < lower <= root + 1e-12


@pytest.mark.parametrize(("spread", "most"), [(0.02, 0.7), (0.1, 0.8), (0.5, 1.05)])
def test_it_is_about_as_narrow_as_the_published_bound_or_narrower(spread, most):
    values = np.random.default_rng(0).normal(0.05, spread, 1000).clip(-1, 1)
    assert width(values) <= most * published_width(values)


def test_the_width_follows_the_variance():
    noise = np.random.default_rng(0).uniform(-1, 1, 2000)
    assert width(noise / 10) < width(noise) / 8


def test_it_covers_a_running_mean_that_changes_sign():
    rng, runs = np.random.default_rng(0), np.arange(400)
    means = np.where(np.arange(300) < 100, 0.4, -0.6)
    table, missed = ConfidenceSequences(400, 1), np.zeros((400, 1), dtype=bool)
    for count, mean in enumerate(means, 1):
        table.add(runs, np.where(rng.random((400, 1)) < (1 + mean) / 2, 1.0, -1.0))
        _, lower, upper = table.bounds(runs, np.full(400, 0.05))
        missed |= (means[:count].mean() < lower) | (means[:count].mean() > upper)
    assert missed.mean() <= 0.05
    assert (upper < 0).mean() > 0.5


def test_a_live_observation_is_unbiased_whatever_the_chances():
    chances, outcomes = np.array([0.7, 0.2, 0.1]), np.array([0.9, 0.3, 0.5])
    expected = np.zeros(3)
    for arm, chance in enumerate(chances):
        comparison = Comparison(3, chances)
        for played, outcome in [(0, 0.4)] * 19 + [(arm, outcomes[arm])]:
            before = comparison.bounds(ROW, LEVEL).estimate[0]
            comparison.add_played(ROW, np.array([outcome]))
            comparison.close_block(ROW, played)
        expected += chance * (20 * comparison.bounds(ROW, LEVEL).estimate[0] - 19 * before)
    assert expected == pytest.approx([0.6, 0.4, -0.2])


def test_pairs_share_the_level():
    three, alone = Comparison(3), fed([0.25] * 50)
    for _ in range(50):
        three.add_paired(ROW, np.array([[0.5, 0.25, 0.5]]))
    bounds = three.bounds(ROW, LEVEL)
    assert bounds.lower[0, 0] == pytest.approx(alone.bounds(ROW, LEVEL / 3).lower.item())
    assert bounds.lower[0, 0] > 0
    assert three.winners(bounds).tolist() == [-1]


def test_the_history_is_bounded_evenly_spaced_and_up_to_date():
    history = PastIntervals(1)
    for number in range(1, 3001):
        history.add(np.full(4, number))
        rounds = history.records()[:, 0]
        assert min(number, POINTS // 2) <= len(rounds) <= POINTS
        assert rounds[-1] == number
        assert len(set(np.diff(rounds[:-1]))) <= 1
