import numpy as np
import pytest

from online_robust import Auto, Coverage, Engine, Modular, Round
from online_robust.items import Items
from online_robust.online.auto import shares
from online_robust.online.auto.forecast import Forecast
from online_robust.online.auto.memory import RECENT, Memory, sketch_of
from online_robust.online.auto.policy import MEMBERS
from online_robust.online.auto.shares import ShareModel
from online_robust.online.softmin.groups import values_alone
from online_robust.online.softmin.hedge import Hedge
from online_robust.rounds.round_json import round_from_json, round_to_json
from support.instances import best_fixed_reward, random_stream


def rotation(period, rng=None):
    """The useful item rotates; a steady one beats any of them over time. `rng` varies the turns."""
    turns = [
        Round({"g": Modular([*np.eye(period)[turn], 0.6])}, scales={"g": 1})
        for turn in range(period)
    ]
    order = np.arange(800) if rng is None else np.cumsum(rng.integers(1, period, 800))
    return [turns[at % period] for at in order]


def mean_reward(policy, rounds):
    engine = Engine(policy)
    return np.mean([engine.update(revealed).reward for revealed in rounds])


@pytest.mark.parametrize(
    ("period", "irregular", "hedge"),
    [(2, False, "realized"), (41, False, "realized"), (5, True, "realized"), (5, True, "expected")],
)
@pytest.mark.slow
def test_auto_keeps_up_with_the_best_fixed_set_where_greedy_is_fooled(period, irregular, hedge):
    rounds = rotation(period, np.random.default_rng(0) if irregular else None)
    assert mean_reward(Auto(period + 1, 1, hedge=hedge), rounds) >= 0.95 * 0.6


def test_auto_learns_a_period_and_beats_every_fixed_set():
    assert mean_reward(Auto(8, 1), rotation(7)[:400]) > 0.9


@pytest.mark.slow
def test_auto_is_near_the_best_fixed_set_on_a_stationary_stream():
    rng = np.random.default_rng(0)
    kinds = random_stream(rng, 10, 6, certain=False)
    rounds = [kinds[at] for at in rng.integers(6, size=300)]
    # Single runs range from 0.94 to 0.99 of it.
    policies = [Auto(10, 3, seed=seed) for seed in range(10)]
    earned = np.mean([mean_reward(policy, rounds) for policy in policies])
    assert earned >= 0.97 * best_fixed_reward(rounds, policies[0].constraint)
    assert policies[0].select().member in MEMBERS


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


def remembered(rounds):
    forecast, memory = Forecast(), Memory()
    for revealed, priority in zip(rounds, np.random.default_rng(0).random(10_000), strict=False):
        forecast.add(sketch := sketch_of(revealed), memory)
        memory.add(revealed, sketch, priority)
    return forecast, memory


def weights_by_age(vectors):
    forecast, memory = remembered([Round({"g": Modular(vector)}) for vector in vectors])
    held = memory.numbers >= 0
    ages = memory.seen - 1 - memory.numbers[held]
    return np.bincount(ages, forecast.weights(memory)[held], len(vectors))


@pytest.mark.slow
def test_the_forecast_tells_stationary_drifting_and_periodic_streams_apart():
    rng = np.random.default_rng(0)
    noise = rng.random((200, 2000)) ** 8
    assert weights_by_age(noise + rng.random(2000) / 3)[16:].sum() > 0.6
    assert weights_by_age(np.repeat(noise[:20], 10, axis=0))[0] > 0.7
    for period in (5, 24, 56):
        repeated = noise[np.arange(200) % period] + noise / 3
        assert weights_by_age(repeated)[period - 1 :: period].sum() > 0.7


def test_memory_is_bounded_and_its_sample_has_the_lowest_priorities():
    _, memory = remembered([Round({"g": Modular([1])})] * 1000)
    assert sorted(memory.numbers[:RECENT]) == list(range(1000 - RECENT, 1000))
    assert set(memory.numbers[RECENT:]) == set(np.random.default_rng(0).random(1000).argsort()[:96])


def test_memory_keeps_few_large_rounds():
    _, memory = remembered([Round({"g": Modular(np.ones(450_000))})] * 12)
    assert sorted(memory.numbers[:RECENT])[-5:] == [-1, 8, 9, 10, 11]
    assert np.count_nonzero(memory.numbers[RECENT:] >= 0) == 4 and len(memory.rounds) == 8


def test_the_model_learns_that_a_success_in_one_group_foretells_one_in_another():
    rng, size = np.random.default_rng(0), 32
    model, everyone, lucky, hits = ShareModel(size), np.arange(size), 0, []
    for _ in range(150):
        before, lucky = lucky, rng.integers(size)
        values = {"first": np.eye(size)[lucky] + 0.01, "then": np.eye(size)[before] + 0.01}
        revealed = Round({name: Modular(own) for name, own in values.items()})
        estimate = model.predict(everyone, np.zeros((len(model.sums), size), np.float32))
        hits.append(estimate.values[model.rows.get("then", 0)].argmax() == before)
        model.learn(revealed, (everyone, estimate))
    assert np.mean(hits[50:]) > 0.9


