import math
from itertools import combinations

import numpy as np
import pytest

from online_robust.errors import TooLargeError
from online_robust.objectives.coverage import Modular
from online_robust.offline.cover.solve import meet_thresholds
from online_robust.offline.deletion.multi_objective import swap_rounded
from support.removals import random_function


@pytest.mark.parametrize(
    ("groups", "options", "share"),
    [
        (3, {"epsilon": 0.3}, 1 - 1 / math.e - 0.3),
        (2, {"tuple_size": 2}, 1 - 0.75**2),
        (2, {"tuple_size": 4}, 0.75),
    ],
)
def test_a_set_near_the_thresholds_or_a_true_proof_that_none_meets_them(groups, options, share):
    outcomes = set()
    for seed in range(16):
        rng = np.random.default_rng(seed)
        functions = {str(at): random_function(rng, 8) for at in range(groups)}
        planted = rng.choice(8, 4, replace=False)
        stretch = [1, 1.7][seed % 2]
        thresholds = {name: stretch * f.value(planted) or 1 for name, f in functions.items()}

        def worst(chosen, functions=functions, thresholds=thresholds):
            return min(f.value(chosen) / thresholds[name] for name, f in functions.items())

        result = meet_thresholds(functions, thresholds, 4, seed=seed, **options)
        outcomes.add(str(result.status))
        if result.status == "infeasible":
            assert max(map(worst, combinations(range(8), 4))) < 1 - 1e-9
        else:
            assert len(result.items) <= 4
            assert result.value == pytest.approx(worst(result.items))
            assert result.value >= share - 1e-9
    assert outcomes == {"approximate", "infeasible"}


def test_guessing_items_refutes_what_only_fractions_can_meet():
    # Half of each edge of two triangles meets all six corners, but no three edges do.
    corners = np.kron(np.eye(2), 1 - np.eye(3))
    groups = [Modular(row) for row in corners]
    assert meet_thresholds(groups, 1, 3).status == "infeasible"
    assert meet_thresholds(groups, 1, 4).value == 1
    with pytest.raises(TooLargeError):
        meet_thresholds(groups, 1, 3, limit=1000)


def test_rounding_keeps_each_items_chance_and_the_budget():
    point, rng = np.array([0.2, 1, 0, 0.7, 0.5, 0.6]), np.random.default_rng(0)
    draws = np.array([swap_rounded(point, rng) for _ in range(3000)])
    assert draws.shape == (3000, 3)
    assert np.bincount(draws.ravel()) / 3000 == pytest.approx(point, abs=0.03)
