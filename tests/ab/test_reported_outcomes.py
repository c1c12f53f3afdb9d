import numpy as np
import pytest

from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.objectives.coverage import Modular
from online_robust.online.baselines.simple import RandomSet

SALES = {"small": 45, "large": 15}


def started(rounds, **design):
    """The arm with the larger reward makes the fewer sales."""
    arms = {"small": RandomSet(4, 1), "large": RandomSet(4, 3)}
    experiment = Experiment(
        arms, ExperimentDesign(mode="live", seed=0, reported=(10, 50), **design)
    )
    trials = [experiment.update({"all": Modular([1, 1, 1, 1])}) for _ in range(rounds)]
    return experiment, {t.assignment.round: SALES[t.assignment.arm] for t in trials}


def test_the_verdict_follows_the_reports_in_their_units_and_groups_follow_rewards():
    experiment, sales = started(100)
    assert experiment.verdict().observations == 0
    for number, value in sales.items():
        experiment.report(number, value)
    verdict = experiment.verdict()
    assert (verdict.winner, verdict.groups["all"].winner) == ("small", "large")
    assert 15 < verdict.difference.lower < 30 < verdict.difference.upper <= 40
    assert {name: arm.mean_reported for name, arm in verdict.arms.items()} == SALES


@pytest.mark.parametrize("block", [1, 4])
def test_the_order_of_reports_and_repeats_make_no_difference(block):
    (orderly, sales), (shuffled, _) = started(60, block=block), started(60, block=block)
    for number in sales:
        orderly.report(number, sales[number])
    for number in np.random.default_rng(0).permutation([*sales, *sales]).tolist():
        shuffled.report(number, sales[number])
    assert orderly.verdict().observations == 60 // block
    assert shuffled.to_bytes() == orderly.to_bytes()


def test_a_missing_report_holds_up_the_rest_and_then_counts_as_the_least():
    (forgetful, sales), (careful, _) = started(5, patience=5), started(5, patience=5)
    careful.report(1, 10)
    for number in range(2, 6):
        forgetful.report(number, sales[number])
        careful.report(number, sales[number])
    assert forgetful.verdict().observations == 0
    assert "round 1 is still awaited" in forgetful.verdict().warnings[-1]
    forgetful.update({})
    assert forgetful.verdict().pairs == careful.verdict().pairs
    assert "for 1 of 6 rounds; each of them counts as 10" in forgetful.verdict().warnings[-1]


@pytest.mark.parametrize(
    ("number", "value", "message"),
    [
        (8, 51, r"in \[10, 50\]"),
        (8, float("nan"), "finite"),
        (9, 20, "not been revealed"),
        (0, 20, "round must be"),
        (3, 20, "round 3 is closed"),
        (4, 21, "already has the outcome 20"),
    ],
)
def test_a_bad_report_changes_nothing(number, value, message):
    experiment, _ = started(8, patience=5)
    experiment.report(4, 20)
    before = experiment.to_bytes()
    with pytest.raises(InputError, match=message):
        experiment.report(number, value)
    assert experiment.to_bytes() == before


def test_an_experiment_on_rewards_takes_no_reports():
    with pytest.raises(InputError, match="judges rewards"):
        Experiment({"a": RandomSet(2, 1), "b": RandomSet(2, 2)}).report(1, 0)
