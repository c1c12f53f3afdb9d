from itertools import product

import numpy as np
import pytest

from online_robust import (
    Auto,
    Coverage,
    Custom,
    Engine,
    InputError,
    Modular,
    PaperSoftMin,
    Partition,
    RecentGreedy,
    Round,
    SoftMin,
)
from online_robust.compiling.simd import aligned_zeros
from online_robust.online.softmin import gradients, leaders
from online_robust.online.softmin.gradients import Gradients, Sharpness
from online_robust.online.softmin.leaders import Leaders
from online_robust.online.softmin.learners import SoftMinPlan
from support.algorithm4 import Algorithm4, softmin_gains
from support.instances import random_stream

SIZE = 9


def dense_groups(rng, certain):
    groups = []
    for _ in range(3):
        reach = (rng.random((SIZE, 7)) < 0.3) * (
            1.0 if certain else rng.choice([0.3, 1], (SIZE, 7))
        )
        reach[rng.integers(SIZE), 0] = 1
        weights = rng.random(7) + 0.1
        groups.append((reach, weights / (weights @ (1 - np.prod(1 - reach, axis=0)))))
    return groups


def as_round(groups):
    return Round({str(at): Coverage(*group) for at, group in enumerate(groups)})


def relative(values):
    return 3 * max(1, np.log(len(values))) / (values.mean() or 1)


def points_of(policy, length):
    policy.select()
    plan = SoftMinPlan(**policy.state()["pending"]["plan"])
    points = np.zeros((length, SIZE))
    points[:, plan.moved] = 1 - plan.stays[:, :length].T
    return points


@pytest.mark.parametrize(
    ("certain", "parts", "steps", "epsilon", "forgetting"),
    [
        (True, 1, 32, None, 1),
        (False, 1, 5, 0.2, 1),
        (True, 3, 20, 0.2, 0.8),
        (False, 2, 1, 0.1, 0.01),
    ],
)
def test_softmin_follows_the_oracle(certain, parts, steps, epsilon, forgetting):
    rng = np.random.default_rng(steps)
    part_of = np.arange(SIZE) % parts
    policy = SoftMin(
        SIZE, Partition(part_of, 2), steps=steps, epsilon=epsilon, forgetting=forgetting, caution=0
    )
    oracle = Algorithm4(
        policy.draws(fresh=False),
        part_of,
        2,
        steps,
        policy.set_count,
        relative,
        lambda energy: 0.3 * np.sqrt(energy) + 1e-200,
        forgetting,
    )
    # With one step a set, y reaches 1. The run is then long enough to rescale the sums, too.
    for _ in range(60 if steps == 1 else 12):
        np.testing.assert_allclose(
            points_of(policy, len(oracle.sums)), oracle.points()[:-1], atol=1e-6
        )
        groups = dense_groups(rng, certain)
        policy.update(as_round(groups))
        oracle.update(groups)


def test_paper_follows_the_oracle_with_the_printed_constants():
    rng, horizon = np.random.default_rng(0), 6
    policy = PaperSoftMin(SIZE, 2, horizon=horizon, epsilon=0.2)
    eta = np.sqrt(np.sqrt(SIZE) / (SIZE * SIZE * horizon))
    oracle = Algorithm4(
        policy.draws(fresh=False),
        np.zeros(SIZE),
        2,
        SIZE * horizon,
        2,
        lambda _: SIZE * horizon,
        lambda _: 1 / eta,
    )
    for _ in range(horizon):
        np.testing.assert_allclose(
            points_of(policy, len(oracle.sums)), oracle.points()[:-1], atol=1e-6
        )
        groups = dense_groups(rng, certain=False)
        policy.update(as_round(groups))
        oracle.update(groups)
    learned = policy.state()["learned"]["scores"][:, : len(oracle.sums)]
    np.testing.assert_allclose(learned.T, oracle.sums, atol=1e-4)


