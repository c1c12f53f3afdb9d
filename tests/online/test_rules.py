"""Pins, cooldowns, budgets that change, redraws, histories and explanations."""

import random

import pytest

from online_robust import Engine, InputError, Modular, Round, make_policy, mix_with_average
from online_robust.online.catalog import policies_for

ITEMS = list("abcdefgh")
EVERY = [(name, kind) for kind in ("full", "played") for name in policies_for(kind)]
VALUES = {"north": Modular([8, 7, 6, 5, 0, 0, 0, 0]), "south": Modular([0, 0, 0, 0, 4, 3, 2, 1])}


def budgets(policy, count):
    costs = {item: 1 + at % 2 for at, item in enumerate(ITEMS)}
    parts = {"p": ITEMS[:3], "q": ITEMS[3:]}
    quotas = [count, {"kind": "partition", "parts": parts, "budget": (count + 1) // 2}]
    if policy == "gradient-ascent":
        return quotas
    return [*quotas, {"kind": "knapsack", "costs": costs, "budget": count + 1}]


def change(engine, rng, budget):
    some = rng.sample(ITEMS, rng.randrange(4))
    match rng.randrange(4):
        case 0:
            engine.set_rules(pinned=some)
        case 1:
            engine.set_rules(cooldown=rng.randrange(4))
        case 2:
            engine.set_rules(budget=budget)
        case 3:
            engine.set_available(some, rng.random() < 0.6)


@pytest.mark.parametrize(("name", "feedback"), EVERY)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_no_decision_breaks_a_rule_under_any_order_of_changes(name, feedback, seed):
    rng, options = random.Random(seed), {"horizon": 4} if name == "paper" else {}
    options |= {"epsilon": 0.2} if seed == 2 else {}
    engine = Engine(make_policy(name, ITEMS, 3, feedback=feedback, seed=seed, **options))
    past = []
    for _ in range(25):
        engine.select()
        for _ in range(rng.randrange(3)):
            before = engine.to_bytes()
            try:
                change(engine, rng, rng.choice(budgets(name, rng.randint(1, 4))))
            except InputError as error:
                assert "pinned" in str(error) or "fixed set" in str(error)
                assert engine.to_bytes() == before
        engine = Engine.from_bytes(engine.to_bytes())
        decision, policy = engine.redraw(), engine.policy
        assert engine.redraw() == decision
        pinned, cooldown = set(policy.items.named(policy.rules.pinned)), policy.rules.cooldown
        resting = set().union(*past[max(0, len(past) - cooldown) :]) - pinned
        assert pinned <= set(decision.items) and not resting & set(decision.items)
        assert policy.available[decision.indices].all()
        assert all(policy.constraint.is_feasible(policy.items.indices(s)) for s in decision.sets)
        past.append(engine.update(VALUES).played)


def test_a_redraw_is_a_new_revision_only_when_it_changes_the_decision():
    engine = Engine(make_policy("top-degree", ITEMS, 2))
    engine.update(VALUES)
    first = engine.select()
    engine.set_available(["h"], False)
    assert engine.redraw() == first
    engine.set_available(["e"], False)
    assert engine.select() == first and "e" in first.items
    assert (engine.redraw().revision, engine.redraw().items) == (1, ("a", "f"))
    engine.update(VALUES)
    assert engine.select().revision == 0
    assert "unfair comparison" in engine.standing().warnings[0]


def test_past_rounds_are_judged_at_the_budget_that_they_had():
    engine = Engine(make_policy("softmin", ITEMS, 2))
    for _ in range(10):
        engine.update(VALUES)
    ceiling = engine.standing().hindsight_ceiling
    engine.set_rules(budget=4)
    engine.add_items(["i"], 6)
    assert engine.standing().hindsight_ceiling == ceiling
    engine.update(VALUES)
    best = (10 * 8 / 26 + 21 / 26) / 11
    assert engine.standing().hindsight_ceiling >= best
    assert "budget has changed" in engine.standing().warnings[0]


@pytest.mark.parametrize("name", ["auto", "softmin", "greedy"])
def test_a_history_is_learned_and_counts_in_no_figure(name):
    engine = Engine(make_policy(name, ITEMS, 2))
    engine.select()
    with pytest.raises(InputError, match="round 2 of the history"):
        engine.learn([VALUES, [Modular([1] * 9)]])
    engine.learn([{"north": Modular({"c": 1}), "south": Modular({"g": 1})}] * 30)
    standing = engine.standing()
    assert (standing.rounds, standing.history_rounds, standing.mean_reward) == (0, 30, 0)
    assert (engine.select().round, engine.select().items) == (1, ("c", "g"))


def test_a_decision_explains_itself():
    engine = Engine(make_policy("fixed", ITEMS, 2, chosen=["a", "h"]))
    engine.set_rules(pinned=["h"])
    assert engine.explain().reasons["a"].adds == {}
    engine.update(VALUES)
    engine.set_available(["f"], False)
    found = engine.explain()
    assert found.reasons["a"].adds == pytest.approx({"north": 8 / 26, "south": 0})
    assert [reason.pinned for reason in found.reasons.values()] == [False, True]
    assert found.runners_up == ("e", "g", "b", "c", "d")


@pytest.mark.parametrize("name", ["auto", "greedy"])
def test_rounds_are_kept_for_a_policy_with_a_forecast_only_if_they_are_blended(name):
    engine = Engine(make_policy(name, ITEMS, 2))
    engine.update(VALUES)
    assert engine.explain().expected and not engine.latest.rounds
    engine.update(mix_with_average(Round(VALUES), 1))
    own = {group: f.value(engine.select().indices) / f.total for group, f in VALUES.items()}
    assert engine.explain().expected == pytest.approx(own)
