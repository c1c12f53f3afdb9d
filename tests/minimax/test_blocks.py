import math

import numpy as np
import pytest

from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.composed import Sum
from online_robust.objectives.concave import BudgetAdditive, ClusteredDiscounts
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.minimax.ellipsoid import Polymatroid, ellipsoidal_approximation
from online_robust.offline.minimax.oracle import (
    Oracle,
    curvature,
    curved,
    lovasz_extension,
    modular_upper_bounds,
)
from support.instances import subsets
from support.minimax_cases import FAMILIES, SLACK, random_function

SIZE = 7
SETS = list(subsets(SIZE))


@pytest.fixture(params=[(family, seed) for family in FAMILIES for seed in range(4)], ids=str)
def function(request):
    family, seed = request.param
    return random_function(np.random.default_rng(seed), SIZE, family)


def test_curvature_is_the_largest_fall_of_a_gain_in_any_context(function):
    shares = [
        (function.value([*chosen, item]) - function.value(chosen)) / function.value([item])
        for chosen in SETS
        for item in range(SIZE)
        if item not in chosen and function.value([item])
    ]
    assert curvature(function) == pytest.approx(1 - min(shares), abs=1e-9)


def test_single_values_overstate_a_set_by_at_most_k(function):
    kappa = curvature(function)
    for chosen in SETS:
        alone = sum(function.value([item]) for item in chosen)
        assert alone <= curved(len(chosen), kappa) * function.value(chosen) * SLACK


def test_the_lovasz_extension_is_the_mean_over_level_sets(function):
    point = np.random.default_rng(1).integers(0, 5, SIZE) / 4
    value, subgradient = lovasz_extension(function, point)
    levels = [function.value(np.flatnonzero(point >= level / 4)) for level in (1, 2, 3, 4)]
    assert value == pytest.approx(np.mean(levels))
    assert all(subgradient[list(s)].sum() <= function.value(s) * SLACK for s in SETS)


@pytest.mark.parametrize("at", [(), (2,), (0, 3, 4), tuple(range(SIZE))])
def test_upper_bounds_lie_above_and_are_exact_for_one_change(function, at):
    first, second = modular_upper_bounds(function, at)
    for chosen in SETS:
        value, changed = function.value(chosen), set(chosen) ^ set(at)
        assert value <= min(first.value(chosen), second.value(chosen)) + 1e-9
        if len(changed) <= 1:
            exact = [first] * (len(chosen) <= len(at)) + [second] * (len(chosen) >= len(at))
            assert [bound.value(chosen) for bound in exact] == pytest.approx([value] * len(exact))


def assert_sandwiched(function, fitted, sets):
    for chosen in sets:
        value, root = function.value(chosen), math.sqrt(fitted.squares[list(chosen)].sum())
        assert fitted.value(chosen) <= value * SLACK
        assert value <= fitted.factor * fitted.value(chosen) * SLACK
        assert root <= value * SLACK
        assert value <= fitted.square_factor * root * SLACK


@pytest.mark.parametrize("normalize", [True, False])
def test_the_ellipsoids_inequalities_hold_on_every_subset(function, normalize):
    fitted = ellipsoidal_approximation(function, normalize=normalize)
    assert_sandwiched(function, fitted, SETS)
    assert fitted.factor <= math.sqrt(SIZE) * math.log(SIZE)


@pytest.mark.parametrize("seed", range(4))
def test_the_ellipsoid_holds_for_costs_of_very_different_sizes(seed):
    rng = np.random.default_rng(seed)
    function = ClusteredDiscounts(10 ** rng.uniform(-20, 20, SIZE), rng.integers(2, size=SIZE))
    fitted = ellipsoidal_approximation(function, normalize=False)
    assert_sandwiched(function, fitted, SETS)
    assert fitted.factor <= math.sqrt(SIZE) * math.log(SIZE)


@pytest.mark.parametrize("rank", [1, 6, 36])
def test_the_ellipsoid_of_a_uniform_matroid_is_the_known_one(rank):
    # By symmetry the smallest ellipsoid around it is the ball of radius √rank.
    fitted = ellipsoidal_approximation(BudgetAdditive(np.ones(36), rank), normalize=False)
    assert fitted.curve == pytest.approx(np.full(36, rank / 36), rel=0.2)
    assert 6 / SLACK <= fitted.factor <= 6 * 1.1


def test_normalizing_puts_the_curvature_on_the_root():
    # Section 3.5 of the paper swaps κ and 1 - κ; equation 9 is right.
    function = Sum([Coverage(np.ones((4, 1))), Modular([9] * 4)])
    fitted = ellipsoidal_approximation(function)
    assert curvature(function) == pytest.approx(0.1)
    assert fitted.line == pytest.approx([9] * 4)
    assert fitted.value(range(4)) == pytest.approx(37)
    assert fitted.factor == pytest.approx(curved(2, 0.1))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("spread", [1, 8])
def test_no_set_is_beyond_the_surveys_ceiling(family, spread):
    rng = np.random.default_rng(spread)
    function = random_function(rng, SIZE, family)
    polymatroid = Polymatroid(Oracle.of_one(function), 0.0)
    weights = 10 ** rng.uniform(-spread, 0, len(polymatroid.live))
    vertices, ceiling = polymatroid.survey(weights)
    for chosen in map(list, subsets(len(weights))):
        value = function.value(polymatroid.live[chosen]) / polymatroid.unit
        assert vertices[:, chosen].sum(axis=1).max() <= value * SLACK
        assert value**2 <= ceiling * weights[chosen].sum() * SLACK


def test_bad_input_is_named():
    with pytest.raises(InputError, match="point needs 2 entries"):
        lovasz_extension(Modular([1, 2]), [1])
    with pytest.raises(InputError, match="none is number 2"):
        modular_upper_bounds(Modular([1, 2]), [2])
    with pytest.raises(TooLargeError, match="use MMin"):
        ellipsoidal_approximation(Coverage(np.ones((2001, 1))))
    with pytest.raises(InputError, match="between 1e-70 and 1e70"):
        ellipsoidal_approximation(Coverage(np.ones((2, 1)), [1e200]))
