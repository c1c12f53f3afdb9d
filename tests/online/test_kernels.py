import numpy as np
import pytest

from online_robust.online.softmin.leaders import foremost


@pytest.mark.parametrize("count", [0, 1, 7, 40])
def test_the_foremost_items_are_the_first_of_a_stable_sort(count):
    worth = np.random.default_rng(count).choice([-np.inf, 0, 1, 2.5], 40)
    assert foremost(worth, count).tolist() == np.argsort(-worth, kind="stable")[:count].tolist()
