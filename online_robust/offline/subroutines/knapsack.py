"""Greedy algorithms for knapsacks, which go by gain per cost."""

import math

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.offline.subroutines.base import Subroutine
from online_robust.offline.subroutines.greedy import complete
from online_robust.offline.subroutines.selection import Selection

# Stands in for a cost of 0, so that free items go first and in the order of their gains.
FREE = 1e-100


class CostBenefitGreedy(Subroutine):
    """Pick by gain per cost, and keep the prefix that does best with one more item of any cost.

    This is Greedy+Max (Yaroslavtsev, Zhou and Avdiukhin 2020). It keeps to the budget and gains
    1/2 of the best, in at most n·r queries. With m knapsacks, an item costs the sum of its shares
    of them, and the factor is (1-1/e^(1/m))/2.
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        costs = shares(as_knapsack(constraint))
        builder = constraint.start()
        selection.best(selection.live(), builder)
        trial, record = selection.fork(), -math.inf
        winners: list[int] = []
        while (largest := trial.best(trial.live(), builder)) is not None:
            if (reached := trial.tracker.value + trial.ceilings[largest]) > record:
                winners, record = [*builder.chosen, largest], reached
            thriftiest = trial.best(trial.live(), builder, costs)
            item = largest if thriftiest is None else thriftiest
            builder.add(item)
            trial.add(item)
        builder = constraint.start()
        for item in winners:
            builder.add(item)
            selection.add(item)
        return complete(selection, builder, costs)

    def factor(self, constraint: Constraint) -> float:
        count = len(as_knapsack(constraint).budgets)
        return 0.5 if count == 1 else -math.expm1(-1 / count) / 2


def as_knapsack(constraint: Constraint) -> Knapsack:
    if not isinstance(constraint, Knapsack):
        raise InputError(f"picking by gain per cost needs costs (--costs); got {constraint!r}")
    return constraint


def shares(knapsack: Knapsack) -> FloatArray:
    """Each item's cost as a share of the budget, summed over the knapsacks."""
    summed: FloatArray = (knapsack.costs / knapsack.budgets[:, None]).sum(axis=0)
    return np.maximum(summed, FREE)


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
