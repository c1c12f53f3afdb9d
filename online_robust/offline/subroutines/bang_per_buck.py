"""Algorithm 5 of Torrico et al., which may spend twice the budget."""

import math

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.cost_benefit import as_knapsack, shares
from online_robust.offline.subroutines.lazy import complete
from online_robust.offline.subroutines.selection import Selection


class BangPerBuck(Subroutine):
    """Pick by gain per cost within twice the budget, to gain 1-1/e of the best within it.

    The set is not feasible, so only ext-A takes this subroutine, and splits the set into feasible
    ones. Items dearer than the whole budget are dropped first, which the paper leaves unsaid.
    With m knapsacks the factor is 1-1/e^(1/m).
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        knapsack = as_knapsack(constraint)
        barred = 3 * knapsack.budgets[:, None]
        doubled = Knapsack(
            np.where(knapsack.affordable, knapsack.costs, barred) / 2, knapsack.budgets
        )
        return complete(selection, doubled.start(), shares(knapsack))

    def factor(self, constraint: Constraint) -> float:
        return -math.expm1(-1 / len(as_knapsack(constraint).budgets))
