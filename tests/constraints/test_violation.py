from functools import cache
from itertools import combinations

import numpy as np
import pytest

from online_robust.constraints.graphs import Graphic
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Partition
from online_robust.constraints.violation import violation_ratio
from online_robust.errors import InputError
from support.constraint_cases import MATROIDS, built
from support.instances import feasible_sets


def assert_witnessed(matroid, chosen, found):
    assert len(found.sets) == found.ratio
    assert sorted(item for members in found.sets for item in members) == sorted(chosen)
    assert all(matroid.is_feasible(members) for members in found.sets)
    assert set(found.crowded) <= set(chosen)
    rank = len(matroid.start().fill(np.array(found.crowded)))
    assert len(found.crowded) > (found.ratio - 1) * rank


@pytest.mark.parametrize("case", MATROIDS)
def test_against_the_fewest_sets_by_brute_force(case):
    for seed in range(5):
        matroid = built(case, seed, size=8)
        feasible = [frozenset(chosen) for chosen in feasible_sets(matroid)]

        @cache
        def fewest(left, feasible=tuple(feasible)):
            return 1 + min(fewest(left - s) for s in feasible if min(left) in s) if left else 0

        chosen = frozenset().union(*feasible)
        found = violation_ratio(matroid, chosen)
        assert found.ratio == fewest(chosen)
        assert_witnessed(matroid, chosen, found)


@pytest.mark.parametrize("case", MATROIDS)
def test_both_witnesses_hold_on_larger_sets(case):
    matroid = built(case, 0, size=40)
    chosen = [item for item in range(40) if matroid.is_feasible([item])]
    assert_witnessed(matroid, chosen, violation_ratio(matroid, chosen))


@pytest.mark.parametrize("nodes", [4, 7, 12])
def test_a_complete_graph_needs_half_as_many_forests_as_it_has_nodes(nodes):
    # Nash-Williams 1964. Filling one forest after another needs nodes - 1 in this order.
    matroid = Graphic(combinations(range(nodes), 2))
    found = violation_ratio(matroid, range(matroid.size))
    assert found.ratio == (nodes + 1) // 2
    assert_witnessed(matroid, range(matroid.size), found)


def test_the_formula_for_partitions():
    assert violation_ratio(Partition([0] * 7 + [1] * 3, [2, 1]), range(10)).ratio == 4


def test_the_empty_set_needs_no_sets():
    assert violation_ratio(Partition([0], 1), []) == (0, (), ())


def test_what_cannot_be_covered_is_refused():
    with pytest.raises(InputError, match="item 1 is in no feasible set"):
        violation_ratio(Graphic([(0, 1), (1, 1)]), [0, 1])
    with pytest.raises(InputError, match="needs a matroid"):
        violation_ratio(Knapsack([1, 1], 1), [0, 1])
