"""Tests that are split by user."""

import numpy as np
import pytest
from scipy import integrate, stats

from online_robust import Experiment, ExperimentDesign, FixedSet, InputError

ITEMS = ["a", "b", "c"]


def split(sizes=None, **design):
    arms = {
        "old": FixedSet(ITEMS, 1, chosen="a", feedback="played"),
        "new": FixedSet(ITEMS, 1, chosen="b", feedback="played"),
    }
    return Experiment(arms, ExperimentDesign(mode="split", **design), sizes=sizes)


def report(test, number, old, new, **more):
    for arm, (successes, trials) in {"old": old, "new": new}.items():
        test.report(number, arm=arm, successes=successes, trials=trials, **more)
    return test.verdict()


def test_a_unit_keeps_its_arm_and_two_tests_split_apart():
    first, second, units = split(shares={"old": 3, "new": 1}), split(), range(2000)
    before = first.to_bytes()
    arms = [first.select(unit=unit).arm for unit in units]
    later = Experiment.from_bytes(before)
    later.update({"events": []})
    assert arms == [later.select(unit=str(unit)).arm for unit in units]
    assert stats.binomtest(arms.count("new"), 2000, 0.25).pvalue > 1e-6
    others = [second.select(unit=unit).arm for unit in units]
    assert stats.chi2_contingency(stats.contingency.crosstab(arms, others).count).pvalue > 1e-6
    shown = first.select(unit=arms.index("new"))
    assert (shown.decision.items, shown.probability) == (("b",), 0.25)
    assert first.select().to_json()["arms"]["old"]["items"] == ["a"]


def test_an_end_of_the_interval_is_where_the_mixed_likelihood_ratio_reaches_the_level():
    found = report(split(user_spread=0), 1, (300, 10_000), (390, 10_000)).difference
    rate, gap = 0.0345, found.estimate - found.lower
    error, prior = np.sqrt(2 * rate * (1 - rate) / 10_000), stats.norm(0, rate * (1 - rate) / 4)
    mixed, _ = integrate.quad(
        lambda lift: stats.norm.pdf(gap, lift, error) * prior.pdf(lift), -0.05, 0.05
    )
    assert found.estimate == pytest.approx(-0.009)
    assert mixed / stats.norm.pdf(gap, 0, error) == pytest.approx(20, rel=0.01)


def test_a_rate_that_drifts_while_the_split_does_makes_no_winner():
    test = split()
    report(test, 1, (900, 9000), (100, 1000))
    verdict = report(test, 2, (10, 1000), (90, 9000))
    assert verdict.arms["old"].mean_reported > 4 * verdict.arms["new"].mean_reported
    assert verdict.difference.estimate == pytest.approx(0) and verdict.winner is None


def test_groups_have_verdicts_and_order_repeats_and_saving_change_nothing():
    counts = {"north": ((30, 1000), (90, 1000)), "south": ((50, 1000), (50, 1000))}
    steps = [(1, "north"), (1, "south"), (2, "north"), (2, "south")]
    test, other = split(seed=1), split(seed=1)
    for number, group in steps:
        verdict = report(test, number, *counts[group], group=group)
    for number, group in [steps[at] for at in (1, 3, 2, 3, 0)]:
        other = Experiment.from_bytes(other.to_bytes())
        again = report(other, number, *counts[group], group=group)
    assert again.difference.lower == pytest.approx(verdict.difference.lower)
    assert (again.groups["north"].winner, again.groups["south"].winner) == ("new", None)
    assert again.to_json()["arms"]["new"]["trials"] == 4000 and not again.warnings
    assert "by 3 percentage points (" in verdict.text and "user" in verdict.assumes
    assert [number for number, _ in test.history()] == [1, 2]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"successes": 11}, "11 successes in 10 trials"),
        ({"successes": -1}, "successes must be"),
        ({"trials": 10.5}, "trials must be"),
        ({"arm": "neu"}, "arm must be one of"),
        ({"round": 3}, "round 3 has not begun"),
        ({"successes": 2}, "already has 1 successes in 10 trials for old"),
        ({"value": 3}, "and no value"),
    ],
)
def test_a_bad_report_changes_nothing(given, cause):
    report(test := split(), 1, (1, 10), (1, 10))
    before = test.to_bytes()
    with pytest.raises(InputError, match=cause):
        test.report(**{"round": 1, "arm": "old", "successes": 1, "trials": 10} | given)
    assert test.to_bytes() == before


def test_an_uneven_split_is_warned_of_but_not_a_report_that_is_awaited():
    report(test := split(), 1, (45, 1500), (45, 1500))
    test.report(2, arm="old", successes=45, trials=1500)
    assert not test.verdict().warnings
    assert "old has 55.0% of the trials" in report(split(), 1, (50, 1650), (40, 1350)).warnings[0]


def test_rows_teach_their_own_arm_and_stand_for_the_report_until_one_comes():
    rows = [{"item": "a", "target": f"u{n}", "arm": "old"} for n in range(5)]
    rows += [{"item": "b", "target": f"v{n}", "arm": "new"} for n in range(20)]
    test = split({"all": 200})
    trial = test.update(rows)
    assert trial.arm_rewards == pytest.approx({"old": 0.05, "new": 0.2})
    assert trial.outcome.reward == pytest.approx(25 / 200) and not trial.outcome.warnings
    assert test.verdict().difference.estimate == pytest.approx(-0.15)
    assert report(test, 1, (5, 50), (20, 50)).difference.estimate == pytest.approx(-0.3)
    before = test.to_bytes()
    with pytest.raises(InputError, match="each row's arm"):
        test.update([*rows, {"item": "a", "target": "w"}])
    assert test.to_bytes() == before


def test_rows_with_outcomes_are_trials():
    rows = [{"item": "a", "outcome": n < 2, "arm": "old"} for n in range(40)]
    rows += [{"item": "b", "outcome": n < 9, "arm": "new"} for n in range(30)]
    (test := split()).update(rows)
    arms = test.verdict().arms.values()
    assert [(arm.successes, arm.trials) for arm in arms] == [(2, 40), (9, 30)]


@pytest.mark.slow
@pytest.mark.parametrize(("user_spread", "least", "most"), [(1.4, 0, 2), (0, 4, 30)])
def test_the_same_users_every_day_make_winners_only_if_that_is_denied(user_spread, least, most):
    rng, named = np.random.default_rng(0), 0
    for _ in range(30):
        test, rates = split(user_spread=user_spread), rng.beta(0.48, 15.5, (2, 1500))
        for day in range(1, 81):
            for arm, own in zip(test.arms, rates, strict=True):
                test.report(day, arm=arm, successes=(rng.random(1500) < own).sum(), trials=1500)
        named += test.winner is not None
    assert least <= named <= most


def test_other_modes_refuse_units_and_counts():
    test = Experiment(split().arms, ExperimentDesign(mode="live", reported=(0, 9)))
    with pytest.raises(InputError, match="split mode"):
        test.select(unit="u42")
    with pytest.raises(InputError, match="split mode"):
        test.report(1, arm="old", successes=1, trials=2)
