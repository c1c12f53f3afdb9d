"""Campaigns on a network: how rounds are read, what is learned, and how well it plans."""

import itertools

import numpy as np
import pytest

from online_robust import (
    Engine,
    InputError,
    Knapsack,
    NetworkLearner,
    Partition,
    RandomSet,
    SocialNetwork,
    make_policy,
)
from online_robust.online.network.evidence import _random_tree

POLICIES = ["network", "degree", "cucb", "imlinucb"]
EDGES = ["ab", "ac", "bd", "cd", "de", "fg", "fh", "ea"]
GROUPS = dict.fromkeys("abcde", "east") | dict.fromkeys("fghi", "west")


def engine_on(edges=EDGES, groups=GROUPS, policy="network", budget=2, **options):
    network = SocialNetwork([tuple(edge) for edge in edges], groups)
    return Engine(make_policy(policy, network.people, budget), network=network, **options)


def rows(*pairs, played):
    events = [dict(zip(("target", "item"), pair[::-1], strict=False)) for pair in pairs]
    return {"events": events, "played": list(played)}


def cascade(chances, seeds, rng):
    reached, pairs = list(seeds), []
    for person in reached:
        for (source, target), chance in chances.items():
            if source == person and target not in reached and rng.random() < chance:
                reached.append(target)
                pairs.append((source, target))
    return pairs


def learned(engine):
    network = engine.network
    found = engine.policy.of_arcs(np.arange(len(network.arcs)))
    names = ["".join(network.people.named(divmod(arc, 2**32))) for arc in network.arcs.tolist()]
    return {key: dict(zip(names, values.tolist(), strict=True)) for key, values in found.items()}


def test_invitees_who_came_and_everyone_down_the_chain_count():
    engine = engine_on(goal="once")
    outcome = engine.update(rows("ab", "bd", "g", played="a"))
    assert outcome.once["counts"] == {"east": 3, "west": 1} and outcome.reach == 4
    assert not outcome.warnings
    assert engine.update(rows("ab", played="af")).rewards == {"east": 0.6, "west": 0.5}
    assert engine.update(rows("de", played="")).rewards == {"east": 0.8, "west": 0.5}


def test_an_arc_to_someone_who_had_the_word_already_shows_nothing():
    engine = engine_on()
    engine.update(rows("ab", "ac", "bd", "de", played="a"))
    tried = {"ab": 1, "ac": 1, "bd": 1, "cd": 0.5, "de": 1, "ea": 0, "fg": 0, "fh": 0}
    assert learned(engine)["tried"] == tried


@pytest.mark.slow
@pytest.mark.parametrize("named", [True, False])
def test_it_learns_each_chance_with_or_without_referrers(named):
    chances = dict(zip(map(tuple, EDGES), [0.8, 0.1, 0.5, 0.5, 0.3, 0.05, 0.6, 0.5], strict=True))
    engine, rng = engine_on(), np.random.default_rng(0)
    for _ in range(200):
        pairs = cascade(chances, "af", rng)
        engine.update(rows(*(pair if named else pair[1] for pair in pairs), played="af"))
    found = learned(engine)["chance"]
    for arc in ("ab", "ac", "bd", "fg", "fh"):
        assert found[arc] == pytest.approx(chances[tuple(arc)], abs=0.12)


def test_trees_are_drawn_in_proportion_to_their_odds():
    # 0 began. 1 may have heard from 0 or 2, and 2 from 0 or 1.
    starts, tellers, odds = np.array([0, 0, 2, 4]), np.array([0, 2, 0, 1]), [1.0, 4.0, 2.0, 3.0]
    summed, shortest = np.append(0, np.cumsum(odds)), np.array([-1, 0, 0])
    drawn = [tuple(_random_tree(starts, tellers, summed, shortest, n)[0][1:]) for n in range(3000)]
    for tree, product in {(0, 0): 2, (0, 1): 3, (2, 0): 8}.items():
        assert drawn.count(tree) / 3000 == pytest.approx(product / 13, abs=0.03)


def exact_worst_share(chances, seeds):
    total = 0.0
    for live in itertools.product([False, True], repeat=len(EDGES)):
        reached = list(seeds)
        for person in reached:
            told = [v for (u, v), on in zip(EDGES, live, strict=True) if on and u == person]
            reached += [each for each in told if each not in reached]
        east = sum(GROUPS[each] == "east" for each in reached)
        weight = np.prod(np.where(live, chances, 1 - chances))
        total += weight * min(east / 5, (len(reached) - east) / 4)
    return total


@pytest.mark.parametrize("seed", range(2))
def test_the_plan_is_about_the_best_pair_by_brute_force(seed):
    engine, chances = engine_on(), np.random.default_rng(seed).uniform(0.1, 0.9, len(EDGES))
    engine.policy.rates = lambda: -np.log1p(-chances[np.argsort(EDGES)])
    best = max(exact_worst_share(chances, pair) for pair in itertools.product("abcde", "fg"))
    assert exact_worst_share(chances, engine.select().items) >= 0.95 * best


