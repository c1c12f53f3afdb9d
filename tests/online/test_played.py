"""What the policies promise when they see only the rows of their own items."""

from itertools import islice

import numpy as np
import pytest

from online_robust import Auto, Engine, Graphic, InputError, Knapsack, Modular, Partition, Round
from online_robust.online.catalog import make_policy, policies_for
from online_robust.online.played.policy import PlayedAuto
from online_robust.rounds.feedback import as_seen
from online_robust.rounds.round_json import round_to_json
from online_robust.simulations.scenarios.crowds import Abrupt
from online_robust.state import pack_state

NAMES = [f"p{at:02}" for at in range(12)]
SIZES = {"north": 40, "south": 60}
LEARNERS = ["auto", "ucb", "epsilon-greedy", "online-greedy"]
every_learner = pytest.mark.parametrize("name", LEARNERS)


def engine_for(name="auto", budget=3, items=NAMES, **options):
    return Engine(make_policy(name, items, budget, feedback="played", **options))


def week(rng, items=NAMES):
    """Weighted rows with chances, some of whose targets are items."""
    targets = [*NAMES, *(f"u{at}" for at in range(8))]
    return [
        {
            "item": item,
            "target": targets[target],
            "group": "north" if target % 2 else "south",
            "probability": float(rng.uniform(0.3, 1)),
            "weight": 1 + int(target) % 3 / 3,
        }
        for item in items
        for target in rng.choice(20, rng.poisson(NAMES.index(item) / 3), replace=False)
    ]


def play(engine, reach, rounds, sizes=SIZES):
    """`reach` gives an item's targets by group. Returns the decisions."""
    decisions = []
    for _ in range(rounds):
        decisions.append(engine.select())
        events = [
            {"item": item, "target": target, "group": group}
            for item in decisions[-1].items
            for group, targets in reach(item).items()
            for target in targets
        ]
        engine.update({"events": events} | ({"sizes": sizes} if sizes else {}))
    return decisions


def own(item, count):
    return [f"{item}-{at}" for at in range(count)]


def usual(decisions):
    return max((sets := [decision.items for decision in decisions]), key=sets.count)


def test_the_feedback_picks_the_class_and_others_are_refused_by_name():
    assert type(Auto(3, 1, feedback="played")) is PlayedAuto
    assert set(policies_for("played")) == {*LEARNERS, "random", "fixed"}
    with pytest.raises(InputError, match="policy softmin can't learn from feedback 'played'"):
        make_policy("softmin", 3, 1, feedback="played")
    with pytest.raises(InputError, match="policy ucb can't learn from feedback 'full'"):
        make_policy("ucb", 3, 1, feedback="full")


@every_learner
def test_other_rows_the_order_of_rows_and_a_restart_change_no_decision(name):
    rng = np.random.default_rng(0)
    whole, forged, served = (engine_for(name, epsilon=0.2) for _ in range(3))
    for number in range(30):
        rows, decision = week(rng), whole.select()
        assert forged.select() == served.select() == decision
        assert served.select().exploring == decision.exploring
        mine = [row for row in rows if row["item"] in decision.items]
        lies = week(rng, [item for item in NAMES if item not in decision.items])
        whole.update({"events": rows, "sizes": SIZES})
        forged.update({"events": lies + mine, "sizes": SIZES})
        served.update({"events": mine[::-1], "sizes": SIZES})
        if number % 2:
            served.select()
        served = Engine.from_bytes(served.to_bytes())


@every_learner
def test_unnamed_targets_give_the_same_decisions_as_their_events(name):
    scenario = Abrupt(items=9, budget=3)
    replayed, served = (engine_for(name, items=scenario.item_names()) for _ in range(2))
    for revealed in islice(scenario.stream(0), 25):
        decision = replayed.update(revealed).decision
        sent = round_to_json(as_seen(revealed, decision.indices, 9), served.policy.items)
        assert served.update(sent).decision == decision


