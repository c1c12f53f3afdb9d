"""What all policies promise, run through the engine."""

import numpy as np
import pytest
from river.base import Base

from online_robust import Custom, Engine, InputError, Modular, Partition, Round, Uniform
from online_robust.online.catalog import make_policy
from support.instances import best_fixed_reward, random_stream

SIZE = 8
SETTINGS = {
    "auto": {},
    "auto expected": {"hedge": "expected", "fresh_noise": True},
    "softmin": {},
    "softmin fresh": {"fresh_noise": True, "forgetting": 0.9},
    "softmin best": {"rounding": "best"},
    "paper": {"horizon": 12},
    "greedy": {},
    "random": {},
    "online-greedy": {},
    "gradient-ascent": {},
    "mean": {},
    "top-degree": {},
    "fixed": {},
}
pytestmark = pytest.mark.parametrize("setting", SETTINGS)


def engine_for(setting, budget=3, **options):
    return Engine(make_policy(setting.split()[0], SIZE, budget, **SETTINGS[setting], **options))


def stream(seed=0, rounds=12):
    return random_stream(np.random.default_rng(seed), SIZE, rounds, certain=seed % 2 == 0)


def decisions(engine, rounds):
    return [engine.update(revealed).decision for revealed in rounds]


def test_the_seed_settles_the_decisions(setting):
    first, again, other = (decisions(engine_for(setting, seed=s), stream()) for s in (1, 1, 2))
    assert first == again != other


def test_no_decision_depends_on_its_own_round_or_a_later_one(setting):
    played = decisions(engine_for(setting), stream())
    for changed in (0, 5, 11):
        other = decisions(engine_for(setting), stream()[:changed] + stream(seed=2)[changed:])
        assert other[: changed + 1] == played[: changed + 1]


@pytest.mark.parametrize(("epsilon", "count"), [(None, 1), (0.5, 1), (np.exp(-2), 2), (0.1, 3)])
def test_a_decision_is_the_union_of_its_feasible_sets(setting, epsilon, count):
    constraint = Partition(np.arange(SIZE) % 2, 1)
    engine = engine_for(setting, constraint, epsilon=epsilon)
    for number, decision in enumerate(decisions(engine, stream()), 1):
        assert (decision.round, len(decision.sets)) == (number, count)
        assert all(constraint.is_feasible(map(int, members)) for members in decision.sets)
        assert set(decision.items) == set().union(*decision.sets)
        assert setting == "paper" or len(decision.items) == 2 * count


@pytest.mark.parametrize("seed", range(6))
def test_the_best_fixed_set_stays_under_the_live_ceiling(setting, seed):
    constraint = Partition(np.arange(SIZE) % 2, 1) if seed < 3 else Uniform(SIZE, 1)
    engine, rounds = engine_for(setting, constraint), stream(seed, rounds=8)
    outcomes = [engine.update(revealed) for revealed in rounds]
    standing = engine.standing()
    assert best_fixed_reward(rounds, constraint) <= standing.hindsight_ceiling < 0.95
    assert standing.mean_reward == pytest.approx(np.mean([o.reward for o in outcomes]))
    assert standing.regret_ceiling == pytest.approx(
        standing.hindsight_ceiling - standing.mean_reward
    )
    assert not standing.estimated


@pytest.mark.parametrize("decided", [False, True])
def test_a_saved_engine_goes_on_as_if_never_stopped(setting, decided):
    whole, resumed = engine_for(setting, epsilon=0.2), engine_for(setting, epsilon=0.2)
    for revealed in stream(1):
        if decided:
            resumed.select()
        resumed = Engine.from_bytes(resumed.to_bytes())
        assert resumed.update(revealed).to_json() == whole.update(revealed).to_json()
    assert resumed.to_bytes() == whole.to_bytes()


def test_a_rejected_round_changes_nothing(setting):
    def fails_on_pairs(chosen):
        if 1 < len(chosen) < SIZE:
            raise InputError("no value")
        return len(chosen)

    engine = engine_for(setting)
    decisions(engine, stream(rounds=4))
    engine.select()
    before = engine.to_bytes()
    for bad in (
        [{"kind": "modular", "values": {"0": 1}}, {"kind": "modular", "values": {"stranger": 1}}],
        [{"kind": "modular", "values": {"0": -1}}],
        [Modular(np.ones(SIZE + 1))],
        [Custom(fails_on_pairs, SIZE)],
        "text",
    ):
        with pytest.raises(InputError):
            engine.update(bad)
        assert engine.to_bytes() == before


def test_an_empty_round_counts_as_a_round_but_in_no_mean(setting):
    engine = engine_for(setting)
    reward = engine.update(stream()[0]).reward
    assert engine.update([Modular(np.zeros(SIZE))]).reward is None
    standing = engine.standing()
    assert (standing.rounds, standing.empty_rounds, standing.mean_reward) == (2, 1, reward)


def test_unavailable_items_are_left_out_from_the_next_decision(setting):
    engine, rounds = engine_for(setting), stream()
    decisions(engine, rounds[:4])
    made = engine.select()
    engine.set_available(map(str, range(6)), False)
    assert engine.update(rounds[4]).decision == made
    assert all(set(decision.items) <= {"6", "7"} for decision in decisions(engine, rounds[5:8]))
    engine.set_available(["6", "7"], False)
    assert [decision.items for decision in decisions(engine, rounds[8:10])] == [(), ()]
    engine.set_available(engine.policy.items, True)
    assert any(decision.items for decision in decisions(engine, rounds[10:]))


def test_new_items_join_without_a_loss_of_learning(setting):
    engine = engine_for(setting, budget=2)
    if setting == "paper":
        with pytest.raises(InputError, match="can't take new items"):
            engine.add_items(["new"])
        return
    old = Modular(np.eye(SIZE)[3])
    decisions(engine, [[old]] * 20)
    made = engine.select()
    engine.add_items(["new"])
    assert engine.select() == made
    later = decisions(engine, [Round({"a": old, "b": Modular(np.eye(SIZE + 1)[-1])})] * 60)
    if setting == "fixed":
        assert {decision.items for decision in later} == {made.items}
        return
    assert any("new" in decision.items for decision in later)
    if setting != "random":
        assert "3" in later[1].items and later[-1].items == ("3", "new")


@pytest.mark.slow
def test_saved_state_does_not_grow_with_the_rounds(setting):
    engine, rounds = engine_for(setting), stream(rounds=10)
    # The memory of auto is full only once its sample has few of the latest rounds.
    decisions(engine, rounds * (90 if setting.startswith("auto") else 30))
    early = len(engine.to_bytes())
    decisions(engine, rounds * 30)
    assert len(engine.to_bytes()) < 1.05 * early


def test_a_clone_is_a_fresh_policy_with_the_same_arguments(setting):
    engine = engine_for(setting, seed=5)
    played = decisions(engine, stream())
    assert isinstance(engine.policy, Base) and "seed=5" in repr(engine.policy)
    assert decisions(Engine(engine.policy.clone()), stream()) == played


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget must be a whole number"),
        ({"budget": SIZE + 1}, "at most the number of items"),
        ({"epsilon": 1}, r"epsilon must be a finite number in \(0, 1\)"),
        ({"seed": -1}, "seed must be"),
        ({"colour": 1}, "has no option colour"),
    ],
)
def test_bad_arguments_are_named(setting, options, message):
    with pytest.raises(InputError, match=message):
        engine_for(setting, **options)
