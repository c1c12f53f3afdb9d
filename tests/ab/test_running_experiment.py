"""What a running campaign needs of an experiment: rules, histories, posted picks and feedback."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from online_robust.accounting.figures import StoredLine
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.items import Items
from online_robust.online.catalog import make_policy
from online_robust.online.own import OwnPolicy
from online_robust.rounds.round_json import round_from_json

NAMES = ["ann", "bo", "cy", "di", "ed", "flo"]
SIZES = {"north": 10, "south": 10}
# The first item reaches one target in each group, the second two, and so on.
EVENTS = [
    {"item": item, "target": f"{group}{target}", "group": group}
    for at, item in enumerate(NAMES)
    for group in SIZES
    for target in range(at + 1)
]
WEEK = {"events": EVENTS}
WHOLE = round_from_json(WEEK, Items(NAMES), SIZES).replaced(whole=True)


def experiment_of(*policies, feedback="full", sizes=SIZES, **design):
    """An arm is a policy's name, or an item's, for the arm that always picks it."""
    arms = {}
    for at, name in enumerate(policies):
        kind, options = ("fixed", {"chosen": name}) if name in NAMES else (name, {"seed": at})
        arms["abc"[at]] = make_policy(kind, NAMES, 1, feedback=feedback, **options)
    return Experiment(arms, ExperimentDesign(**{"seed": 0} | design), sizes=sizes)


def rows_played(experiment):
    picks = experiment.select().decision.items
    return {"events": [event for event in EVENTS if event["item"] in picks]}


def test_rules_change_for_all_arms_or_none_and_are_saved():
    experiment = experiment_of("random", "random", "ann")
    experiment.set_rules(budget=2, pinned=iter(["bo"]), sizes={"north": 20, "south": 20})
    experiment.select()
    before = experiment.to_bytes()
    with pytest.raises(InputError, match="arm 'c': the pinned items"):
        experiment.set_rules(pinned=["cy", "di"], sizes={"north": 1}, budgets={"c": 1})
    with pytest.raises(InputError, match="round 2 of the history"):
        experiment.learn([WEEK, {"events": [{"item": "zed", "target": "u"}]}])
    assert experiment.to_bytes() == before
    trial = Experiment.from_bytes(before).update(WEEK)
    assert all("bo" in outcome.played for outcome in trial.outcomes.values())
    assert trial.arm_rewards["c"] == pytest.approx(2 / 20)


def test_a_history_teaches_every_arm_and_counts_in_no_verdict():
    experiment = experiment_of("greedy", "greedy")
    experiment.learn(iter([WEEK] * 2))
    assert (experiment.rounds, experiment.verdict().observations) == (0, 0)
    assert experiment.explain("b").reasons["flo"].adds == pytest.approx(
        {"north": 0.6, "south": 0.6}
    )
    assert experiment.update(WEEK).arm_rewards == pytest.approx({"a": 0.6, "b": 0.6})


def test_a_redraw_keeps_the_arm_and_is_owned_up_to():
    experiment = experiment_of("random", "random", mode="live")
    for _ in range(4):
        before = experiment.select()
        experiment.set_available(before.decision.items, False)
        after = experiment.redraw()
        assert (after.arm, after.decision.revision) == (before.arm, 1)
        assert after == experiment.redraw() and after.decision.items != before.decision.items
        experiment.update(WEEK)
    assert any("In 3 of the rounds the decision" in each for each in experiment.verdict().warnings)


def test_posted_picks_are_checked_and_stand_until_the_next():
    experiment = experiment_of("posted", "cy")
    assert experiment.select().awaited == ("a",)
    assert experiment.update(WEEK).arm_rewards["a"] == 0
    experiment.set_rules(budget=2, pinned=["ann"])
    experiment.set_available(["di"], False)
    experiment.select()
    before = experiment.to_bytes()
    for arm, picks, message in [
        ("b", ["ann"], "makes its own picks"),
        ("a", ["bo"], "'ann' is pinned"),
        ("a", ["ann", "di"], "'di' is unavailable"),
        ("a", ["ann", "bo", "cy"], "don't fit"),
    ]:
        with pytest.raises(InputError, match=message):
            experiment.post(arm, picks)
    assert experiment.to_bytes() == before
    posted = experiment.post("a", ["flo", "ann"])
    assert (posted.decision.items, posted.decision.revision, posted.awaited) == (
        ("ann", "flo"),
        1,
        (),
    )
    experiment = Experiment.from_bytes(experiment.to_bytes())
    assert experiment.post("a", ["ann", "flo"]) == posted
    assert [experiment.update(WEEK).outcome.played for _ in range(2)] == [("ann", "flo")] * 2
    assert "No picks were posted for a in 2 of 3 rounds" in experiment.verdict().warnings[0]


def test_posting_only_when_drawn_gives_the_verdict_of_posting_always():
    late, always = (experiment_of("posted", "cy", mode="live", feedback="played") for _ in range(2))
    for number in range(30):
        picks = [NAMES[number % 6]]
        always.post("a", picks)
        if late.select().arm == "a":
            late.post("a", picks)
        for experiment in (late, always):
            experiment.update(rows_played(experiment))
    assert late.verdict() == always.verdict()
    assert late.verdict().warnings == ()


def test_in_shadow_what_was_played_instead_earns_the_reward_but_not_the_verdict():
    experiment = experiment_of("ann", "bo")
    line = experiment.update(WEEK | {"played": ["flo"]}).to_json()
    assert (line["reward"], line["arm_rewards"]) == (pytest.approx(0.6), {"a": 0.1, "b": 0.2})
    verdict = experiment.verdict()
    assert verdict.groups["north"].difference.estimate == pytest.approx(-0.1)
    assert (verdict.reach, verdict.arms["a"].reach) == (12, 2)
    assert "other items were played" in verdict.warnings[-1]


class Recorder:
    def __init__(self, pick):
        self.pick, self.seen = pick, []

    def select(self):
        return [self.pick]

    def update(self, round):
        self.seen.append(set(round.reached))


def recorded(mode):
    arms = {pick: Recorder(pick) for pick in ("ann", "flo")}
    policies = {name: OwnPolicy(arm, NAMES, 1, feedback="played") for name, arm in arms.items()}
    return Experiment(policies, ExperimentDesign(mode=mode, seed=0), sizes=SIZES), *arms.values()


def test_live_arms_all_learn_what_was_observed_and_only_the_played_one_has_a_figure():
    (experiment, ann, flo), logged = recorded("live"), recorded("live")[0]
    trials = [experiment.update(rows_played(experiment)) for _ in range(60)]
    assert ann.seen == flo.seen == [{trial.assignment.arm} for trial in trials]
    for trial in trials:
        assert [arm for arm, got in trial.arm_rewards.items() if got is not None] == [
            *trial.outcomes
        ]
        assert logged.update(WHOLE).arm_rewards == trial.arm_rewards
    verdict = experiment.verdict()
    assert (verdict.winner, verdict.rounds_won) == ("flo", None)
    assert [arm.mean_reward for arm in verdict.arms.values()] == pytest.approx([0.1, 0.6])


def test_shadow_arms_get_only_their_own_rows_and_need_complete_rounds():
    experiment, ann, flo = recorded("shadow")
    with pytest.raises(InputError, match=r"shadow test can't run on played feedback.*'live'"):
        experiment.update(rows_played(experiment))
    assert experiment.update(WHOLE).arm_rewards == pytest.approx({"ann": 0.1, "flo": 0.6})
    assert (ann.seen, flo.seen) == ([{"ann"}], [{"flo"}])


def test_full_feedback_with_only_the_played_rows_is_warned_of():
    experiment = experiment_of("ann", "bo", mode="live")
    trials = [experiment.update(rows_played(experiment)) for _ in range(12)]
    assert "feedback 'played'" in trials[-1].outcome.warnings[0]
    assert "feedback 'played'" in experiment.verdict().warnings[-1]
    for arm in experiment.arms:
        standing = experiment.promote(arm).standing()
        assert standing.estimated and "feedback 'played'" in standing.warnings[0]
    experiment.update(WEEK)
    assert not any(engine.standing().rows_missing for engine in experiment.arms.values())


def test_counts_above_the_bound_get_a_word_on_sizes_and_silence_counts_as_zero():
    experiment = experiment_of("di", "flo", mode="live", feedback="played", sizes=None)
    experiment.update({"events": []})
    experiment.update(rows_played(experiment))
    verdict = experiment.verdict()
    assert (verdict.unit, verdict.observations) == ("count", 2)
    assert "give sizes, or set reward_bound" in verdict.warnings[-1]


def test_with_mix_the_verdict_is_of_the_blend_and_groups_keep_their_own_shares():
    experiment = experiment_of("ann", "bo")
    experiment.update(WEEK | {"sizes": {"north": 10, "south": 20}, "mix": 1})
    verdict = experiment.verdict()
    assert verdict.difference.estimate == pytest.approx(-0.075)
    assert verdict.groups["south"].difference.estimate == pytest.approx(-0.05)


@pytest.mark.parametrize("feedback", ["full", "played"])
@pytest.mark.parametrize("mode", ["live", "shadow"])
def test_the_cooldown_follows_what_was_played_before_during_and_after(mode, feedback):
    rng = np.random.default_rng(0)
    running = Engine(make_policy("random", NAMES, 1, feedback=feedback), sizes=SIZES)
    running.set_rules(cooldown=4)
    played = [running.update(WHOLE).played for _ in range(5)]
    new = Engine(make_policy("random", NAMES, 1, seed=1, feedback=feedback))
    new.set_rules(cooldown=4)
    experiment = Experiment({"old": running, "new": new}, ExperimentDesign(mode=mode, seed=0))
    assert experiment.sizes == SIZES
    for number in range(1, 20):
        resting = {item for picks in played[-4:] for item in picks}
        for engine in (running, new)[: 2 if mode == "live" or number == 1 else 1]:
            assert (
                set(engine.policy.items.named(np.flatnonzero(~engine.policy.eligible))) == resting
            )
        instead = rng.integers(6, size=1) if number % 3 == 0 else None
        trial = experiment.update(WHOLE.replaced(played=instead))
        assert trial.to_json()["round"] == number
        played.append(trial.outcome.played)
    experiment.select()
    assert experiment.promote("new").select().items not in played[-4:]


@pytest.mark.parametrize(("mode", "feedback"), [("live", "played"), ("shadow", "full")])
def test_stored_lines_are_played_again_to_the_same_verdict(mode, feedback):
    first, again, later = (
        experiment_of("random", "random", mode=mode, feedback=feedback) for _ in range(3)
    )
    later.arms["a"].policy.seed = 99
    differed = []
    for number in range(12):
        week = WEEK if mode == "shadow" else rows_played(first)
        week = week | ({"played": ["bo"]} if number == 5 else {})
        line = first.update(week).to_json()
        stored = msgspec.convert(line, StoredLine)
        trial, differs = again.repeat(week, stored)
        assert (trial.to_json(), differs) == (line, False)
        differed.append(later.repeat(week, stored)[1])
    assert any(differed)
    assert first.verdict() == again.verdict()
    assert replace(later.verdict(), warnings=()) == replace(first.verdict(), warnings=())
