from functools import cache

import numpy as np
import pytest

from online_robust.conformance.constraints import check_constraint
from online_robust.constraints.kinds import KINDS, constraint_from_json
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.catalog import POLICIES, make_policy, policy_options
from support.constraint_cases import EVERY, built, oracle
from support.instances import best_fixed_reward, random_stream, subsets

SAVED = [case for case in EVERY if case is not oracle]
# Gradient ascent refuses by name all constraints but quotas.
GENERAL_POLICIES = sorted(set(POLICIES) - {"gradient-ascent"})


def engine_for(policy, constraint, **options):
    if "horizon" in policy_options(policy):
        options["horizon"] = 1
    if "steps" in policy_options(policy):
        options["steps"] = 4
    return Engine(make_policy(policy, constraint.size, constraint, seed=3, **options))


def short_stream():
    return random_stream(np.random.default_rng(0), 7, 6)


@cache
def best_on_the_short_stream(case):
    return best_fixed_reward(short_stream(), built(case, 2))


def test_the_cases_cover_every_kind():
    assert {built(case, 0).kind for case in SAVED} == set(KINDS)


@pytest.mark.parametrize("case", EVERY)
def test_feasibility_agrees_with_an_independent_test(case):
    for seed in range(3):
        constraint, allows = case(np.random.default_rng(seed), 7)
        for chosen in map(list, subsets(7)):
            assert constraint.is_feasible(chosen) == allows(chosen), (seed, chosen)


@pytest.mark.parametrize("case", EVERY)
@pytest.mark.parametrize("size", [8, 30])
def test_conformance(case, size):
    for seed in range(2):
        check_constraint(built(case, seed, size), seed=seed, trials=2)


@pytest.mark.parametrize("case", EVERY)
def test_an_unknown_item_is_not_feasible(case):
    assert not built(case, 0).is_feasible([7])


@pytest.mark.parametrize("case", SAVED)
def test_json_follows_names_and_not_positions(case):
    constraint = built(case, 1)
    items, reversed_items = Items(list("abcdefg")), Items(list("gfedcba"))
    twin = constraint_from_json(constraint.to_json(items), reversed_items)
    for chosen in subsets(7):
        assert twin.is_feasible([6 - item for item in chosen]) == constraint.is_feasible(chosen)


@pytest.mark.parametrize("case", EVERY)
@pytest.mark.parametrize("policy", GENERAL_POLICIES)
@pytest.mark.parametrize("epsilon", [None, 0.2])
def test_policies_keep_to_the_constraint_and_to_available_items(policy, case, epsilon):
    constraint = built(case, 2)
    engine = engine_for(policy, constraint, epsilon=epsilon)
    barring = [[], [], ["0", "3"], ["1", "2", "4", "6"], list("0123456"), []]
    for barred, revealed in zip(barring, short_stream(), strict=True):
        engine.set_available(engine.policy.items, True)
        engine.set_available(barred, False)
        decision = engine.update(revealed).decision
        assert len(decision.sets) == (1 if epsilon is None else 2)
        assert all(constraint.is_feasible(map(int, members)) for members in decision.sets)
        assert not set(decision.items) & set(barred)
    ceiling = engine.standing().hindsight_ceiling
    if engine.policy.feedback == "played":
        assert ceiling is None
    else:
        assert ceiling >= best_on_the_short_stream(case) - 1e-12


@pytest.mark.parametrize("case", SAVED)
@pytest.mark.parametrize("policy", GENERAL_POLICIES)
def test_a_restored_policy_goes_on_alike(policy, case):
    kept, restored = (engine_for(policy, built(case, 4)) for _ in range(2))
    for at, revealed in enumerate(random_stream(np.random.default_rng(1), 7, 6)):
        for engine in (kept, restored) if at == 2 else ():
            engine.set_available(["0", "5"], False)
        if at % 2:
            restored.select()
        restored = Engine.from_bytes(restored.to_bytes())
        assert restored.update(revealed).decision == kept.update(revealed).decision
    assert restored.standing() == kept.standing()


def test_an_oracle_says_that_it_cannot_be_saved():
    with pytest.raises(InputError, match="OracleMatroid has no JSON form"):
        engine_for("softmin", built(oracle, 0)).to_bytes()
