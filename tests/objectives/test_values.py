"""Each objective against its definition, written out plainly."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from online_robust.objectives.base import Custom
from online_robust.objectives.composed import Conditioned, Removed, Sum, Truncated
from online_robust.objectives.concave import BudgetAdditive, ClusteredDiscounts, ConcaveOverModular
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.facility import ExemplarClustering, FacilityLocation
from online_robust.objectives.log_determinant import LogDeterminant
from support.instances import subsets
from support.objectives import MAKERS, gram, holed, points

SIZE = 6
forms = pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csc_matrix])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_is(objective, definition):
    sets = [list(chosen) for chosen in subsets(SIZE)]
    found = [objective.value(chosen) for chosen in sets]
    assert found == pytest.approx([definition(chosen) for chosen in sets], abs=1e-12)


def squares(first, second):
    return ((first[:, None] - second) ** 2).sum(axis=2)


@forms
def test_coverage(rng, form):
    reach, weights = holed(rng, SIZE, 9), rng.random(9)
    assert_is(Coverage(form(reach), weights), lambda s: weights @ (1 - (1 - reach[s]).prod(axis=0)))


@pytest.mark.parametrize("form", [list, sparse.coo_array, lambda v: sparse.csr_array(v[:, None])])
def test_modular_and_budget_additive(rng, form):
    values = rng.random(SIZE)
    assert_is(Modular(form(values)), lambda s: values[s].sum())
    assert_is(BudgetAdditive(form(values), 1.2), lambda s: min(values[s].sum(), 1.2))


@forms
@pytest.mark.parametrize("density", [0.05, 0.9])
def test_facility_location(rng, form, density):
    similarity, weights = holed(rng, SIZE, 600, density), rng.random(600)
    objective = FacilityLocation(form(similarity), weights)
    assert_is(objective, lambda s: weights @ similarity[s].max(axis=0, initial=0))
    gains = objective.start().gains(range(SIZE))
    assert gains == pytest.approx(similarity @ weights)
    items, targets, amounts = objective.entries()
    listed = sparse.coo_array((amounts, (items, targets)), (SIZE, objective.target_count))
    assert np.array_equal(listed.toarray(), (similarity * weights)[:, similarity.any(axis=0)])


def test_repeated_cells_of_a_sparse_matrix_add_up():
    repeated = sparse.coo_array(([1.0, 3.0], ([0, 0], [0, 0])))
    assert FacilityLocation(repeated).total == 4
    assert ConcaveOverModular(repeated).total == 2
    assert repeated.nnz == 2


@pytest.mark.parametrize("neighbours", [None, 1, 3, 99])
def test_facility_location_of_points(rng, neighbours):
    places = points(rng, SIZE)
    distances = squares(places, places)
    near = distances.argsort(axis=0).argsort(axis=0) < (neighbours or SIZE)
    similarity = np.exp(-distances / 3) * near
    objective = FacilityLocation.from_points(places, bandwidth=3, neighbours=neighbours)
    assert_is(objective, lambda s: similarity[s].max(axis=0, initial=0).sum())


@pytest.mark.parametrize("neighbours", [None, SIZE])
@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("others", [False, True])
def test_exemplar_clustering_is_the_fall_in_the_k_medoids_loss(rng, others, squared, neighbours):
    places, targets = points(rng, SIZE), points(rng, 9) if others else None

    def loss(chosen):
        exemplars = np.vstack([np.zeros(2), places[chosen]])
        nearest = squares(exemplars, targets if others else places).min(axis=0)
        return (nearest if squared else np.sqrt(nearest)).mean()

    objective = ExemplarClustering(places, targets, squared=squared, neighbours=neighbours)
    assert_is(objective, lambda s: loss([]) - loss(s))


def test_a_hundred_thousand_points_need_no_square_matrix(rng):
    places = points(rng, 100_000)
    tracemalloc.start()
    objective = ExemplarClustering(places, neighbours=5)
    gains = objective.start().gains(np.arange(100_000))
    gradient = objective.extension(np.zeros(100_000)).gradients[:, 0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert gains.max() > 0
    assert np.allclose(gains, gradient, rtol=1e-12, atol=0)


@forms
def test_log_determinant(rng, form):
    kernel = gram(rng, SIZE)
    noisy = np.eye(SIZE) + kernel / 0.2
    objective = LogDeterminant(form(kernel), noise=0.2)
    assert_is(objective, lambda s: np.linalg.slogdet(noisy[np.ix_(s, s)]).logabsdet / 2)


def test_log_determinant_of_points_in_single_precision_or_repeated(rng):
    places = np.repeat(points(rng, 100), 2, axis=0)
    exact = LogDeterminant.from_points(places, bandwidth=0.75)
    rounded = LogDeterminant(np.exp(-squares(places, places) / 0.75).astype(np.float32))
    assert rounded.total == pytest.approx(exact.total, rel=1e-6)
    assert exact.chain(rng.permutation(200)).sum() == pytest.approx(exact.total, rel=1e-12)


@forms
@pytest.mark.parametrize(
    ("curve", "plain"),
    [("sqrt", np.sqrt), ("log", np.log1p), ("linear", lambda x: x), (0.2, lambda x: x**0.2)],
)
def test_concave_over_modular(rng, form, curve, plain):
    features, weights, caps = holed(rng, SIZE, 4), rng.random(4), [1, 0.8, np.inf, 0.1]
    objective = ConcaveOverModular(form(features), curve, weights=weights, caps=caps)
    assert_is(objective, lambda s: weights @ plain(np.minimum(features[s].sum(axis=0), caps)))
    values, clusters = rng.random(SIZE), np.array([5, 5, -1, 0, 0, -1])

    def discounted(chosen):
        sums = [values[chosen] @ (clusters[chosen] == cluster) for cluster in (5, 0, -1)]
        return plain(sums[0]) + plain(sums[1]) + sums[2]

    assert_is(ClusteredDiscounts(values, clusters, curve), discounted)


@pytest.mark.parametrize("name", ["chances", "log-determinant"])
def test_combinators(rng, name):
    f, g = MAKERS[name](rng, SIZE), MAKERS["modular"](rng, SIZE - 1)
    assert_is(Sum([f, g], [2, 0.5]), lambda s: 2 * f.value(s) + g.value(s) / 2)
    assert_is(f.scaled(3).scaled(0.5), lambda s: 1.5 * f.value(s))
    assert_is(Truncated(f, f.total / 2), lambda s: min(f.value(s), f.total / 2))
    assert_is(Conditioned(f, [3, 0]), lambda s: f.value([*s, 0, 3]) - f.value([0, 3]))
    assert_is(Removed(f, [3, 0]), lambda s: f.value(set(s) - {0, 3}))
    assert_is(Custom(lambda s: 5 + f.value(s), SIZE), f.value)


def test_a_long_run_of_additions_does_not_nest():
    total = Modular([1])
    for _ in range(100):
        total += Modular([1])
    assert total.total == 101


def test_the_exact_terms_of_a_sum_are_not_sampled(rng):
    small, large = MAKERS["features"](rng, SIZE), Modular(rng.random(SIZE) * 1e6)
    point = rng.random(SIZE)
    assert (small + large).extension(point).error == small.extension(point).error > 0


def test_the_stated_error_is_the_spread_between_seeds():
    objective, point = BudgetAdditive([1, 2, 3, 4], cap=6), np.full(4, 0.4)
    runs = [objective.extension(point, seed=seed, samples=32) for seed in range(100)]
    spread = np.std([[*run.values, *run.gradients[:, 0]] for run in runs], axis=0).max()
    assert np.mean([run.error for run in runs]) == pytest.approx(spread, rel=0.2)


def test_coverage_forms_exist_where_they_are_of_like_size(rng):
    for name in ("exact sum", "conditioned", "removed", "nearest facility", "filled features"):
        assert MAKERS[name](rng, SIZE).as_coverage() is not None
    assert FacilityLocation.from_points(points(rng, 3000), neighbours=10).as_coverage() is not None
    assert FacilityLocation(rng.random((100, 100))).as_coverage() is None
    assert FacilityLocation(rng.random((200, 200))).as_coverage() is None
    assert MAKERS["sampled sum"](rng, SIZE).as_coverage() is None


@pytest.mark.parametrize("make", [Coverage, FacilityLocation, LogDeterminant, ConcaveOverModular])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_input_is_neither_changed_nor_kept(make, form):
    matrix = form(np.array([[1, 0.5], [0.5 + 1e-9, 1]]))
    objective, cells = make(matrix), matrix.data if form is sparse.csr_array else matrix
    assert cells.ravel().tolist() == [1, 0.5, 0.5 + 1e-9, 1]
    before = objective.value([0, 1])
    cells[:] = 0
    assert objective.value([0, 1]) == before


def test_trackers_pass_over_items_that_are_chosen_or_worth_nothing():
    tracker = Modular([1, 0, 3, 5]).start()
    for item in (2, 2, 1, 99):
        tracker.add(item)
    assert tracker.value == 3
    assert tracker.gains([3, 2, 1, 0, 99, 3]).tolist() == [5, 0, 0, 1, 0, 5]
    assert tracker.gains([]).tolist() == []


def test_facility_location_can_do_without_a_copy(rng):
    similarity = rng.random((SIZE, 100_000))
    similarity.flags.writeable = False
    expected = FacilityLocation(similarity, copy=False).value([1, 4])
    tracemalloc.start()
    FacilityLocation(similarity, copy=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < similarity.nbytes / 2
    assert expected == FacilityLocation(similarity).value([1, 4])
    weighted = FacilityLocation(similarity, np.full(100_000, 2), copy=False)
    assert weighted.value([1, 4]) == 2 * expected


def test_a_gain_does_not_depend_on_its_batch(rng):
    tracker = FacilityLocation(rng.random((11, 1003))).start()
    tracker.add(4)
    assert tracker.gains(range(11)).tolist() == [tracker.gains([item])[0] for item in range(11)]


def test_the_extension_of_a_coverage_keeps_small_chances():
    found = Coverage([[1e-20], [3e-20]], weights=[1e20]).expected_gains(np.full((2, 1), 0.5), 0, 0)
    assert found.values.tolist() == pytest.approx([2])