@pytest.mark.parametrize(("certain", "threaded"), list(product([True, False], repeat=2)))
def test_gradients_agree_with_the_oracle_within_their_stated_roundoff(
    certain, threaded, monkeypatch
):
    if threaded:
        monkeypatch.setattr(gradients, "_ENTRIES_PER_THREAD", 5)
    rng = np.random.default_rng(1)
    groups, moved = dense_groups(rng, certain), np.array([0, 2, 3, 7])
    stays = rng.choice([0, 0.25, 0.9, 1], (4, 64)).astype(np.float32)
    revealed = as_round(groups)
    found = Gradients(64, Sharpness(3.0, relative=True)).at(revealed, moved, stays, seed=0)
    assert found.roundoff < 1e-5
    for column in range(64):
        y = np.zeros(SIZE)
        y[moved] = 1 - stays[:, column].astype(float)
        gains, offset = softmin_gains(groups, y, relative)
        np.testing.assert_allclose(
            found.gains[:, column], gains[revealed.support], rtol=found.roundoff, atol=1e-12
        )
        assert found.offsets[column] == pytest.approx(offset, abs=found.roundoff)


@pytest.mark.slow
def test_sampled_gradients_average_to_the_exact_ones():
    rng = np.random.default_rng(2)
    exact = Coverage(*dense_groups(rng, certain=True)[0])
    moved, stays = np.arange(SIZE), np.sort(rng.random((SIZE, 32), np.float32))[:, ::-1].copy()
    computer = Gradients(32, Sharpness(3.0, relative=True))
    expected = np.zeros((SIZE, 32))
    expected[exact.support] = computer.at(Round({"g": exact}), moved, stays, 0).gains
    opaque = Round({"g": Custom(exact.value, SIZE)})
    sampled = np.mean(
        [computer.at(opaque, moved, stays, seed).gains.copy() for seed in range(60)], 0
    )
    assert computer.at(opaque, moved, stays, 0).sampled
    np.testing.assert_allclose(sampled, expected, atol=0.08)


@pytest.mark.parametrize("seed", range(20))
def test_the_scan_finds_the_heaviest_base_whatever_its_hint(seed):
    rng = np.random.default_rng(seed)
    part_of = np.append(np.arange(3), rng.integers(3, size=27))
    constraint = Partition(part_of, [rng.integers(1, 8), 0, rng.integers(1, 20)])
    hint = np.full((32, constraint.rank), -1)
    for _ in range(3):
        scores = aligned_zeros(30, 32, np.float64)
        scores[:] = rng.integers(4, size=scores.shape)
        available, draws = rng.random(30) < 0.8, rng.integers(2, size=30) / 2
        arguments = (
            (scores, np.ones((1, 32)), draws, np.ones(30)),
            available,
            constraint.as_quotas(),
        )
        unhinted, unordered = np.full_like(hint, -1), hint.copy()
        for bases in (hint, unhinted, unordered):
            leaders.lead(*arguments, bases, bases is not unordered)
        assert (unhinted == hint).all() and (np.sort(unordered) == np.sort(hint)).all()
        for column, base in enumerate(hint):
            weights = np.where(available, scores[:, column] + draws, -np.inf)
            assert sorted(base[base >= 0]) == constraint.best(weights).tolist()


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        (SoftMin, {"steps": 6}),
        (SoftMin, {"steps": 6, "rounding": "swap"}),
        (SoftMin, {"steps": 4, "epsilon": 0.2}),
        (PaperSoftMin, {"horizon": 2}),
    ],
)
def test_rounding_is_feasible_and_earns_at_least_the_extension(policy, options):
    *past, probe = random_stream(np.random.default_rng(3), SIZE, 9, certain=False)
    constraint = Partition(np.arange(SIZE) % 2, [1, 2])
    learner = policy(SIZE, constraint, **options)
    for revealed in past:
        learner.update(revealed)
    rewards = []
    for learner.rounds in range(1500):
        choice = learner._choose()
        assert all(constraint.is_feasible(members) for members in choice.sets)
        rewards.append(probe.values(np.concatenate(choice.sets)))
    error = 3 * np.std(rewards, axis=0) / np.sqrt(len(rewards)) + 1e-9
    floors = learner.update(probe).expected
    assert (np.mean(rewards, axis=0) >= floors - error).all()
    last = np.zeros(SIZE)
    last[choice.plan.moved] = 1 - choice.plan.stays[:, learner._learners.leaders.length - 1]
    assert (
        floors >= [function.extension(last).values[0] - 1e-6 for function in probe.functions]
    ).all()


