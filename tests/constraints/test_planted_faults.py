import numpy as np
import pytest

from online_robust.conformance.constraints import check_constraint
from online_robust.constraints.base import Builder, OracleMatroid, Quotas
from online_robust.constraints.partition import Partition

PARTS = [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("size", [6, 60])
def test_a_knapsack_that_poses_as_a_matroid_is_caught(size):
    costs = np.arange(size) % 3 + 1
    with pytest.raises(AssertionError, match=r"^(exchange|rank): .*\[\d"):
        check_constraint(OracleMatroid(size, lambda chosen: costs[chosen].sum() <= size // 2))


def test_matchings_fail_the_exchange_axiom():
    path = [(0, 1), (1, 2), (2, 3)]

    def is_matching(chosen):
        return len({node for item in chosen for node in path[item]}) == 2 * len(chosen)

    with pytest.raises(AssertionError, match=r"exchange: no item of \[0, 2\] .* smaller \[1\]"):
        check_constraint(OracleMatroid(3, is_matching))


def test_a_family_with_a_hole_is_caught():
    with pytest.raises(AssertionError, match=r"subsets: \[0, 1, 2\] is feasible, but \[0, 1\]"):
        check_constraint(OracleMatroid(3, lambda chosen: chosen != [0, 1]))


class Careless(Builder):
    def _fits(self, candidates):
        return np.ones(len(candidates), dtype=bool)


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ({"is_feasible": lambda self, chosen: False}, "empty set"),
        ({"rank": 3}, "rank"),
        ({"start": lambda self: Careless(self)}, "builder"),
        ({"best": lambda self, weights: Partition.best(self, weights)[:1]}, "best: .* has room"),
        ({"best": lambda self, weights: np.array([0, 3])}, "best: .* not on offer"),
        ({"best": lambda self, w: Partition.best(self, np.minimum(w, 0))}, "best: .* outweighs"),
        ({"upper_bound": lambda self, weights: weights.max()}, "upper_bound"),
        ({"merge": lambda self, sets, rng: np.unique(sets)}, "merge: .* not feasible"),
        ({"merge": lambda self, sets, rng: sets[0]}, "merge: item"),
        ({"inequalities": lambda self: (np.ones((1, 6)), np.array([2]))}, "inequalities"),
        ({"as_quotas": lambda self: Quotas(self.part_of, np.array([1, 2]))}, "as_quotas"),
        ({"as_packing": lambda self: Partition(PARTS, 2).as_packing()}, "as_packing"),
        ({"to_json": lambda self, items: Partition(PARTS, 2).to_json(items)}, "JSON round trip"),
    ],
)
def test_each_broken_method_is_named(fault, name):
    with pytest.raises(AssertionError, match=f"^{name}"):
        check_constraint(type("Broken", (Partition,), fault)(PARTS, 1))
