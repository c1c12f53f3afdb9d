"""What `forgetting="auto"`, `caution` and the constants of `paper` promise."""

from itertools import islice
from unittest.mock import patch

import numpy as np
import pytest

from online_robust import (
    Auto,
    Engine,
    Knapsack,
    Modular,
    PaperSoftMin,
    RandomSet,
    SoftMin,
    hindsight_interval,
)
from online_robust.online.softmin.hedge import Hedge
from online_robust.simulations.scenarios.catalog import SCENARIOS


def lived(scenario, policy, count, seed=0):
    """The rounds that the policy met, and its outcomes."""
    stream, engine, played, rounds, outcomes = scenario.stream(seed), Engine(policy), None, [], []
    for _ in range(count):
        rounds.append(stream.send(played))
        outcomes.append(engine.update(rounds[-1]))
        played = outcomes[-1].decision.indices
    return rounds, outcomes


def figures(outcomes, name="reward"):
    return np.array([getattr(each, name) or 0.0 for each in outcomes])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["alternation", "adaptive"])
@pytest.mark.parametrize("rounding", ["balanced", "swap", "best"])
def test_the_hedge_stays_within_root_t_of_never_forgetting(name, rounding):
    scenario, count, lossless = SCENARIOS[name](), 1024, rounding != "best"
    shared = scenario.item_names(), scenario.budget
    hedged = SoftMin(*shared, steps=10, forgetting="auto", rounding=rounding)
    rounds, outcomes = lived(scenario, hedged, count)
    plain = Engine(SoftMin(*shared, steps=10, rounding=rounding if lossless else "balanced"))
    figure = "expected_reward" if lossless else "reward"
    behind = np.cumsum(figures(map(plain.update, rounds), figure) - figures(outcomes, figure))
    # A third of what is proven: at this length, the whole of it would hide a small linear loss.
    assert (behind <= np.sqrt(np.arange(1, count + 1)) + 3).all()
    if lossless:
        ceiling = plain.standing().hindsight_ceiling
        assert figures(outcomes, figure).mean() >= (1 - 1 / np.e) * ceiling - count**-0.5


@pytest.mark.parametrize("members", [3, 4])
def test_the_stated_constant_follows_from_the_hedge_s_prior(members):
    prior, log = Hedge(members).chances()[-1], np.log(members + 1)
    factor = 1 + np.log(1 / prior) / log
    assert factor * np.sqrt(log) / 2 < 3 and factor * (2 / 3 * log + 1) < 9


def test_it_follows_a_change_that_never_forgetting_misses():
    rounds = [[Modular([1, 0])]] * 100 + [[Modular([0, 1])]] * 60
    plain, hedged = (
        figures(map(Engine(SoftMin(2, 1, forgetting=rate)).update, rounds))[-40:].mean()
        for rate in (1, "auto")
    )
    assert plain < 0.5 and hedged > 0.9


@pytest.mark.parametrize("rounding", ["balanced", "best"])
@pytest.mark.parametrize("budget", [3, Knapsack(np.arange(20) % 3 + 1, 5)])
def test_a_saved_hedge_goes_on_alike_with_feasible_sets(rounding, budget):
    scenario = SCENARIOS["abrupt"](period=5)
    options = {"forgetting": "auto", "rounding": rounding, "epsilon": 0.2, "steps": 5}
    kept = Engine(SoftMin(scenario.item_names(), budget, **options))
    kept.set_rules(pinned=["i07"])
    saved = Engine.from_bytes(kept.to_bytes())
    for revealed in islice(scenario.stream(0), 12):
        decision = saved.select()
        assert decision == kept.select() and "i07" in decision.items
        assert all(kept.policy.constraint.is_feasible(kept.items.indices(s)) for s in decision.sets)
        saved = Engine.from_bytes(saved.to_bytes())
        saved.update(revealed), kept.update(revealed)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_softmin_beats_random_from_64_rounds_on(name):
    scenario = SCENARIOS[name]()
    lead = sum(
        sign * figures(lived(scenario, kind(scenario.item_names(), 4, seed=s), 128, s)[1])
        for s in range(3)
        for sign, kind in ((1, SoftMin), (-1, RandomSet))
    )
    assert (np.cumsum(lead)[63:] > 0).all()


def test_paper_s_constants_default_to_the_printed_ones_and_each_one_matters():
    scenario = SCENARIOS["stationary"](items=6, budget=2)

    def floors(**constants):
        policy = PaperSoftMin(scenario.item_names(), 2, **constants)
        return figures(lived(scenario, policy, 8)[1], "expected_reward").tolist()

    printed = {"alpha": 48, "eta": np.sqrt(np.sqrt(6) / (36 * 8)), "delta": 1 / 48}
    assert floors(horizon=8) == floors(**printed)
    for other in ({"alpha": 0}, {"eta": 50}, {"delta": 0.5}):
        assert floors(horizon=8, **other) == floors(**printed | other) != floors(horizon=8)


@pytest.mark.slow
def test_auto_s_regret_on_rare_keeps_growing_only_without_its_softmin_member():
    scenario, count = SCENARIOS["rare"](), 3000
    policy = Auto(scenario.item_names(), scenario.budget)
    with patch.object(policy._hedge, "add", wraps=policy._hedge.add) as add:
        rounds, outcomes = lived(scenario, policy, count)
    best = hindsight_interval(rounds, scenario.budget).items
    fixed = np.mean([revealed.values(best).min() for revealed in rounds[count // 2 :]])
    searches = np.array([call.args[0][:-1] for call in add.call_args_list])[count // 2 :]
    least_without = fixed - searches.mean(axis=0).max()
    assert fixed - figures(outcomes)[count // 2 :].mean() < least_without / 2
