import math

import numpy as np
import pytest

from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.influence import Influence
from online_robust.offline.cover.algorithms import SUBROUTINES
from online_robust.offline.cover.solve import cover
from support.instances import random_coverage
from support.removals import kept, kept_by_every_set, random_function

SIZE = 9


def smallest(values, level):
    return min((len(s) for s, value in values.items() if value >= level - 1e-9), default=None)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_every_algorithm_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    functions = {f"g{at}": random_function(rng, SIZE) for at in range(rng.integers(1, 4))}
    thresholds = {name: f.total * rng.uniform(0.1, 0.65) for name, f in functions.items()}
    shares = [function.scaled(1 / thresholds[name]) for name, function in functions.items()]
    remove, slack = seed % 4, float(rng.choice([0, 0.1, 0.3]))
    values = kept_by_every_set(shares, SIZE, remove)
    fewest, fewest_without_slack = smallest(values, 1 - slack), smallest(values, 1)
    for algorithm in ["auto", "algr", *["alg1"] * (remove == 1)]:
        for subroutine in SUBROUTINES:
            options = {"algorithm": algorithm, "subroutine": subroutine, "seed": seed}
            result = cover(functions, thresholds, remove, slack, **options)
            name = result.details["worst_group"]
            if fewest is None:
                assert (result.status, result.items, result.value) == ("infeasible", (), None)
                assert len(result.removed) <= remove
                rest = functions[name].value(np.setdiff1d(range(SIZE), result.removed))
                assert rest == pytest.approx(result.details["reachable"])
                assert rest < (1 - slack) * thresholds[name]
                continue
            assert values[result.items] >= 1 - slack - 1e-9
            assert result.details["worst_value"] / thresholds[name] == pytest.approx(
                values[result.items]
            )
            assert result.bound <= fewest <= result.value == len(result.items)
            assert (result.status == "optimal") == (result.value == result.bound)
            assert result.value <= result.details["factor"] * (fewest_without_slack or math.inf)


@pytest.mark.parametrize("subroutine", SUBROUTINES)
def test_a_first_cover_smaller_than_the_removal_is_removed_whole(subroutine):
    # One item is a cover, and it has no subsets of three items to list.
    result = cover(Coverage(np.ones((6, 1))), 1, remove=3, algorithm="algr", subroutine=subroutine)
    assert (result.items, result.status) == ((0, 1, 2, 3), "optimal")


def test_greedy_cuts_each_group_off_at_its_threshold():
    groups = [Modular([100, 1, 0]), Modular([0, 1, 100])]
    for subroutine in ("greedy", "thresgr"):
        assert cover(groups, 1, algorithm=subroutine).items == (1,)
    assert cover(groups, 1, algorithm="sep").items == (0, 1)


def test_thresgr_takes_a_near_best_item_that_comes_first():
    worth = Modular([20, 17, 18, 1])
    assert cover(worth, 100, slack=0.63, algorithm="thresgr", decay=0.2).items == (0, 1)
    assert cover(worth, 100, slack=0.63, algorithm="thresgr", decay=0.01).items == (0, 2)


def test_randgr_is_seeded_and_asks_half_of_the_groups():
    rng = np.random.default_rng(0)
    groups = [random_coverage(rng, 60, 50, 0.05) for _ in range(8)]
    runs = [cover(groups, 50, slack=0.1, algorithm="randgr", seed=seed) for seed in (0, 0, 1)]
    assert runs[0].items == runs[1].items != runs[2].items
    greedy = cover(groups, 50, slack=0.1, algorithm="greedy")
    assert runs[0].details["selection_queries"] < 0.7 * greedy.details["selection_queries"]


def test_disjoint_joins_separate_covers():
    result = cover(Modular(np.ones(12)), 3, remove=2, algorithm="disjoint")
    assert (result.value, result.bound, result.status) == (9, 5, "heuristic")
    assert cover(Modular(np.ones(12)), 3, remove=2).value == 5


def test_disjoint_running_out_is_not_called_infeasible():
    with pytest.raises(InputError, match="though a robust set exists"):
        cover(Modular([1, 1, 1]), 2, remove=1, algorithm="disjoint")
    assert cover(Modular([1, 1, 1]), 2, remove=2, algorithm="disjoint").status == "infeasible"


def test_an_infeasible_instance_names_the_group_and_the_removal():
    groups = {"north": Modular([1, 1, 1, 1]), "south": Modular([0, 5, 0, 5])}
    result = cover(groups, 1, remove=2)
    assert (result.status, result.removed) == ("infeasible", (1, 3))
    assert "group 'south' gets 0 from all other items" in result.guarantee


def test_the_whole_is_reached_despite_rounding():
    assert cover(Modular(np.full(49, 1 / 49)), 1).value == 49


def test_groups_that_ask_nothing():
    groups = {"north": Modular([1, 0]), "south": Modular([0, 1])}
    assert cover(groups, {"north": 0, "south": 1}).items == (1,)
    assert (cover(groups, 0, remove=1).items, cover(groups, 0).status) == ((), "optimal")


def test_algr_is_refused_where_the_default_still_answers():
    function = Modular(np.ones(200))
    with pytest.raises(TooLargeError, match="a round of AlgR would take about"):
        cover(function, 30, remove=8, algorithm="algr", limit=1e5)
    result = cover(function, 30, remove=8, limit=1e5)
    assert (result.value, result.status) == (38, "optimal")


def test_the_default_falls_back_on_disjoint_covers_when_no_check_is_affordable():
    function = random_coverage(np.random.default_rng(0), 60, 30, 0.2)
    result = cover(function, 0.8 * function.total, remove=3, limit=1)
    assert kept([function], result.items, 3) >= 0.8 * function.total


def test_the_default_drops_items_that_greedy_made_spare():
    reach = [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 0]]
    assert cover(Coverage(reach), 6, algorithm="greedy").items == (0, 1, 2)
    assert cover(Coverage(reach), 6).items == (0, 1)


def test_progress_is_reported():
    stages = set()
    cover(Modular(np.ones(9)), 3, remove=2, progress=lambda stage, *_: stages.add(stage))
    assert stages == {"covering", "searching removals", "dropping spare items"}


@pytest.mark.slow
def test_figures_for_sampled_influence_are_called_estimates():
    spread = Influence([(0, 1, 0.5), (1, 2, 0.5)], samples=30)
    assert "estimates" in cover(spread, 1).guarantee
    assert "estimates" not in cover(Modular([1]), 1).guarantee
