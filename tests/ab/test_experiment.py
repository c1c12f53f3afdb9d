import json

import numpy as np
import pytest

from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition
from online_robust.engine import Engine
from online_robust.errors import InputError, StateError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.objectives.coverage import Modular
from online_robust.online.baselines.simple import RandomSet
from online_robust.online.catalog import DEFAULT_POLICY, make_policy
from online_robust.rounds.round import Round
from support.instances import random_stream

STREAM = random_stream(np.random.default_rng(0), 6, 24)
EVEN = {"all": Modular([1, 1, 1, 1])}


def learners(**design):
    names = [DEFAULT_POLICY, "softmin", "random"]
    arms = {f"arm {at}": make_policy(name, 6, 2, seed=at) for at, name in enumerate(names)}
    return Experiment(arms, ExperimentDesign(**{"seed": 0} | design))


def pinned(size, **design):
    """Arm a always picks item 0, arm b item 1, and so on."""
    only = np.eye(size, dtype=int)
    arms = {"abc"[at]: RandomSet(size, Partition(range(size), only[at])) for at in range(size)}
    return Experiment(arms, ExperimentDesign(**{"seed": 0} | design))


def worth(**groups):
    functions = {name: Modular(values) for name, values in groups.items()}
    return Round(functions, scales=dict.fromkeys(groups, 1))


def after(experiment, rounds):
    for revealed in rounds:
        experiment.update(revealed)
    return experiment.verdict()


@pytest.mark.parametrize("mode", ["shadow", "live"])
def test_every_arm_does_what_it_would_do_alone(mode):
    experiment, alone = learners(mode=mode), learners().arms
    for revealed in STREAM:
        assignment = experiment.select()
        assert experiment.select() == assignment
        trial = experiment.update(revealed)
        assert (trial.assignment, trial.outcome.decision) == (assignment, assignment.decision)
        for name, engine in alone.items():
            assert trial.outcomes[name].decision == engine.update(revealed).decision
    for name, record in experiment.verdict().arms.items():
        assert record.mean_reward == pytest.approx(alone[name].standing().mean_reward)


def test_shadow_mode_plays_the_first_arm_and_estimates_paired_means():
    experiment = learners()
    verdict = after(experiment, [*STREAM, {}])
    assert [record.played for record in verdict.arms.values()] == [25, 0, 0]
    assert (verdict.rounds, verdict.observations) == (25, 24)
    first, second, _ = (engine.standing() for engine in experiment.arms.values())
    assert verdict.difference.estimate == pytest.approx(first.mean_reward - second.mean_reward)
    for group, finding in verdict.groups.items():
        gap = first.rewards[group] - second.rewards[group]
        assert finding.difference.estimate == pytest.approx(gap)


def test_groups_can_disagree_with_the_whole():
    verdict = after(pinned(2), [worth(north=[0.9, 0.5], south=[0.1, 0.4], west=[0.6, 0.6])] * 60)
    assert verdict.winner == "b"
    assert verdict.text.startswith("b wins: it beats a by 30 percentage points a round (between 1")
    assert [finding.winner for finding in verdict.groups.values()] == ["a", "b", None]
    assert verdict.groups["west"].text == "No winner yet: a and b are level."


def test_groups_stay_within_the_level_however_many_arrive():
    experiment = pinned(2)
    after(experiment, [worth(**{f"{t}.{g}": [1, 1] for g in range(t % 4)}) for t in range(60)])
    assert 0.045 < experiment._judge.levels[1:].sum() <= 0.05


def test_a_winner_must_beat_every_arm():
    assert after(pinned(3), [worth(all=[0.6, 0.1, 0.6])] * 60).winner is None
    verdict = after(pinned(3), [worth(all=[0.4, 0.1, 0.7])] * 60)
    assert verdict.winner == "c"
    assert "the next, a, by 30 percentage points" in verdict.text


def test_a_margin_ignores_a_small_lead():
    rounds = [worth(all=[0.5, 0.3])] * 100
    assert after(pinned(2, margin=0.1), rounds).winner == "a"
    verdict = after(pinned(2, margin=0.2), rounds)
    assert verdict.winner is verdict.groups["all"].winner is None
    assert "margin" in verdict.text