def test_an_explanation_gives_the_exact_expected_shares():
    engine = engine_on(["ab", "ac", "bd", "fg"])
    engine.policy.rates = lambda: np.full(4, np.log(2))
    explanation = engine.explain()
    assert explanation.expected == pytest.approx({"east": 2.25 / 5, "west": 1.5 / 4}, rel=0.08)
    assert explanation.reasons["f"].adds["east"] == 0 and explanation.runners_up


def test_someone_who_never_comes_is_no_longer_invited():
    engine = engine_on(budget=2)
    for _ in range(8):
        engine.update(rows(played=set(engine.select().items) - {"f"}))
    turnout = dict(zip(engine.items, engine.policy.of_people()["turns_up"], strict=True))
    assert "f" not in engine.select().items and turnout["f"] == min(turnout.values())


@pytest.mark.parametrize("policy", POLICIES)
def test_rules_and_budgets_hold(policy):
    quotas = Partition([0, 0, 0, 0, 0, 1, 1, 1, 2], [1, 1, 1])
    for budget in (3, quotas, Knapsack([3, 1, 1, 2, 2, 3, 1, 1, 1], 4)):
        engine, before = engine_on(policy=policy, budget=budget, goal="once"), set()
        engine.set_rules(pinned=["i"], cooldown=1)
        engine.set_available(["b"], False)
        for _ in range(3):
            picks, chosen = set(engine.select().items), engine.select().indices
            assert "i" in picks and not picks & (before | {"b"}) and len(picks) > 1
            assert engine.policy.constraint.is_feasible(chosen)
            engine.update({"events": []})
            before = picks - {"i"}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_restored_engine_goes_on_exactly(policy):
    engine = engine_on(policy=policy, goal="once", window=2)
    for week in (rows("ab", "d", "bi", played="a"), rows("fg", "h", played="f"), rows(played="c")):
        twin = Engine.from_bytes(engine.to_bytes())
        for each in (engine, twin):
            each.update(week)
            each.select()
        assert twin.to_bytes() == engine.to_bytes()


def test_a_window_brings_people_back():
    engine = engine_on([], {"a": "all", "b": "all", "c": "all"}, budget=1, goal="once", window=3)
    picks = [engine.update({"events": []}).played[0] for _ in range(6)]
    assert sorted(picks[:3]) == ["a", "b", "c"] and picks[3:] == picks[:3]


def test_referrals_add_arcs_and_new_people_take_the_group_of_their_row():
    engine = engine_on(goal="once")
    engine.update(rows(played="a"))
    engine.add_items(["y", "z"])
    events = [{"item": "a", "target": "z", "group": "west"}, {"item": "z", "target": "y"}]
    outcome = engine.update({"events": events, "played": ["a"]})
    assert outcome.rewards == {"east": 0.2, "west": 0.2} and "'y'" in outcome.warnings[0]
    assert learned(engine)["tried"]["az"] == 2 and learned(engine)["passed"]["zy"] == 1


def test_a_history_teaches_and_counts_nobody():
    engine = engine_on(goal="once")
    engine.learn([rows("ai", played=""), rows("ab", "bi", played="")])
    assert learned(engine)["tried"]["ai"] == 1.0 + 1.0 and engine.standing().once["worst"] == 0


@pytest.mark.parametrize(
    ("week", "message"),
    [
        (rows("bd", "db", played="f"), "from 'b' to 'd' is in a circle"),
        (rows("ai", "ax", played="a"), "unknown person 'x', in the row from 'a' to 'x'"),
    ],
)
def test_a_bad_round_names_the_row_and_changes_nothing(week, message):
    engine = engine_on(goal="once")
    engine.select()
    before = engine.to_bytes()
    with pytest.raises(InputError, match=message):
        engine.update(week)
    assert engine.to_bytes() == before


def test_a_row_back_to_an_invitee_is_left_out():
    engine = engine_on()
    (warning,) = engine.update(rows("ab", "ba", played="a")).warnings
    assert "from 'b' to 'a' closes a circle" in warning and "ba" not in learned(engine)["tried"]


def test_bad_networks_are_refused():
    with pytest.raises(InputError, match="edge 2, from 'a' to 'x': 'x' is in no group"):
        SocialNetwork([("a", "b"), ("a", "x")], GROUPS)
    with pytest.raises(InputError, match="edge 1 must name two people"):
        SocialNetwork([("a", "")])
    with pytest.raises(InputError, match="needs `network=`"):
        NetworkLearner(3, 1).select()
    with pytest.raises(InputError, match="the feedback is 'played'"):
        Engine(RandomSet(["a", "b"], 1), network=SocialNetwork([("a", "b")]))


def test_the_state_does_not_grow_with_the_rounds():
    engine, sizes = engine_on(goal="once"), []
    for _ in range(30):
        engine.update(rows("ab", "d", "fg", played="af"))
        sizes.append(len(engine.to_bytes()))
    # It keeps two totals for each of the last 16 rounds.
    assert sizes[-1] == sizes[17]
