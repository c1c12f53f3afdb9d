"""What a single-function subroutine offers to the solvers that are built on it."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from online_robust.constraints.base import Constraint, Matroid
from online_robust.constraints.intersection import Intersection
from online_robust.offline.subroutines.selection import Selection


class Subroutine(ABC):
    """The algorithm A of Torrico et al.: it adds one feasible set to a selection."""

    randomized: ClassVar[bool] = False
    """Whether `factor` holds only in expectation, and so proves nothing about one run."""

    @abstractmethod
    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        """Add a feasible set of new items to `selection`, and return them in the order picked.

        It ends when no item that fits adds anything, so the set may be smaller than allowed.
        """

    @abstractmethod
    def factor(self, constraint: Constraint) -> float:
        """The share 1-β of the best feasible set's gain that is promised, or 0 if none is."""


def is_cardinality(constraint: Constraint) -> bool:
    quotas = constraint.as_quotas()
    return quotas is not None and len(quotas.limits) == 1


def greedy_factor(constraint: Constraint, accuracy: float = 1.0) -> float:
    """The promise when each pick gains at least `accuracy` times what the best one would.

    See Fisher, Nemhauser and Wolsey (1978), and Calinescu, Chekuri, Pál and Vondrák (2011).
    """
    if is_cardinality(constraint):
        return -math.expm1(-accuracy)
    if isinstance(constraint, Matroid):
        return accuracy / (accuracy + 1)
    if isinstance(constraint, Intersection):
        return accuracy / (accuracy + len(constraint.matroids))
    # All that can be said under any other constraint is that the first pick is a good one.
    return accuracy / constraint.rank
