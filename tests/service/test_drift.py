import numpy as np
import pytest

from online_robust.campaign.drift import DriftWatch
from online_robust.state import pack_state, unpack_state


def drifts(rewards, watch=None, first=1):
    watch = watch or DriftWatch()
    numbered = enumerate(rewards.tolist(), first)
    return [number for number, reward in numbered if watch.observe(number, {"g": reward})]


@pytest.mark.parametrize("scale", [1, 0.01, 1e-5])
@pytest.mark.parametrize(("before", "after"), [(0.5, 0.25), (0.25, 0.5), (0, 0.5)])
def test_a_shift_is_found_once_and_soon_at_any_scale(scale, before, after):
    levels = np.repeat([before, after], 1500)
    [found] = drifts(scale * levels * np.random.default_rng(0).uniform(0.5, 1.5, 3000))
    assert 1500 < found < 1650


@pytest.mark.parametrize("chance", [0.02, 0.5])
def test_a_steady_reward_seldom_drifts(chance):
    assert len(drifts(np.random.default_rng(0).binomial(4, chance, 50_000) / 4)) <= 2


def test_a_restored_watch_finds_the_same_drifts_and_stays_small():
    rewards = np.random.default_rng(1).random(9000) * np.repeat([1, 1, 0.8], 3000)
    watch, restored = DriftWatch(), DriftWatch()
    early, saved = drifts(rewards[:6020], watch), pack_state(watch.state())
    restored.restore(unpack_state(saved))
    assert early + drifts(rewards[6020:], restored, 6021) == drifts(rewards) != []
    assert len(saved) < 17_000
