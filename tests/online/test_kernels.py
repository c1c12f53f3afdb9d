import numpy as np
import pytest

from online_robust.compiling.kernel import filled, kernel
from online_robust.online.softmin.leaders import foremost


@kernel
def some_arrays(rows, columns):
    flags = filled(rows, True)
    return flags, filled((rows, columns), -1), filled((1, rows, columns), np.float32(0.5))


@pytest.mark.parametrize("rows", [0, 5])
def test_a_kernel_fills_an_array_as_numpy_does(rows):
    for found, expected in zip(some_arrays(rows, 3), some_arrays.py_func(rows, 3), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
    with pytest.raises(ValueError, match="negative"):
        some_arrays(rows, -1)


@pytest.mark.parametrize("count", [0, 1, 7, 40])
def test_the_foremost_items_are_the_first_of_a_stable_sort(count):
    worth = np.random.default_rng(count).choice([-np.inf, 0, 1, 2.5], 40)
    assert foremost(worth, count).tolist() == np.argsort(-worth, kind="stable")[:count].tolist()
