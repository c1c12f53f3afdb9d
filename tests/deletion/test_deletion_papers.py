"""The papers' counterexamples, their traps and their figures."""

import numpy as np
import pytest

from online_robust.adapters.workflows.studies.data import FACEBOOK, read_friendships
from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.influence import DominatingSet
from online_robust.offline.deletion.algorithms import pro_buckets
from online_robust.offline.deletion.solve import ALGORITHMS, deletion

FIFTY = Modular(np.arange(1, 51))


def test_table_2_of_bogunovic():
    n, epsilon = 100, 0.5
    function = Coverage([[1, 1, 0], [0, 0, 1], [1, 0, 0]], weights=[n - 1, 1, epsilon])
    greedy = deletion(function, 2, 1, algorithm="greedy")
    assert (greedy.items, greedy.value) == ((0, 1), epsilon)
    for algorithm in ("auto", "pro", "osu", "ignore-first", "general"):
        result = deletion(function, 2, 1, algorithm=algorithm)
        assert (result.items, result.value) == ((0, 2), n - 1)


def test_section_2_2_of_orlin():
    k = 10
    reach = np.vstack([np.ones((1, k)), np.zeros((k - 1, k)), np.eye(k)])
    function = Coverage(reach, np.full(k, 1 / k))
    greedy = deletion(function, k, 1, algorithm="greedy")
    assert (greedy.items, greedy.value, greedy.status) == (tuple(range(k)), 0, "heuristic")
    assert deletion(function, k, 1).value == pytest.approx(1 - 1 / k)
    assert deletion(function, k, 1, algorithm="ignore-first").value == pytest.approx(1 - 1 / k)


def test_larger_tuples_find_a_whole_copy_beside_partial_ones():
    # Section 3.2.1: two picks, a copy of the first, useless items, and k parts of each pick.
    k = 8
    halves = np.kron(np.eye(2), np.ones(k))
    function = Coverage(np.vstack([halves, halves[:1], np.zeros((k - 2, 2 * k)), np.eye(2 * k)]))
    result = deletion(function, k, 1, algorithm="tuples", tuple_size=3)
    assert {0, 1, 2} <= set(result.items)
    assert result.value == k + (k - 3)
    assert deletion(function, k, 1, algorithm="greedy").value < result.value


def test_ignore_two_makes_up_for_each_of_its_first_two_picks():
    # Items 0 and 1 are picked first; 2 and 3 copy them, and 4 and 5 are worse than a copy.
    reach = [[1, 0, 0, 0], [0, 1, 0, 0]] * 2 + [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
    result = deletion(Coverage(reach, [10, 9, 2, 1]), 5, 1, algorithm="ignore-two")
    assert (result.items, result.value) == ((0, 1, 2, 3, 4), 19)


def test_logarithms_are_base_two():
    assert pro_buckets(7) == [1] * 7 + [2] * 4 + [4] * 2 + [8]
    assert [sum(pro_buckets(remove)) for remove in (0, 1, 2, 4, 8)] == [0, 1, 4, 12, 32]


@pytest.mark.parametrize(
    ("algorithm", "remove", "smallest"),
    [("pro", 7, 31), ("osu", 7, 49), ("constant", 1, 3), ("halving-copies", 4, 26)],
)
def test_a_robust_part_past_the_budget_is_refused_with_the_smallest_that_works(
    algorithm, remove, smallest
):
    alike = Coverage(np.repeat(np.eye(10), 5, axis=0))
    with pytest.raises(InputError, match=f"smallest budget that works is {smallest},"):
        deletion(alike, smallest - 1, remove, algorithm=algorithm)
    assert len(deletion(alike, smallest, remove, algorithm=algorithm).items) == smallest


def test_the_default_answers_where_pro_does_not_fit():
    assert deletion(FIFTY, 8, 7).value == 43


def test_missing_copies_are_refused():
    with pytest.raises(InputError, match="just like greedy's pick number 1, and there are 0"):
        deletion(FIFTY, 10, 1, algorithm="2-copy")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_ties_and_zero_gains_fill_the_budget_without_repeats(algorithm):
    function = Coverage(np.vstack([np.zeros((5, 2)), np.ones((3, 2)), np.zeros((4, 2))]))
    result = deletion(function, 6, 1, algorithm=algorithm)
    assert len(set(result.items)) == 6
    assert result.value == (0 if algorithm == "greedy" else 2)


@pytest.mark.parametrize(
    ("algorithm", "remove", "options"),
    [("tuples", 1, {"tuple_size": 8}), ("constant", 4, {}), ("general", 6, {})],
)
def test_exponential_work_is_refused_before_it_starts(algorithm, remove, options):
    steps = []
    with pytest.raises(TooLargeError, match=r"would take about \d.*--limit"):
        deletion(
            FIFTY, 49, remove, algorithm=algorithm, progress=lambda *s: steps.append(s), **options
        )
    assert not steps


def test_several_groups_get_no_factor():
    groups = [Coverage(np.eye(40)[:, :20]), Coverage(np.eye(40)[:, 20:] + np.eye(40)[:, :20] / 2)]
    result = deletion(groups, 10, 1, algorithm="ignore-first")
    assert (result.status, result.details["factor"]) == ("heuristic", None)
    assert "none holds for several groups" in result.guarantee


def test_ego_facebook(data):
    reach = DominatingSet(read_friendships(data / "raw" / FACEBOOK))
    results = {
        algorithm: deletion(reach, 50, 7, algorithm=algorithm, adversary="optimal")
        for algorithm in ("pro", "osu", "greedy", "auto")
    }
    assert [results[name].value for name in ("pro", "osu", "greedy")] == [2410, 1950, 480]
    assert results["pro"].value < results["auto"].value <= results["auto"].bound
