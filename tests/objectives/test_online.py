"""Every policy runs, saves and restores with every objective, and with rounds that mix kinds."""

import numpy as np
import pytest

from online_robust.constraints.partition import Uniform
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.catalog import make_policy
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.round import Round
from support.instances import best_fixed_reward
from support.objectives import MAKERS, SPECS

SIZE = 7
every_policy = pytest.mark.parametrize("policy", ["softmin", "greedy", "auto"])


def engine_for(policy, items=SIZE):
    options = {} if policy == "greedy" else {"steps": 8}
    return Engine(make_policy(policy, items, 2, **options))


def assert_resumes(engine, stream):
    """A twin that is restored after every round plays and learns the same, bit for bit."""
    twin = Engine.from_bytes(engine.to_bytes())
    for revealed in stream:
        first, second = engine.update(revealed), twin.update(revealed)
        assert first.to_json() == second.to_json()
        assert len(first.decision.items) == 2
        twin = Engine.from_bytes(twin.to_bytes())
    assert twin.standing() == engine.standing()


@every_policy
@pytest.mark.parametrize("name", sorted(set(MAKERS) - {"custom"}))
def test_every_objective_is_saved_and_restored(policy, name):
    rng, engine = np.random.default_rng(3), engine_for(policy)
    stream = [Round({group: MAKERS[name](rng, SIZE) for group in "xy"}) for _ in range(3)]
    assert_resumes(engine, stream)
    standing, best = engine.standing(), best_fixed_reward(stream, engine.policy.constraint)
    assert standing.hindsight_ceiling >= best * (0.8 if standing.estimated else 1)


@pytest.mark.parametrize("name", MAKERS)
def test_softmin_learns_every_objective(name):
    revealed = Round({"only": MAKERS[name](np.random.default_rng(4), SIZE)})
    # Most items are worth nothing, so chance is far below the guarantee.
    engine = engine_for("softmin", 10 * SIZE)
    rewards = [engine.update(revealed).reward for _ in range(20)]
    best = best_fixed_reward([revealed], Uniform(SIZE, 2))
    assert np.mean(rewards[1:]) >= (1 - 1 / np.e) * best


@every_policy
def test_rounds_that_mix_every_kind(policy):
    specs = [
        {"functions": SPECS},
        {"functions": SPECS[:3]},
        {"functions": SPECS[3:8], "mix": 0.5},
    ]
    assert_resumes(engine_for(policy, list("abcd")), specs * 2)


@every_policy
def test_other_criteria(policy):
    rng = np.random.default_rng(5)
    revealed = Round({name: MAKERS[name](rng, SIZE) for name in ("cascade", "log-determinant")})
    stream = [mix_with_average(revealed, 0.3), over_polytope(revealed, [[0.2, 0.8], [1, 0]])]
    assert_resumes(engine_for(policy), stream * 2)


@every_policy
def test_a_callable_runs_and_is_saved_only_by_a_policy_that_keeps_no_rounds(policy):
    engine = engine_for(policy)
    stream = [{"own": MAKERS["custom"](np.random.default_rng(6), SIZE)}] * 3
    if policy == "softmin":
        assert_resumes(engine, stream)
        return
    assert all(engine.update(revealed).reward > 0 for revealed in stream)
    with pytest.raises(InputError, match="Custom function has no JSON form"):
        engine.to_bytes()