def test_the_winner_follows_a_drift():
    experiment = pinned(2)
    early = after(experiment, [worth(all=[0.8, 0.2])] * 30)
    assert after(experiment, [worth(all=[0.2, 0.8])] * 30).decided_at is None
    late = after(experiment, [worth(all=[0.2, 0.8])] * 90)
    assert (early.winner, late.winner) == ("a", "b")
    assert early.decided_at < 30 < 60 < late.decided_at
    assert experiment.history()[-1] == (150, late.pairs)


@pytest.mark.slow
def test_live_mode_draws_by_share_and_block_and_weighs_by_the_chance():
    experiment = pinned(2, mode="live", block=3, shares={"a": 1, "b": 3}, seed=5)
    played = [experiment.update(worth(all=[0.8, 0.2])).assignment for _ in range(602)]
    assert {(each.arm, each.probability) for each in played} == {("a", 0.25), ("b", 0.75)}
    assert all(each.arm == played[at - at % 3].arm for at, each in enumerate(played))
    verdict = experiment.verdict()
    assert verdict.arms["a"].played / 602 == pytest.approx(0.25, abs=0.08)
    assert (verdict.winner, verdict.observations) == ("a", 200)
    assert verdict.difference.lower < 0.6 < verdict.difference.upper


def test_live_mode_looks_only_at_the_arm_that_was_played():
    seen, hidden = pinned(2, mode="live"), pinned(2, mode="live")
    for _ in range(20):
        seen.update(worth(all=[0.8, 0.2]))
        hidden.update(worth(all=[0.8, 1] if hidden.select().arm == "a" else [0, 0.2]))
    assert seen.verdict().pairs == hidden.verdict().pairs


def test_the_seed_changes_the_draws():
    designs = [ExperimentDesign(mode="live", seed=seed) for seed in (0, 0, 1)]
    draws = [[each.draw(each.chances("ab"), t) for t in range(1, 40)] for each in designs]
    assert draws[0] == draws[1] != draws[2]


def test_rewards_above_the_bound_are_scaled_for_all_arms_with_a_warning():
    rounds = [worth(all=[40, 10])] * 40
    scaled, whole = after(pinned(2), rounds), after(pinned(2, reward_bound=50), rounds)
    assert (scaled.winner, scaled.difference.estimate) == ("a", 0.75)
    assert "40 of 40 rounds a reward was above the bound of 1 (up to 40)" in scaled.warnings[-1]
    assert whole.difference.estimate == pytest.approx(30)
    assert not any("above the bound" in warning for warning in whole.warnings)


@pytest.mark.parametrize(
    ("first", "second", "warning"),
    [
        (RandomSet(4, 1), RandomSet(4, 2), "budgets differ"),
        (RandomSet(4, 1), RandomSet(4, 1, epsilon=0.1), "3 sets"),
        (RandomSet(4, Knapsack([2] * 4, 4)), RandomSet(4, Knapsack([2] * 4, 5)), "budgets differ"),
        (RandomSet(4, 1), RandomSet(4, 1, seed=1), "luck of its seed"),
    ],
)
def test_an_unfair_or_empty_comparison_is_flagged(first, second, warning):
    (found,) = Experiment({"a": first, "b": second}).verdict().warnings
    assert warning in found


def test_before_any_round_the_verdict_is_finite_and_silent():
    arms = {name: make_policy(name, 4, 1) for name in ("softmin", "random")}
    verdict = json.loads(json.dumps(Experiment(arms).verdict().to_json(), allow_nan=False))
    assert verdict["difference"] == {"estimate": 0, "lower": -1, "upper": 1}
    assert (verdict["winner"], verdict["warnings"]) == (None, [])


@pytest.mark.parametrize(
    "design",
    [{}, {"mode": "live", "block": 5}, {"mode": "live", "reported": (0, 9), "patience": 4}],
)
def test_a_restored_experiment_goes_on_alike(design):
    kept, restored = learners(**design), learners(**design)
    for number, revealed in enumerate(STREAM, 1):
        restored = Experiment.from_bytes(restored.to_bytes())
        assert restored.update(revealed).to_json() == kept.update(revealed).to_json()
        for experiment in (kept, restored) if "reported" in design and number % 3 == 2 else ():
            experiment.report(number - 1, number % 10)
    assert (restored.verdict(), restored.history()) == (kept.verdict(), kept.history())


