"""Every objective passes the shipped suite, and the suite catches planted faults."""

import numpy as np
import pytest

from online_robust.conformance.objectives import check_objective
from online_robust.objectives.base import Custom, Extension, Objective, PlainTracker
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.log_determinant import LogDeterminant
from support.objectives import MAKERS

REACH = [[1, 1, 0], [0, 1, 0.5], [0.3, 0, 1]]


@pytest.mark.parametrize("size", [7, 16])
@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.slow
def test_every_objective_conforms(name, size):
    objective = MAKERS[name](np.random.default_rng(size), size)
    assert objective.total > 0
    check_objective(objective, trials=3, samples=256)


@pytest.mark.parametrize(
    "objective",
    [
        Coverage(np.zeros((3, 2))),
        FacilityLocation(np.zeros((3, 2))),
        LogDeterminant(np.zeros((3, 3))),
        Modular([1, 2]).scaled(0),
        MAKERS["features"](np.random.default_rng(0), 4).scaled(0),
    ],
)
def test_functions_worth_nothing_conform(objective):
    assert objective.total == 0
    check_objective(objective)


def test_a_function_that_is_not_submodular_is_caught_with_its_witness():
    def complements(chosen):
        return len(chosen) + 0.001 * ({2, 5} <= set(chosen))

    with pytest.raises(AssertionError, match=r"submodularity: item 5 adds 1 to \[\] but 1.001 to"):
        check_objective(Custom(complements, 7))
    with pytest.raises(AssertionError, match="submodularity"):
        check_objective(Custom(lambda chosen: len(chosen) ** 1.01, 300))


def test_a_cut_function_is_not_monotone():
    with pytest.raises(AssertionError, match="monotonicity: item"):
        check_objective(Custom(lambda chosen: len(chosen) * (5 - len(chosen)), 4))


class Offset(Objective):
    size, support = 3, np.arange(3)

    def _value(self, positions):
        return 1.0 + len(positions)


class Unsorted(Offset):
    support = np.array([1, 0, 2])


class Holed(Offset):
    def _value(self, positions):
        return np.nan if len(positions) == 2 else float(len(positions))


class StaleTracker(PlainTracker):
    def _gains(self, positions):
        return np.array([self.objective.value([position]) for position in positions])


class SharingTracker(PlainTracker):
    def copy(self):
        return self


def planted(**methods):
    return type("Planted", (Coverage,), methods)(REACH)


def steeper(self, points):
    found = Coverage._closed_form(self, points)
    return found._replace(gradients=found.gradients * 1.001)


def sampled(change):
    def estimate(self, points, seed, samples, *, losses):
        return change(Objective._sampled(self, points, seed, samples, losses=losses))

    return planted(exact=False, _sampled=estimate)


@pytest.mark.parametrize(
    ("fault", "objective"),
    [
        ("normalization", Offset()),
        ("support", Unsorted()),
        ("finiteness", Holed()),
        ("total", planted(total=7.0)),
        ("gains", planted(start=lambda self: StaleTracker(self))),
        ("tracker copy", planted(start=lambda self: SharingTracker(self))),
        ("losses", planted(_losses=lambda self, positions: np.full(len(positions), 9.0))),
        ("chain", planted(_chain=lambda self, positions: np.full(len(positions), 9.0))),
        ("gradient", planted(_closed_form=steeper, _losses=Objective._losses)),
        ("gradient", sampled(lambda found: found._replace(gradients=found.gradients / 2))),
        ("stated error", sampled(lambda found: Extension(*found[:2], error=5.0))),
        ("scaling", planted(scaled=lambda self, factor: self)),
        ("as_coverage", planted(as_coverage=lambda self: Modular([2, 1.5, 1.3]))),
        (
            "JSON round trip",
            planted(to_json=lambda self, items: Coverage.to_json(self.scaled(1 + 1e-15), items)),
        ),
    ],
)
def test_planted_faults_are_named(fault, objective):
    with pytest.raises(AssertionError, match=f"^{fault}: "):
        check_objective(objective)
