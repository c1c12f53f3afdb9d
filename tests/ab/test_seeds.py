"""Verdicts on a log allow for the luck of a seed, and every verdict says what it rests on."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.signal import lfilter

from online_robust import Experiment, ExperimentDesign, InputError, Modular, RandomSet, ab, replay
from online_robust.adapters.workflows import seeds as playing
from online_robust.experiments.seeds import half_width
from online_robust.experiments.sign_test import SignTest

# Item i reaches i + 1 targets in every round, so a fixed set drawn by the seed keeps its luck.
LOG = pl.DataFrame(
    [
        (day, f"i{item}", f"t{item}-{at}")
        for day in range(30)
        for item in range(4)
        for at in range(item + 1)
    ],
    ["round", "item", "target"],
    orient="row",
)
BEST = "fixed:chosen=i3,name=best"


def test_the_intervals_are_those_of_student_and_welch():
    one, other = np.random.default_rng(0).normal(size=(2, 6)) * [[1], [3]]
    student = stats.ttest_1samp(one, 0).confidence_interval(0.9)
    welch = stats.ttest_ind(one, other, equal_var=False).confidence_interval(0.9)
    assert 2 * half_width(0.1, one) == pytest.approx(student.high - student.low)
    assert 2 * half_width(0.1, one, other) == pytest.approx(welch.high - welch.low)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [False, "rounds-won"])
def test_the_luck_of_a_seed_wins_one_run_and_not_several(stop):
    def winners(seeds):
        tests = [ab(LOG, ["fixed", "fixed"], 1, seed=n, seeds=seeds, stop=stop) for n in range(6)]
        return sum(bool(test.winner or test.verdict.rounds_winner) for test in tests)

    assert winners(1) >= 3 and winners(8) <= 1


@pytest.mark.slow
def test_a_verdict_is_the_mean_of_its_runs_and_a_real_lead_stands():
    test = ab(LOG, [BEST, "random"], 1, seeds=4, reward_bound=0.4)
    alone = [
        ab(LOG, [BEST, f"random:seed={playing.seed_of_run(1, run)}"], 1, seeds=1, reward_bound=0.4)
        for run in range(4)
    ]
    leads = [each.verdict.difference.estimate for each in alone]
    found, student = test.verdict.difference, stats.ttest_1samp(leads, 0).confidence_interval()
    assert found.estimate == pytest.approx(np.mean(leads)) and len(set(leads)) > 1
    assert found.lower <= student.low and student.high <= found.upper
    assert test.winner == test.verdict.rounds_winner == "best"
    assert test.summary["seeds"] == 4 and "4 seeds" in str(test) and "4 seeds" in test.report()
    assert "one run only" in str(alone[0]) and alone[0].summary["assumes"] in alone[0].report()


def test_an_own_object_plays_once_and_the_other_seeds_meet_its_picks():
    class Cycling:
        rounds = 0

        def select(self):
            return [f"i{self.rounds % 2 + 2}"]

        def update(self, round):
            self.rounds += 1

    test = ab(LOG, {"own": (own := Cycling()), "random": "random"}, 1, seeds=3)
    assert (own.rounds, test.verdict.seeds) == (30, 3)
    assert test.verdict.arms["own"].mean_reward == pytest.approx(0.35)
    assert ab(LOG, [Cycling(), "random"], 1, mode="live", feedback="played").verdict.seeds == 1


@pytest.mark.slow
def test_other_processes_give_the_same_verdict(monkeypatch):
    options = {"budget": 1, "feedback": "played", "history": 3, "seeds": 3}
    expected, used, run = ab(LOG, ["auto", "ucb"], **options).summary, [], playing.in_processes
    monkeypatch.setattr(playing, "_SECONDS_FOR_PROCESSES", 0)
    monkeypatch.setattr(
        playing, "in_processes", lambda *given: used.append(given[-1]) or run(*given)
    )
    assert ab(LOG, ["auto", "ucb"], **options, workers=2).summary == expected and used == [2]


def test_a_replay_compares_over_seeds():
    run = replay(LOG, 1, policy="fixed", chosen="i3", baselines=True, seeds=1)
    assert (
        "In this one run" in run.text() and run.summary["baselines"]["random"]["winner"] == "policy"
    )
    run = replay(LOG, 1, policy="random", baselines=True)
    leads = [
        replay(LOG, 1, policy="random", seed=playing.seed_of_run(0, n)).summary["mean_reward"]
        - run.summary["baselines"]["top-degree"]["mean_reward"]
        for n in range(5)
    ]
    found, student = run.summary["baselines"]["top-degree"], stats.ttest_1samp(leads, 0)
    assert [found["difference"][end] for end in ("lower", "upper")] == pytest.approx(
        student.confidence_interval(1 - 0.05 / 2)
    )
    assert found["winner"] == "top-degree" and "Over 5 seeds, the policy did worse" in run.text()


def test_a_policy_that_is_given_as_an_object_is_played_with_other_seeds_too():
    given = replay(LOG, policy=RandomSet([f"i{n}" for n in range(4)], 1), baselines=True)
    named = replay(LOG, 1, policy="random", baselines=True)
    assert given.summary["baselines"] == named.summary["baselines"]


def test_a_number_of_seeds_is_checked():
    with pytest.raises(InputError, match="seeds must be"):
        ab(LOG, ["auto", "random"], 1, seeds=0)


@pytest.mark.slow
def test_equal_arms_whose_leads_come_in_streaks_seldom_win_more_rounds():
    noise = np.random.default_rng(1).normal(size=(200, 152))
    named = doubted = 0
    for leads in lfilter([0.01], [1, -0.8], noise)[:, 100:]:
        signs = SignTest(2, 0.05, 0)
        for lead in leads:
            signs.add(np.array([0.5 + lead, 0.5]))
        named, doubted = named + (signs.winners()[0] >= 0), doubted + bool(signs.doubted())
    assert named <= 4 < 20 < doubted


def live(**design):
    arms = {"one": RandomSet(4, budget=1), "three": RandomSet(4, budget=3)}
    return Experiment(arms, ExperimentDesign(mode="live", **design))


def test_live_tests_with_no_seed_draw_apart_and_keep_their_draws_when_saved():
    def draws(test):
        return [test.update({"all": Modular([1] * 4)}).assignment.arm for _ in range(40)]

    first = live()
    saved = Experiment.from_bytes(first.to_bytes())
    assert draws(first) == draws(saved) != draws(live())
    assert draws(live(seed=0)) == draws(live(seed=0))


def test_a_promotion_ends_the_test_in_its_verdict():
    test = live(seed=1, reported=(0, 10))
    for number in range(1, 10):
        test.update({"all": Modular([1] * 4)})
        if number < 7:
            test.report(number, number)
    assert "still awaited" in test.verdict().warnings[-1]
    test.promote("one")
    verdict = Experiment.from_bytes(test.to_bytes()).verdict()
    assert verdict.text.startswith("The test ended after round 9, and one was promoted by hand.")
    assert not verdict.advice and not any("awaited" in each for each in verdict.warnings)
