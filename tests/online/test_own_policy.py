import random
import sys
import threading
from collections import Counter
from typing import ClassVar

import pytest

from online_robust.adapters.own_code import is_own_code, own_policy
from online_robust.conformance.policies import check_policy
from online_robust.constraints.knapsack import Knapsack
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.experiment import Experiment
from online_robust.online.baselines.simple import RandomSet
from online_robust.online.own import OwnPolicy, policy_made_by

NAMES = ["ann", "bo", "cy"]
ROWS = [("ann", "u", "north"), ("bo", "v", "north"), ("bo", "x", "south"), ("cy", "y", "south")]
EVENTS = [dict(zip(("item", "target", "group"), row, strict=True)) for row in ROWS]
WEEK = {"events": EVENTS, "sizes": {"north": 4, "south": 2}, "label": "May"}


class Scripted:
    def __init__(self, picks):
        self.picks, self.seen, self.asked, self.lock = picks, [], 0, threading.Lock()

    def select(self):
        self.asked += 1
        return self.picks

    def update(self, round):
        self.seen.append(round)


def running(picks, budget=2, **options):
    own = Scripted(picks)
    return own, Engine(OwnPolicy(own, NAMES, budget, **options))


def test_a_round_is_shown_by_names():
    own, engine = running(["cy", "ann"])
    engine.learn([WEEK])
    assert engine.update(WEEK).reward == 0.25
    engine.update({"events": [], "played": ["bo"]})
    past, seen, empty = own.seen
    assert (past.number, past.played, past.events) == (None, (), EVENTS)
    assert (seen.number, seen.label, seen.played) == (1, "May", ("ann", "cy"))
    assert (seen.groups, seen.sizes) == (("north", "south"), WEEK["sizes"])
    assert seen.reached == {"ann": {"u"}, "bo": {"v", "x"}, "cy": {"y"}}
    assert (seen.reward, seen.rewards) == (0.25, {"north": 0.25, "south": 0.5})
    assert seen.rewards_of(["bo", "cy"]) == {"north": 0.25, "south": 1}
    assert (empty.events, empty.reward, empty.played, own.asked) == ([], None, ("bo",), 2)


def test_under_played_feedback_it_sees_only_what_was_observed():
    own, engine = running(["ann"], feedback="played")
    engine.update(WEEK | {"observed": ["cy"]})
    (seen,) = own.seen
    assert (seen.events, seen.observed) == ([EVENTS[0], EVENTS[3]], ("ann", "cy"))
    assert seen.rewards_of(["bo"]) == {"north": 0, "south": 0}


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ("ann", "must be a list"),
        (None, "must be a list"),
        (["zed"], "unknown item 'zed'"),
        (["bo", "bo"], "picked twice"),
        (NAMES, "don't fit in the budget"),
    ],
)
def test_bad_picks_are_refused(picks, message):
    with pytest.raises(InputError, match=f"round 1: select.. of Scripted: .*{message}"):
        running(picks)[1].select()


def test_rules_are_applied_to_the_picks_in_their_order_with_a_warning():
    _, engine = running(["cy", "ann"])
    engine.set_rules(pinned=["bo"], cooldown=1)
    assert [engine.update(WEEK).played for _ in range(2)] == [("bo", "cy"), ("ann", "bo")]
    assert "In 2 of 2 rounds" in engine.policy.warnings()[0]


def test_select_can_ask_for_the_rules():
    class Last(Scripted):
        def select(self, allowed):
            return allowed.items[-allowed.budget :]

    engine = Engine(OwnPolicy(Last(None), NAMES, 1))
    engine.add_items(["di"])
    assert engine.select().items == ("di",)
    engine.set_available(["di"], False)
    engine.set_rules(budget=2)
    assert (engine.redraw().items, engine.select().revision) == (("bo", "cy"), 1)


def test_an_own_arm_is_never_copied_and_its_failure_changes_no_other_arm():
    own = Scripted(["bo"])
    experiment = Experiment({"mine": own, "random": RandomSet(NAMES, 1)})
    experiment.update(WEEK)
    experiment.select()
    before, own.seen = experiment.arms["random"].to_bytes(), None
    with pytest.raises(InputError, match=r"raised AttributeError.*test_own_policy.py, line \d+"):
        experiment.update(WEEK)
    assert (experiment.arms["random"].to_bytes(), experiment.rounds) == (before, 1)
    assert experiment.arms["mine"].policy.policy is own
    with pytest.raises(InputError, match="never saved"):
        experiment.to_bytes()


def test_a_maker_gets_names_and_a_plain_budget_and_may_give_a_built_in_policy():
    given = []
    for budget in (2, Knapsack([1, 2, 3], 4)):
        policy_made_by(lambda *both: given.append(both) or Scripted([]), NAMES, budget)
    assert (given[0], given[1][1]["kind"]) == ((NAMES, 2), "knapsack")
    assert isinstance(policy_made_by(RandomSet, NAMES, 1), RandomSet)
    with pytest.raises(InputError, match="feedback='played'"):
        policy_made_by(lambda *both: RandomSet(*both), NAMES, 1, feedback="played")


SOURCE = """
from dataclasses import dataclass

@dataclass
class First:
    items: list
    budget: int
    def select(self): return self.items[:self.budget]
    def update(self, round): pass

def broken(items, budget): return 1 / 0
def nothing(items, budget): pass
"""


def test_a_file_is_loaded_without_shadowing_a_module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "random.py").write_text(SOURCE)
    (tmp_path / "bad.py").write_text("def (")
    assert own_policy(f"{tmp_path}/random.py:First", NAMES, 1).select().items == ("ann",)
    assert sys.modules["random"] is random
    assert not is_own_code("softmin:steps=8")
    for text, message in {
        "random.py": "expected FILE.py:NAME",
        "random.py:Last": "it has First, broken, nothing",
        "random.py:broken": r"ZeroDivisionError.*\(random.py, line 11\)",
        "random.py:nothing": "must be an object with the methods",
        "gone.py:First": "No such file",
        "bad.py:First": "SyntaxError",
    }.items():
        with pytest.raises(InputError, match=message):
            own_policy(f"{tmp_path}/{text}", NAMES, 1)


class Busiest:
    def __init__(self, items, budget):
        self.items, self.budget, self.reach = items, budget, Counter()

    def select(self):
        return sorted(self.items, key=lambda item: -self.reach[item])[: self.budget]

    def update(self, round):
        self.reach.update(event["item"] for event in round.events)


class Greedy(Busiest):
    def select(self):
        return self.items[: self.budget + 1]


class Divides(Busiest):
    def update(self, round):
        self.reach[self.items[0]] = 1 / len(round.events)


class Numbers(Busiest):
    def update(self, round):
        self.next = round.number + 1


class Unseeded(Busiest):
    draws = random.Random(0)

    def select(self):
        return self.draws.sample(self.items, self.budget)


class Shares(Busiest):
    shared: ClassVar = Counter()

    def __init__(self, items, budget):
        self.items, self.budget, self.reach = items, budget, self.shared
        self.shared.clear()


def test_sound_policies_pass_the_check_and_each_planted_fault_is_named():
    check_policy(Busiest)
    check_policy(Busiest, feedback="played")
    check_policy(RandomSet)
    faults = {Greedy: "picks", Divides: "empty round", Numbers: "history", dict: "construction"}
    for make, name in (faults | {Unseeded: "repeatable", Shares: "independent"}).items():
        with pytest.raises(AssertionError, match=f"^{name}: "):
            check_policy(make)
