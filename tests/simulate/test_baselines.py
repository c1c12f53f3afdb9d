"""What each baseline does beyond the promises of all policies."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from online_robust import Coverage, Engine, InputError, Knapsack, Modular, Partition, Round
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.online.baselines.gradient_ascent import pipage, project, supergradient
from online_robust.online.catalog import make_policy
from support.command import run
from support.instances import best_fixed_reward, random_coverage, random_stream

BASELINES = "online-greedy", "gradient-ascent", "mean", "top-degree", "fixed"


def played(name, size, budget, rounds, **options):
    engine = Engine(make_policy(name, size, budget, **options))
    return engine, [engine.update(revealed) for revealed in rounds]


@pytest.mark.parametrize("seed", range(3))
def test_the_projection_is_that_of_a_quadratic_program(seed):
    point = np.random.default_rng(seed).normal(0.5, 1, 9)
    sums = [{"type": "eq", "fun": lambda y: [y[:4].sum() - 1, y[4:8].sum() - 3, y[8] - 1]}]
    nearest = minimize(
        lambda y: np.square(y - point).sum(),
        point,
        bounds=[(0, 1)] * 9,
        constraints=sums,
        tol=1e-12,
    )
    found = project(point, np.array([0, 4, 8, 9]), np.array([1, 3, 2]))
    assert found == pytest.approx(nearest.x, abs=1e-5)


def test_rounding_keeps_each_share_and_each_part_s_sum_and_never_correlates_items():
    shares, rng = np.array([0.3, 1, 0.9, 0, 0.45, 0.35, 0.5, 0.5]), np.random.default_rng(0)
    draws = np.array([pipage(shares, np.array([0, 6, 8]), rng.random(8)) for _ in range(20_000)])
    assert {*draws[:, :6].sum(axis=1)} == {3} and {*draws[:, 6:].sum(axis=1)} == {1}
    assert draws.mean(axis=0) == pytest.approx(shares, abs=0.012)
    assert np.triu(np.cov(draws.T), 1).max() < 0.006


@pytest.mark.parametrize("certain", [True, False])
def test_the_gradient_s_plane_lies_above_the_relaxation(certain):
    rng = np.random.default_rng(1)
    (revealed,) = random_stream(rng, 6, 1, certain=certain)

    def relaxation(point):
        values = []
        for function in revealed.functions:
            loads = np.zeros(len(function.weights))
            for item, target, chance in zip(*function.entries(), strict=True):
                loads[target] += chance * point[item]
            values.append(function.weights @ np.minimum(loads, 1))
        return min(values)

    for here, there in product(rng.random((8, 6)), repeat=2):
        rise = supergradient(revealed.stack, here) @ (there - here)
        assert relaxation(there) <= relaxation(here) + rise + 1e-12


@pytest.mark.parametrize("name", ["online-greedy", "gradient-ascent"])
def test_one_group_earns_the_published_share_of_the_best_fixed_set(name):
    rng = np.random.default_rng(2)
    cycle = [Round({"all": random_coverage(rng, 8)}) for _ in range(4)]
    # Most items are worth nothing, so chance is far below the guarantee.
    engine, _ = played(name, 40, 2, cycle * 50)
    best = best_fixed_reward(cycle, Partition([0] * 8, 2))
    assert engine.standing().mean_reward >= (1 - 1 / np.e) * best


def test_online_greedy_sees_the_overlap_that_top_degree_misses():
    twins = [[Coverage([[1, 1, 1, 0, 0], [1, 1, 1, 0, 0], [0, 0, 0, 1, 1]])]] * 60
    assert played("online-greedy", 3, 2, twins)[1][-1].reward == 1
    assert played("top-degree", 3, 2, twins)[1][-1].decision.items == ("0", "1")


def test_the_mean_gives_up_a_group_that_softmin_serves():
    groups = {name: Modular([4, 4, 0, 0]) for name in "abcd"} | {"e": Modular([0, 0, 1, 1])}
    mean, softmin = (
        played(name, 4, 2, [groups] * 100)[0].standing() for name in ("mean", "softmin")
    )
    # One item for each side earns 0.5.
    assert mean.mean_expected_reward < 0.05 and softmin.mean_expected_reward > 0.5 * (1 - 1 / np.e)


def test_gradient_ascent_keeps_to_unequal_quotas():
    quotas, rounds = Partition([0, 0, 0, 0, 0, 1, 2], [2, 1, 0]), np.random.default_rng(3)
    _, outcomes = played("gradient-ascent", 7, quotas, random_stream(rounds, 7, 20), epsilon=0.2)
    for decision in (outcome.decision for outcome in outcomes):
        assert len(decision.items) == 5
        assert all(quotas.is_feasible(map(int, members)) for members in decision.sets)


def test_gradient_ascent_refuses_by_name_and_stays_as_it_was():
    with pytest.raises(InputError, match=r"gradient-ascent needs .* got a knapsack constraint"):
        make_policy("gradient-ascent", 2, Knapsack([1, 2], 2))
    engine, _ = played("gradient-ascent", 2, 1, [[Modular([1, 2])]])
    engine.select()
    before = engine.to_bytes()
    with pytest.raises(InputError, match="the log-determinant function 'x' can't"):
        engine.update({"x": LogDeterminant(np.eye(2) * 2)})
    with pytest.raises(InputError, match="got a knapsack constraint"):
        engine.add_items(["new"], Knapsack([1, 2, 1], 2))
    assert engine.to_bytes() == before


@pytest.mark.parametrize("name", BASELINES)
def test_a_budget_can_grow_with_the_items(name):
    engine, _ = played(name, 3, 1, [[Modular([1, 2, 3])]] * 3)
    engine.add_items(["new"], 3)
    twin = Engine.from_bytes(engine.to_bytes())
    for _ in range(3):
        first, second = (each.update([Modular([1, 2, 3, 4])]).decision for each in (engine, twin))
        assert first == second and len(first.items) == (1 if name == "fixed" else 3)


@pytest.mark.parametrize("chosen", [["c", "a", "b"], "c+a+b"])
def test_a_fixed_set_fills_its_feasible_sets_in_order(chosen):
    policy = make_policy("fixed", list("abcd"), 2, chosen=chosen, epsilon=0.2)
    assert policy.select().sets == (("a", "c"), ("b",))


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ("a+b+c", "item 'c' does not fit"),
        (["z"], "unknown item 'z'"),
        (["a", "a"], "listed twice"),
        ([], "at least one item"),
        (1.5, "expected a list of items"),
    ],
)
def test_a_bad_fixed_set_is_refused(chosen, message):
    with pytest.raises(InputError, match=f"chosen: .*{message}"):
        make_policy("fixed", list("abcd"), 2, chosen=chosen)


def test_the_baselines_can_be_arms(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "round,item,target\n" + "".join(f"{t},a,u\n{t},a,v\n{t},b,v\n" for t in range(9))
    )
    names = [*BASELINES[:-1], "fixed:chosen=b"]
    verdict = run("ab", log, "--budget", 1, *(f"--arm={name}" for name in names), "--json").json()
    assert list(verdict["arms"]) == names
    assert verdict["arms"]["fixed:chosen=b"]["mean_reward"] == 0.5