def conversation(names, targets, rounds=120):
    """Whoever was reached speaks next, and reaches someone else at random."""
    rng, speaker, spoken = np.random.default_rng(0), 0, []
    for _ in range(rounds):
        hearer = (speaker + rng.integers(1, len(names))) % len(names)
        spoken.append({"events": [{"item": names[speaker], "target": targets[hearer]}]})
        speaker = hearer
    return spoken


def test_it_learns_that_those_who_were_reached_go_on_to_reach_others():
    names, strangers = [f"p{at}" for at in range(20)], [f"q{at}" for at in range(20)]
    earned = {}
    for kind, targets in (("items", names), ("strangers", strangers)):
        engine = Engine(Auto(names, 1))
        earned[kind] = [engine.update(spoken).reward for spoken in conversation(names, targets)]
    assert np.mean(earned["items"][40:]) > 0.9 and np.mean(earned["strangers"][40:]) < 0.2


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("certain", [False, True])
def test_numbers_that_json_gives_to_nameless_targets_are_not_taken_for_items(first, certain):
    rounds = random_stream(np.random.default_rng(2), 30, 12, certain=certain)
    names = [str(number) for number in range(first, first + 30)]
    direct, by_json = Engine(Auto(names, 2)), Engine(Auto(names, 2))
    for revealed in rounds:
        direct.update(revealed)
        by_json.update(round_to_json(revealed, by_json.policy.items))
    assert not by_json.policy._searches.model.times_reached.counts.any()
    assert by_json.select().items == direct.select().items


@pytest.mark.parametrize("further", [{}, {"weight": 2}, {"probability": 0.5}])
def test_targets_that_are_items_stay_so_in_json(further):
    items = Items([f"p{at}" for at in range(20)])
    direct, by_json = Engine(Auto(items, 1)), Engine(Auto(items, 1))
    for spoken in conversation(items.names, items.names, 10):
        rows = [spoken["events"][0] | further, {"item": "p0", "target": "stranger"}]
        direct.update(revealed := round_from_json({"events": rows}, items))
        by_json.update(round_to_json(revealed, items))
    heard = [engine.policy._searches.model.times_reached.counts for engine in (direct, by_json)]
    assert heard[0].any() and np.array_equal(*heard)


def test_the_model_keeps_plain_means_of_the_groups_seen_last():
    rng, model, kept = np.random.default_rng(0), ShareModel(4), []
    for number in range(120):
        revealed = Round({"always": Modular(rng.random(4)), f"once {number}": Modular([1] * 4)})
        kept.append(values_alone(revealed, np.arange(4)))
        model.learn(revealed, None)
    assert len(model.sums) == 33 and "once 119" in model.rows and "once 0" not in model.rows
    row, weights = model.rows["always"], shares._RATES ** np.arange(119, -1, -1)[:, None]
    means = np.array(kept)[:, :, 0].T @ weights / weights.sum(axis=0)
    np.testing.assert_allclose(model.sums[row] / model.scales[row, 1], means, rtol=1e-4)


def test_rounds_with_more_groups_than_the_model_takes_are_still_learned_from():
    many = Round({f"g{at}": Modular([0, 1 + at, 1]) for at in range(40)})
    assert mean_reward(Auto(3, 2), [many] * 10) > 0.9


@pytest.mark.slow
def test_a_long_run_goes_on_exactly_after_it_is_restored():
    rounds = random_stream(np.random.default_rng(1), 150, 230, certain=True)
    whole = Engine(Auto(150, 4))
    for revealed in rounds[:200]:
        whole.update(revealed)
    resumed = Engine.from_bytes(whole.to_bytes())
    for revealed in rounds[200:]:
        assert resumed.update(revealed).to_json() == whole.update(revealed).to_json()
    assert resumed.to_bytes() == whole.to_bytes()


def test_an_explanation_goes_by_the_rounds_that_the_next_will_resemble():
    engine = Engine(Auto(4, 1))
    for revealed in rotation(3)[:60]:
        engine.update(revealed)
    assert engine.explain().reasons["0"].adds["g"] > 0.95


def test_the_forecast_weighs_the_rounds_of_the_present_regime():
    rng = np.random.default_rng(0)
    regimes = np.repeat([0, 1, 2, 1, 0, 2, 0, 1, 2, 0], rng.integers(3, 12, 10))
    vectors = rng.random((3, 500))[regimes] ** 8 * rng.random((len(regimes), 500)) ** 8
    weights = weights_by_age(vectors)[::-1]
    earlier = np.arange(len(regimes)) < np.flatnonzero(regimes != regimes[-1])[-1]
    alike, others = (weights[earlier & kind] for kind in (regimes == 0, regimes != 0))
    assert np.median(alike) > 2 * np.median(others)


def test_the_model_counts_for_less_where_items_overlap():
    def share_left(reach):
        policy = Auto(4, 2)
        for _ in range(5):
            policy.update([Coverage(reach)])
        return policy._searches.together / policy._searches.apart

    assert share_left(np.eye(4)) == pytest.approx(1)
    assert share_left(np.ones((4, 3))) == pytest.approx(0.5)
