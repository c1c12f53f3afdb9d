from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from online_robust.accounting.fixed_search import Fixed, TabledScores, search
from online_robust.accounting.hindsight import hindsight_interval, proven_best
from online_robust.accounting.relaxation import Dual, anchors_near, envelope, relax
from online_robust.accounting.round_blocks import BLOCK_BYTES, round_blocks
from online_robust.constraints.graphs import Graphic
from online_robust.constraints.intersection import Intersection
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition, Uniform
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.objectives.concave import ConcaveOverModular
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.online.catalog import make_policy
from online_robust.rounds.round import Round
from support.instances import best_fixed_reward, feasible_sets, random_coverage, random_stream

SIZE = 7
NOTHING = np.empty(0, np.int64)
CONSTRAINTS = {
    "uniform": lambda rng: Uniform(SIZE, int(rng.integers(1, 5))),
    "partition": lambda rng: Partition(np.arange(SIZE) % 3, [1, 0, 2]),
    "graphic": lambda rng: Graphic([(e % 4, (e + rng.integers(1, 4)) % 4) for e in range(SIZE)]),
    "knapsack": lambda rng: Knapsack(rng.integers(1, 5, SIZE), 5),
    "intersection": lambda rng: Intersection(
        [Partition(np.arange(SIZE) % 3, 1), Partition(np.arange(SIZE) // 2, 1)]
    ),
}
FUNCTIONS = {
    "certain": lambda rng: random_coverage(rng, SIZE),
    "probabilistic": lambda rng: random_coverage(rng, SIZE, certain=False),
    "facility": lambda rng: FacilityLocation(rng.random((SIZE, 4)) ** 3),
    "concave": lambda rng: ConcaveOverModular(rng.random((SIZE, 3)) ** 4, curve="sqrt"),
}


def stream_of(rng, kinds, rounds=4):
    """Rounds of mixed kinds, with absent groups and some scales of their own."""
    stream = []
    for kind in rng.choice(sorted(kinds), rounds):
        functions = {f"g{group}": FUNCTIONS[kind](rng) for group in range(rng.integers(1, 4))}
        scales = {"g0": rng.uniform(0.3, 9)} if rng.random() < 0.4 else {}
        stream.append(Round(functions, scales=scales))
    return stream


def history_of(stream, size=SIZE):
    return next(round_blocks(stream, size, BLOCK_BYTES))


def in_blocks(block_bytes, stream, constraint, **options):
    with patch("online_robust.accounting.hindsight.BLOCK_BYTES", block_bytes):
        return hindsight_interval(stream, constraint, effort=0, **options)


def summed(stream, chosen):
    return sum(revealed.values(chosen).min() for revealed in stream)


@st.composite
def instances(draw, kinds=tuple(FUNCTIONS)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    stream = stream_of(rng, draw(st.sets(st.sampled_from(kinds), min_size=1, max_size=2)))
    return stream, CONSTRAINTS[draw(st.sampled_from(sorted(CONSTRAINTS)))](rng)


@settings(max_examples=40)
@given(instances(), st.sampled_from([1, 1500, BLOCK_BYTES]))
@pytest.mark.slow
def test_the_optimum_is_inside_the_interval_with_the_least_effort(instance, block_bytes):
    stream, constraint = instance
    found = in_blocks(block_bytes, stream, constraint)
    assert found.lower - 1e-12 <= best_fixed_reward(stream, constraint) <= found.upper + 1e-12
    assert constraint.is_feasible(found.items)
    assert found.lower == pytest.approx(summed(stream, found.items) / len(stream))


@settings(max_examples=20)
@given(instances())
@pytest.mark.slow
def test_the_interval_closes_on_small_streams(instance):
    stream, constraint = instance
    found = hindsight_interval(stream, constraint)
    assert found.lower == found.upper == pytest.approx(best_fixed_reward(stream, constraint))


@settings(max_examples=30)
@given(instances())
@pytest.mark.slow
def test_a_cut_holds_for_every_set_and_the_proof_finds_the_best_from_nothing(instance):
    stream, constraint = instance
    history = history_of(stream)
    duals = [Dual(history.matrix)]
    if history.others:
        duals.append(envelope(history.others, anchors_near(np.array([1, 4, 5])), SIZE))
    cut, _ = relax(duals, constraint, effort=0)
    rewards = {chosen: summed(stream, chosen) for chosen in feasible_sets(constraint)}
    for chosen, reward in rewards.items():
        assert reward <= cut.offset + cut.gains[list(chosen)].sum() + 1e-12
    proven = proven_best(history, constraint, cut, Fixed(0.0, NOTHING), effort=1e9)
    assert proven.reward == pytest.approx(max(rewards.values()))
    assert proven.reward == pytest.approx(rewards[tuple(proven.members)])


@settings(max_examples=25)
@given(instances())
def test_scores_agree_with_plain_evaluation(instance):
    stream, _ = instance
    members, candidates = np.array([5, 2]), np.array([6, 0, 3])
    scores = history_of(stream).scores(members, candidates)
    assert scores.reward == pytest.approx(summed(stream, members))
    for item, gain, mean_gain in zip(candidates, scores.gains, scores.mean_gains, strict=True):
        assert scores.reward + gain == pytest.approx(summed(stream, [*members, item]))
        added = [(r.values([*members, item]) - r.values(members)).mean() for r in stream]
        assert mean_gain == pytest.approx(sum(added))


@settings(max_examples=20)
@given(
    instances(kinds=("certain", "probabilistic")),
    st.sampled_from(["softmin", "greedy", "random"]),
)
@pytest.mark.slow
def test_the_optimum_and_the_interval_are_under_the_live_ceiling(instance, policy):
    stream, constraint = instance
    engine = Engine(make_policy(policy, SIZE, constraint))
    for revealed in stream:
        engine.update(revealed)
    ceiling = engine.standing().hindsight_ceiling
    found = in_blocks(1, stream, constraint, ceiling=ceiling)
    assert best_fixed_reward(stream, constraint) - 1e-12 <= found.upper <= ceiling + 1e-12


def test_a_plain_budget_counts_the_items_of_the_widest_round():
    stream = [Round({"north": Modular([1, 1])}), Round({"north": Modular([0, 0, 1])})]
    assert hindsight_interval(stream, 1) == hindsight_interval(stream, Uniform(3, 1))
    assert hindsight_interval(stream, 1).items == (2,)
    assert hindsight_interval([], 2).upper == 0


@pytest.mark.slow
def test_a_known_ceiling_tightens_the_upper_end():
    stream, constraint = random_stream(np.random.default_rng(0), SIZE, 20), Uniform(SIZE, 2)
    loose = in_blocks(1, stream, constraint)
    ceiling = (best_fixed_reward(stream, constraint) + loose.upper) / 2
    assert in_blocks(1, stream, constraint, ceiling=ceiling).upper == ceiling
    assert ceiling < loose.upper


def relaxed_optimum(stream, size, budget):
    """The linear relaxation, by HiGHS: variables are the items, the rounds, then the targets."""
    functions = [(t, f) for t, revealed in enumerate(stream) for f in revealed.functions]
    count = size + len(stream) + sum(len(f.weights) for _, f in functions)
    rows, first = [np.arange(count) < size], size + len(stream)
    for t, function in functions:
        own = first + np.arange(len(function.weights))
        block = np.zeros((len(own) + 1, count))
        items, targets, chances = function.entries()
        block[targets, items], block[own - first, own] = -chances, 1
        block[-1, size + t], block[-1, own] = 1, -function.weights
        rows, first = [*rows, *block], first + len(own)
    costs = -1.0 * np.isin(np.arange(count), size + np.arange(len(stream)))
    return -linprog(costs, rows, [budget] + [0] * (len(rows) - 1), bounds=(0, 1)).fun


@pytest.mark.parametrize("certain", [True, False])
def test_the_dual_reaches_the_linear_relaxation(certain):
    stream = random_stream(np.random.default_rng(1), 30, 15, certain=certain)
    constraint = Uniform(30, 3)
    cut, _ = relax([Dual(history_of(stream, 30).matrix)], constraint, effort=1e9)
    exact = relaxed_optimum(stream, 30, 3)
    assert exact - 1e-7 <= cut.bound(constraint) <= 1.005 * exact


def test_no_single_swap_improves_the_set_that_the_search_finds():
    stream = random_stream(np.random.default_rng(2), 20, 12)
    best = search(history_of(stream, 20), Uniform(20, 4), np.zeros(20), np.zeros(20), effort=1e7)
    members = set(best.members.tolist())
    assert len(members) == 4
    for leaving in members:
        for entering in set(range(20)) - members:
            assert summed(stream, members ^ {leaving, entering}) <= best.reward + 1e-9


def test_results_repeat():
    stream, constraint = random_stream(np.random.default_rng(3), 60, 10), Uniform(60, 5)
    first, second = (hindsight_interval(stream, constraint, effort=0.2) for _ in range(2))
    assert first == second


def test_empty_rounds_are_left_out_of_the_mean():
    empty, full = Round({"a": Modular([0, 0])}), Round({"a": Modular([1, 3])})
    assert hindsight_interval([empty, full, empty], Uniform(2, 1)).lower == 0.75
    assert hindsight_interval([empty], Uniform(2, 1)).upper == 0


def test_a_reward_that_no_set_can_lift_from_zero():
    stream = [Round({"a": Modular([1, 0]), "b": Modular([0, 1])})]
    found = hindsight_interval(stream, Uniform(2, 1))
    assert found.lower == found.upper == 0


def test_bad_arguments_are_refused():
    stream = [Round({"a": Modular([1, 2, 3])})]
    with pytest.raises(InputError, match="read twice"):
        hindsight_interval(iter(stream), Uniform(3, 1))
    with pytest.raises(InputError, match="has 3 items, but there are 2"):
        hindsight_interval(stream, Uniform(2, 1))


@pytest.mark.parametrize("kind", ["certain", "probabilistic"])
def test_the_table_of_gains_follows_any_sequence_of_sets(kind):
    rng = np.random.default_rng(0)
    history, shortlist = history_of(stream_of(rng, [kind], 9)), np.array([0, 1, 3, 4, 6])
    table = TabledScores(history, shortlist)
    for _ in range(40):
        members, candidates = np.split(rng.permutation(shortlist), [rng.integers(5)])
        plain = history.scores(members, candidates)
        for found, expected in zip(table.scores(members, candidates), plain, strict=True):
            assert found == pytest.approx(expected, abs=1e-12)
