import numpy as np
import pytest

from online_robust import Auto, Engine, Modular, Round
from online_robust.online.auto.forecast import Forecast
from online_robust.online.auto.hedge import Hedge
from online_robust.online.auto.memory import RECENT, Memory
from online_robust.online.auto.policy import MEMBERS
from support.instances import best_fixed_reward, random_stream


def rotation(period, rng=None):
    """The useful item rotates; a steady one beats any of them over time. `rng` varies the turns."""
    turns = [
        Round({"g": Modular([*np.eye(period)[turn], 0.6])}, scales={"g": 1})
        for turn in range(period)
    ]
    order = np.arange(2000) if rng is None else np.cumsum(rng.integers(1, period, 2000))
    return [turns[at % period] for at in order]


def mean_reward(policy, rounds):
    engine = Engine(policy)
    return np.mean([engine.update(revealed).reward for revealed in rounds])


@pytest.mark.parametrize(
    ("period", "irregular", "hedge"),
    [(2, False, "realized"), (41, False, "realized"), (5, True, "realized"), (5, True, "expected")],
)
def test_auto_keeps_up_with_the_best_fixed_set_where_greedy_is_fooled(period, irregular, hedge):
    rounds = rotation(period, np.random.default_rng(0) if irregular else None)
    assert mean_reward(Auto(period + 1, 1, hedge=hedge), rounds) >= 0.95 * 0.6


def test_auto_learns_a_period_and_beats_every_fixed_set():
    assert mean_reward(Auto(8, 1), rotation(7)[:400]) > 0.9


def test_auto_is_near_the_best_fixed_set_on_a_stationary_stream():
    rng = np.random.default_rng(0)
    kinds = random_stream(rng, 10, 6, certain=False)
    rounds = [kinds[at] for at in rng.integers(6, size=300)]
    policy = Auto(10, 3)
    assert mean_reward(policy, rounds) >= 0.97 * best_fixed_reward(rounds, policy.constraint)
    assert policy.select().member in MEMBERS


def hedge_reward(rewards):
    hedge, earned = Hedge(rewards.shape[1]), 0.0
    for row in rewards:
        chances = hedge.chances()
        assert chances.sum() == pytest.approx(1)
        earned += chances @ row
        hedge.add(row)
    return earned


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_hedge_stays_within_root_t_of_the_best_member(scale):
    # Each lead lasts just long enough to draw the switching expert, and then turns against it.
    rounds = 20_000
    hedge, rewards, earned = Hedge(3), np.zeros((rounds, 3)), 0.0
    for row in rewards:
        chances = hedge.chances()
        row[:] = scale
        row[chances.argmax()] = 0
        earned += chances @ row
        hedge.add(row)
    assert rewards.sum(axis=0).max() - earned <= 4 * scale * np.sqrt(rounds)


def test_the_hedge_switches_leaders_and_beats_each_member():
    rewards = np.repeat(np.eye(3), 1000, axis=0) * 0.1
    assert hedge_reward(rewards) > 2.5 * rewards.sum(axis=0).max()


def forecast_after(vectors):
    forecast = Forecast()
    for seen, vector in enumerate(vectors):
        forecast.add(np.arange(len(vector)), vector[:, None].astype(np.float32), seen)
    weights = forecast.weights(len(vectors))
    return forecast, weights / weights.sum()


def test_the_forecast_tells_stationary_drifting_and_periodic_streams_apart():
    rng = np.random.default_rng(0)
    noise = rng.random((200, 2000)) ** 8
    assert forecast_after(noise + rng.random(2000) / 3)[1][RECENT] > 0.7
    assert forecast_after(np.repeat(noise[:20], 10, axis=0))[1][0] > 0.7
    assert forecast_after(np.tile(noise[:5], (40, 1)))[1][4:RECENT:5].sum() > 0.9


def test_the_forecast_keeps_its_inner_products_current():
    forecast, _ = forecast_after(np.random.default_rng(1).random((45, 30)))
    newest_first = forecast.sketches[[*((44 - np.arange(RECENT)) % RECENT), RECENT]]
    np.testing.assert_allclose(forecast.products, newest_first @ newest_first.T, atol=1e-12)


def test_memory_is_bounded_and_samples_all_of_history_evenly():
    memory, revealed = Memory(), Round({"g": Modular([1])})
    for priority in np.random.default_rng(0).random(5000):
        memory.add(revealed, priority)
    assert [past.number for past in memory.recent] == list(range(4999, 4999 - RECENT, -1))
    assert len(memory.sample) == 96
    assert np.histogram([past.number for past in memory.sample], 4, (0, 5000))[0].min() > 12


def test_memory_keeps_few_large_rounds():
    memory, revealed = Memory(), Round({"g": Modular(np.ones(450_000))})
    for priority in np.random.default_rng(0).random(40):
        memory.add(revealed, priority)
    assert (len(memory.recent), len(memory.sample)) == (4, 4)
