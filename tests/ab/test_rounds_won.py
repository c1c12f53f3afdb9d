import numpy as np
import pytest
from scipy.special import betainc, betaln

from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.sign_test import log_evidence, wins_more
from online_robust.objectives.coverage import Modular
from online_robust.online.baselines.simple import FixedSet
from online_robust.rounds.round import Round

WON, LOST, TIED = [0.03, 0.02], [0.02, 0.03], [0.02, 0.02]
YEAR = [LOST] * 2 + [WON, TIED] * 22 + [WON] * 6


def experiment_of(size=2, **design):
    arms = {"abc"[at]: FixedSet(size, 1, chosen=at) for at in range(size)}
    return Experiment(arms, ExperimentDesign(seed=0, **design))


def after(experiment, rewards):
    for values in rewards:
        experiment.update(Round({"all": Modular(values)}, scales={"all": 1}), atomic=False)
    return experiment.verdict()


def test_the_exact_chance_of_ever_naming_a_winner_of_fair_tosses_is_half_the_level():
    going_on, wrong = np.ones(1), 0.0
    for tosses in range(1, 501):
        going_on, wins = np.convolve(going_on, [0.5, 0.5]), np.arange(tosses + 1)
        named = wins_more(wins, tosses - wins, 0.05)
        named |= named[::-1]
        wrong += going_on[named].sum()
        going_on[named] = 0
    assert 0.01 < wrong <= 0.025


@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (8, 0), (28, 2), (60, 40), (5, 9)])
def test_the_evidence_is_that_of_a_flat_prior(wins, losses):
    above_half = betainc(losses + 1, wins + 1, 0.5)
    exact = (wins + losses + 1) * np.log(2) + betaln(wins + 1, losses + 1) + np.log(above_half)
    assert log_evidence(wins, losses) == pytest.approx(exact, abs=0.01)


def test_28_to_2_is_decided_though_the_mean_is_not():
    verdict = after(experiment_of(), YEAR)
    assert verdict.to_json()["rounds_won"] == {"wins": 28, "losses": 2, "ties": 22, "winner": "a"}
    assert verdict.winner is None
    assert verdict.text.startswith("a wins more rounds than b: it won 28, lost 2 and tied 22. No")


def test_the_two_tests_can_name_different_arms():
    verdict = after(experiment_of(), ([WON] * 3 + [[0, 1]]) * 25)
    assert (verdict.winner, verdict.rounds_winner) == ("b", "a")
    assert "But a wins more rounds" in verdict.text


def test_a_lead_within_the_margin_or_within_roundoff_is_a_tie():
    assert after(experiment_of(margin=0.02), [WON, LOST, [0.5, 0.1]]).rounds_won.ties == 2
    assert after(experiment_of(), [[0.1 + 0.2, 0.3]]).rounds_won.ties == 1


def test_three_arms_share_the_level():
    experiment = experiment_of(3)
    assert after(experiment, [[0.2, 0.1, 0.3]] * 9).rounds_won.winner is None
    verdict = after(experiment, [[0.2, 0.1, 0.3]] * 2)
    assert (verdict.rounds_won.winner, verdict.rounds_winner) == ("a", "c")


def test_live_mode_counts_only_the_rounds_of_a_log():
    experiment = experiment_of(mode="live")
    experiment.update({"all": Modular(WON)})
    assert experiment.verdict().to_json()["rounds_won"] is None
    assert after(experiment, [WON]).rounds_won.wins == 1


def test_a_state_without_counts_says_from_which_round_it_counts():
    after(old := experiment_of(), [LOST] * 3)
    state = old.state()
    arms = state.pop("tally")["arm_totals"].values()
    state["sums"] = np.array([[0, own["scored"], own["reward"], own["size"]] for own in arms])
    del state["judge"]["signs"], state["judge"]["top_overall"], state["last_played"]
    after(opened := Experiment.restored(state), [WON])
    verdict = after(Experiment.from_bytes(opened.to_bytes()), [WON])
    assert "a won 2, lost 0 and tied 0, counted from round 4" in verdict.rounds_won.text
    assert verdict.arms["a"].mean_reward == pytest.approx(0.024)


def test_the_suggested_bound_decides_what_the_default_could_not():
    verdict = after(experiment_of(), YEAR)
    assert "`reward_bound=` 0.04" in verdict.advice[-1]
    bounded = after(experiment_of(reward_bound=verdict.suggested_reward_bound), YEAR)
    assert (bounded.winner, bounded.advice, bounded.warnings[1:]) == ("a", (), ())


@pytest.mark.parametrize(
    ("design", "cycles"), [({}, 10), ({"margin": 0.02}, 10), ({"mode": "live", "block": 2}, 40)]
)
def test_the_rounds_needed_are_near_those_that_it_takes(design, cycles):
    experiment, cycle = experiment_of(**design), [[0.5, 0.3], [0.5, 0.3], [0.3, 0.4]]
    needed = after(experiment, cycle * cycles).rounds_needed
    while experiment.winner is None:
        after(experiment, cycle)
    assert 0.5 < (3 * cycles + needed) / experiment.rounds < 2


def test_rounds_needed_are_estimated_for_rounds_won_and_not_for_level_arms():
    experiment, cycle = experiment_of(), [WON, WON, WON, LOST, TIED]
    needed = after(experiment, cycle * 2).rounds_won.rounds_needed
    while experiment.rounds_winner is None:
        after(experiment, cycle)
    assert abs(10 + needed - experiment.rounds) <= 5
    level = after(experiment_of(), [WON, LOST] * 5)
    assert level.rounds_needed is level.rounds_won.rounds_needed is None