@pytest.mark.slow
def test_the_state_does_not_grow_with_the_rounds():
    experiment, sizes = pinned(2), []
    for _ in range(4):
        after(experiment, [worth(all=[0.3, 0.2])] * 255)
        sizes.append(len(experiment.to_bytes()))
    assert max(sizes) < sizes[0] + 100


class Fussy(RandomSet):
    def _learn(self, revealed, choice):
        if "all" in revealed.names:
            raise InputError("not this one")
        return super()._learn(revealed, choice)


def test_a_round_that_the_last_arm_refuses_changes_nothing():
    tried, spared = (Experiment(learners().arms | {"last": Fussy(6, 2)}) for _ in range(2))
    for revealed in STREAM[:12]:
        tried.select()
        before = tried.to_bytes()
        with pytest.raises(InputError, match="arm 'last': not this one"):
            tried.update(EVEN)
        with pytest.raises(InputError, match="unknown item"):
            tried.update([{"kind": "modular", "values": {"z": 1}}])
        assert tried.to_bytes() == before
        assert tried.update(revealed).to_json() == spared.update(revealed).to_json()
    assert tried.to_bytes() == spared.to_bytes()


def test_items_are_added_to_all_arms_or_to_none():
    arms = {"a": make_policy("softmin", 2, 1), "b": RandomSet(2, Knapsack([1, 1], 1))}
    experiment = Experiment(arms)
    before = experiment.to_bytes()
    with pytest.raises(InputError, match="arm 'b': new items need a new knapsack"):
        experiment.add_items(["new"])
    assert experiment.to_bytes() == before
    experiment.add_items(iter(["new"]), budgets={"b": Knapsack([1, 1, 1], 1)})
    experiment.set_available(iter(["0", "1"]), False)
    trial = experiment.update([Modular([1, 1, 2])])
    assert [outcome.decision.items for outcome in trial.outcomes.values()] == [("new",)] * 2


def test_the_winner_is_handed_over_with_what_it_learned():
    experiment = Experiment({name: make_policy(name, 8, 1) for name in ("random", "softmin")})
    with pytest.raises(InputError, match="no winner yet"):
        experiment.promote()
    after(experiment, [[Modular(np.eye(8)[5])]] * 30)
    engine = Engine.from_bytes(experiment.promote().to_bytes())
    assert (engine.policy.name, engine.select().round) == ("softmin", 31)
    assert engine.select().items == ("5",)
    assert experiment.promote("random") is experiment.arms["random"]


def test_bad_arms_are_refused():
    policy = RandomSet(2, 1)
    for arms, message in [
        ({"a": policy}, "from 2 to 16 arms"),
        ([policy, policy], "must map names"),
        ({"a": policy, "b": "random"}, "an engine or policy"),
        ({"a": policy, "b": Engine(policy)}, "one policy"),
        ({"a": policy, "b": RandomSet(3, 1)}, "same items"),
    ]:
        with pytest.raises(InputError, match=message):
            Experiment(arms)
    with pytest.raises(StateError, match="not that of an experiment"):
        Experiment.from_bytes(Engine(policy).to_bytes())


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"mode": "both"}, "mode must be one of"),
        ({"level": 1}, "level must be"),
        ({"margin": -1}, "margin must be"),
        ({"reward_bound": 0}, "reward_bound must be"),
        ({"block": 2}, "block is for live mode"),
        ({"reported": (0, 1)}, "reported is for live mode"),
        ({"mode": "live", "patience": 3}, "patience is for reported"),
        ({"mode": "live", "reported": (1, 1)}, "greatest reported value"),
        ({"mode": "live", "reported": 5}, "a least and a greatest"),
        ({"mode": "live", "shares": {"a": 1, "b": 0}}, "share of 'b'"),
        ({"mode": "live", "shares": {"a": 1}}, "must name the arms"),
    ],
)
def test_a_bad_design_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        pinned(2, **design)