def test_rounding_plays_each_item_as_often_as_the_bases_hold_it():
    learner = SoftMin(SIZE, Partition(np.arange(SIZE) % 2, 2), steps=8)
    for revealed in random_stream(np.random.default_rng(4), SIZE, 2):
        learner.update(revealed)
    counts = np.zeros(SIZE)
    for learner.rounds in range(3000):
        choice = learner._choose()
        counts[choice.sets[0]] += 1
    (point,) = choice.plan.points
    assert ((point > 0.1) & (point < 0.9)).any()
    np.testing.assert_allclose(counts[choice.plan.moved] / 3000, point, atol=0.035)


def alternation(rounds):
    """Items 0 and 1 take turns, so last round's best is worthless. Item 2 always earns 0.9."""
    turns = [
        Round({"g": Modular(values)}, scales={"g": 1}) for values in ([1, 0, 0.9], [0, 1, 0.9])
    ]
    return [turns[at % 2] for at in range(rounds)]


def mean_regret(policy, rounds, epsilon):
    engine = Engine(policy)
    for revealed in alternation(rounds):
        engine.update(revealed)
    return (1 - epsilon) * 0.9 - engine.standing().mean_expected_reward


@pytest.mark.slow
def test_regret_falls_where_greedy_on_the_last_round_is_fooled():
    epsilon = 0.37

    def regrets(build, horizons=(4, 32, 256)):
        return [np.mean([mean_regret(build(t, s), t, epsilon) for s in range(5)]) for t in horizons]

    softmin = regrets(lambda _, seed: SoftMin(3, 1, epsilon=epsilon, seed=seed), (4, 256, 2048))
    paper = regrets(lambda t, seed: PaperSoftMin(3, 1, horizon=t, epsilon=epsilon, seed=seed))
    greedy = regrets(lambda _, seed: RecentGreedy(3, 1, memory=1, seed=seed), [256])
    assert softmin[0] > softmin[1] > softmin[2] and softmin[2] < 0
    assert paper[0] > paper[1] > paper[2] and paper[2] < 0.05
    assert greedy[-1] > 0.55


def test_many_alike_groups_do_not_drown_one():
    alike = {f"alike {at}": Modular([4, 4, 0, 0]) for at in range(30)}
    revealed, engine = Round(alike | {"apart": Modular([0, 0, 1, 1])}), Engine(SoftMin(4, 2))
    for _ in range(200):
        engine.update(revealed)
    assert engine.standing().mean_expected_reward >= (1 - 1 / np.e) * 0.5


@pytest.mark.parametrize("policy", [SoftMin, Auto])
@pytest.mark.parametrize("chance", [1e-4, 1e-8, 1e-14, 1e-60])
def test_tiny_chances_leave_the_ceiling_true(policy, chance):
    revealed, engine = Round({"g": Coverage(np.diag([chance, chance, 0]))}), Engine(policy(3, 2))
    rewards = [engine.update(revealed).reward for _ in range(30)]
    assert engine.standing().hindsight_ceiling >= 1 and rewards[-1] == pytest.approx(1)


def test_paper_says_how_much_memory_it_would_take():
    with pytest.raises(InputError, match=r"policy paper: .* would take [\d,.]+ TB of memory"):
        PaperSoftMin(40_000, 30, horizon=365)


def test_fresh_noise_varies_the_choice_that_fixed_noise_repeats():
    def choices(policy):
        return {(policy.select().items, policy.update([]))[0] for _ in range(20)}

    assert len(choices(SoftMin(SIZE, 2))) == 1
    assert len(choices(SoftMin(SIZE, 2, fresh_noise=True))) > 5


def test_a_small_term_still_counts_after_a_billion_rounds():
    leaders = Leaders(Partition([0], 1), 32, 1, [1.0])
    leaders.scores[:] = 1e9
    leaders.absorb(np.array([0]), np.full((1, 32), 1e-4, np.float32))
    np.testing.assert_allclose(leaders.scores - 1e9, 1e-4, rtol=0.01)
