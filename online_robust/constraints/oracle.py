"""A matroid that is known only through a function."""

from collections.abc import Callable

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.base import Matroid
from online_robust.errors import InputError
from online_robust.validation import whole_number


class OracleMatroid(Matroid):
    """The sets for which `is_independent`, given a sorted list of item indices, is true.

    The matroid axioms are taken on trust; `check_constraint` tests them. `best` asks at most 2n
    questions, and each swap of `merge` O(rank). Code has no JSON form, so a policy under this
    constraint can't be saved.

    >>> vectors = np.array([[1, 0], [2, 0], [0, 1]])
    >>> linear = OracleMatroid(3, lambda rows: np.linalg.matrix_rank(vectors[rows]) == len(rows))
    >>> linear.best(np.array([3.0, 2.0, 1.0])).tolist()
    [0, 2]
    """

    kind = "oracle"

    def __init__(self, size: int, is_independent: Callable[[list[int]], bool]) -> None:
        if not callable(is_independent):
            raise InputError(f"is_independent must be a function; got {is_independent!r}")
        self.size = whole_number("size", size, 1)
        self.is_independent = is_independent
        self._require_an_item()

    def _allows(self, chosen: IntArray) -> bool:
        answer = not len(chosen) or self.is_independent(chosen.tolist())
        if not isinstance(answer, bool | np.bool_):
            raise InputError(f"is_independent must return True or False; got {answer!r}")
        return bool(answer)