@every_learner
@pytest.mark.parametrize(
    "constraint",
    [
        Partition(np.arange(12) % 3, 1),
        Knapsack(1 + np.arange(12) % 4, 6),
        Graphic([(at % 4, (at + 1 + at // 4) % 4) for at in range(12)]),
    ],
    ids=["parts", "costs", "forest"],
)
def test_decisions_keep_the_constraint_and_the_rules(name, constraint):
    engine, rng = engine_for(name, constraint, epsilon=0.2), np.random.default_rng(1)
    engine.set_rules(pinned=["p01"], cooldown=1)
    engine.set_available(["p11"], False)
    before = set()
    for _ in range(10):
        decision = engine.select()
        assert all(constraint.is_feasible(map(NAMES.index, each)) for each in decision.sets)
        assert len(decision.sets) == 2 and sum(map(len, decision.sets)) == len(decision.items) > 1
        assert "p01" in decision.items and not set(decision.items) & (before | {"p11"})
        assert set(decision.exploring) <= set(decision.items) - {"p01"}
        before = set(decision.items) - {"p01"}
        engine.update({"events": week(rng, decision.items), "sizes": SIZES})


@pytest.mark.parametrize("name", LEARNERS[:3])
@pytest.mark.parametrize("sizes", [SIZES, None], ids=["shares", "counts"])
def test_it_finds_the_items_that_serve_both_groups(name, sizes):
    def reach(item):
        return {
            "north": own(item, 9 * (item in "p03 p04") + 1),
            "south": own(item, 1 + 7 * (item == "p07")),
        }

    options = {"bonus": 1} if name == "ucb" else {}
    chosen = usual(play(engine_for(name, 2, **options), reach, 150, sizes)[-40:])
    assert chosen in (("p03", "p07"), ("p04", "p07"))


def test_the_partial_feedback_greedy_learns_the_best_pair():
    policy, revealed = (
        make_policy("online-greedy", 4, 2, feedback="played"),
        Round({"g": Modular([0, 5, 0, 4])}),
    )
    decisions = [(policy.select(), policy.update(revealed))[0] for _ in range(300)]
    assert sum(decision.items == ("1", "3") for decision in decisions[-100:]) > 60


def twins(item):
    """p00 and p01 reach the same nine, and p02 reaches six others."""
    shared = {"p00": own("x", 9), "p01": own("x", 9), "p02": own("y", 6)}
    return {"north": shared.get(item, own(item, 1))}


def test_it_chooses_around_what_a_pin_covers_and_explains_it():
    engine = engine_for(budget=2)
    engine.set_rules(pinned=["p00"])
    decisions = play(engine, twins, 70, {"north": 40})
    assert usual(decisions[-20:]) == ("p00", "p02")
    assert decisions[0].exploring == decisions[0].items[1:] and not decisions[-1].exploring
    explanation = engine.explain()
    assert explanation.expected["north"] == pytest.approx(15 / 40, rel=0.1)
    assert explanation.reasons["p02"].adds["north"] == pytest.approx(6 / 40, rel=0.15)


def test_under_costs_it_weighs_value_against_cost():
    costs = np.array([4, 4, 2, 2, *[4] * 8])
    worth = {"p00": 9, "p02": 7, "p03": 7}
    decisions = play(
        engine_for(budget=Knapsack(costs, 4)),
        lambda item: {"north": own(item, worth.get(item, 1))},
        80,
        {"north": 40},
    )
    assert usual(decisions[-20:]) == ("p02", "p03")


@pytest.mark.parametrize("name", LEARNERS[:3])
def test_a_history_settles_the_first_decision_even_if_counts_follow(name):
    engine = engine_for(name, 2, **({"exploration": 0} if name == "epsilon-greedy" else {}))
    rows = [{"item": i, "target": t, "group": "north"} for i in NAMES for t in twins(i)["north"]]
    engine.learn([{"events": rows, "sizes": {"north": 40}}] * 10)
    for decision in play(engine, twins, 4, None):
        assert decision.items in (("p00", "p02"), ("p01", "p02"))
    assert engine.explain().expected["north"] == pytest.approx(15, rel=0.15)


def test_an_item_that_arrives_after_the_history_is_not_held_to_its_absence():
    engine = engine_for(budget=1)
    rows = [{"item": i, "target": t, "group": "north"} for i in NAMES[:-1] for t in own(i, 3)]
    engine.learn([{"events": rows, "sizes": {"north": 40}}] * 60)

    def reach(item):
        return {"north": own(item, 12) if item == "p11" else [*own(item, 2), "p11"]}

    decisions = play(engine, reach, 20, {"north": 40})
    assert [decision.items for decision in decisions[10:]] == [("p11",)] * 10


def test_it_uses_what_is_observed_beside_the_played():
    engine = engine_for(budget=1, items=NAMES[8:])
    engine.set_available(["p10", "p11"], False)
    rows = [{"item": "p11", "target": target} for target in own("z", 9)]
    for _ in range(20):
        engine.update({"events": rows, "observed": ["p10", "p11"], "sizes": {"all": 9}})
    engine.set_available(["p10", "p11"], True)
    assert engine.select().items == ("p11",) and not engine.select().exploring


def test_a_target_is_news_of_an_item_even_one_that_is_added_later():
    engine = engine_for(budget=2, items=["ann", "bo"])
    play(engine, lambda item: {"north": ["n17"] if item == "ann" else []}, 3, {"north": 5})
    engine.add_items([f"n{at}" for at in range(200)])
    assert "n17" in engine.select().items


def test_it_recovers_when_the_best_item_fails_and_a_poor_one_rises():
    engine, rng = engine_for(budget=1, items=NAMES[:6]), np.random.default_rng(0)
    for best in ("p01", "p04"):

        def reach(item, best=best):
            return {"north": own(item, rng.poisson(8 if item == best else 2))}

        decisions = play(engine, reach, 150, {"north": 40})
        assert sum(decision.items == (best,) for decision in decisions[-50:]) > 40


@pytest.mark.slow
def test_every_item_keeps_being_tried_though_ever_less_often():
    engine, rng = engine_for(budget=1, items=NAMES[:8]), np.random.default_rng(0)

    def reach(item):
        return {"north": own(item, rng.binomial(40, 0.6 if item == "p02" else 0.03))}

    picks = [decision.items[0] for decision in play(engine, reach, 900, {"north": 40})]
    assert set(picks[200:]) == set(NAMES[:8])
    assert picks[200:].count("p02") > 0.95 * 700


@pytest.mark.slow
def test_state_stays_bounded_though_targets_and_groups_never_recur():
    engine, sizes = engine_for(budget=4, items=NAMES[:5]), []
    for number in range(600):
        groups = [f"g{number // 2 + at}" for at in range(3)]
        events = [
            {"item": item, "target": f"{number}-{item}-{at}", "group": groups[at % 3]}
            for item in engine.select().items
            for at in range(6)
        ]
        engine.update({"events": events, "sizes": dict.fromkeys(groups, 50)})
        if number in (399, 599):
            sizes.append(len(pack_state(engine.policy.state())))
    assert sizes[1] < 1.05 * sizes[0]


@every_learner
def test_rounds_in_which_nobody_is_reached_lead_to_other_items(name):
    for sizes in (SIZES, None):
        decisions = play(engine_for(name), lambda item: {}, 15, sizes)
        assert {item for decision in decisions for item in decision.items} == set(NAMES)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_values_does_not_matter(unit):
    def decisions(scale):
        engine, rng = engine_for(items=8), np.random.default_rng(0)
        values = scale * rng.gamma(1 + np.arange(8), size=(30, 8))
        made = [engine.update({"g": Modular(row)}).decision for row in values]
        assert 10 < engine.explain().expected["g"] / scale < 30
        return made

    assert decisions(unit) == decisions(1)
