"""What the deletion-robust algorithms are given, and what they give back."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices, as_set
from online_robust.constraints.base import Builder, Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.deletion.adversary import attack
from online_robust.offline.deletion.search import Scenario, Search
from online_robust.offline.queries import Queries
from online_robust.offline.subroutines.base import Subroutine, greedy_factor, is_cardinality
from online_robust.offline.subroutines.greedy import LazyGreedy, complete
from online_robust.offline.subroutines.knapsack import shares
from online_robust.offline.subroutines.selection import Selection
from online_robust.progress import Progress


class Choice(NamedTuple):
    """Items, and the share of the optimum that they are proven to keep for one function, or 0."""

    items: list[int]
    factor: float = 0.0


@dataclass(frozen=True)
class Problem:
    """The algorithms pick by `function`, which is the only one of `groups` or stands for them all.

    No feasible set keeps more than `bound`.
    """

    groups: tuple[Objective, ...]
    function: Objective
    constraint: Constraint
    remove: int
    bound: float
    queries: Queries
    seed: int
    limit: float
    progress: Progress

    @property
    def budget(self) -> int:
        if not is_cardinality(self.constraint):
            raise InputError(
                "this algorithm needs a plain number of items as its budget;"
                " auto, greedy and general take any constraint"
            )
        return self.constraint.rank

    def require_budget(self, needed: int, what: str) -> None:
        if needed > self.budget:
            raise InputError(
                f"{what} takes {needed} items with remove={self.remove}, and the budget is"
                f" {self.budget}; the smallest budget that works is {needed}, or use auto"
            )

    def require_one_removal(self, algorithm: str) -> None:
        if self.remove != 1:
            raise InputError(f"{algorithm} is for remove=1; got {self.remove}")

    def others(self, taken: Indices) -> IntArray:
        free = np.ones(self.constraint.size, dtype=bool)
        free[as_indices(taken)] = False
        return np.flatnonzero(free)

    def pick(
        self,
        count: int,
        taken: list[int],
        given: Indices = (),
        subroutine: Subroutine | None = None,
    ) -> list[int]:
        """`count` items not yet `taken`, in order, for what they add to the `given` ones.

        Once no item adds anything, the lowest indices make up the number.
        """
        if not count:
            return []
        selection = Selection(holding(self.function, given), self.queries, self.others(taken))
        picks = (subroutine or LazyGreedy()).grow(selection, Uniform(self.constraint.size, count))
        padding: list[int] = self.others(taken + picks)[: count - len(picks)].tolist()
        return picks + padding

    def greedy_beside(self, fixed: list[int], candidates: IntArray) -> list[int]:
        """A good set of candidates that is feasible with `fixed`, which count for nothing."""
        prices: list[FloatArray | None] = [None]
        if isinstance(self.constraint, Knapsack):
            prices.append(shares(self.constraint))
        runs = []
        for costs in prices:
            selection = Selection(self.function.start(), self.queries, candidates)
            picks = complete(selection, self.builder(fixed), costs)[len(fixed) :]
            runs.append((selection.tracker.value, picks))
        return max(runs, key=lambda run: run[0])[1]

    @property
    def greedy_factor(self) -> float:
        """What `greedy_beside` promises. For a knapsack, see Leskovec et al. (2007)."""
        if isinstance(self.constraint, Knapsack) and len(self.constraint.budgets) == 1:
            return beta(0, 1) / 2
        return greedy_factor(self.constraint)

    def builder(self, chosen: list[int]) -> Builder:
        builder = self.constraint.start()
        builder.fill(as_indices(chosen))
        return builder

    def filled(self, chosen: list[int]) -> list[int]:
        """With further items, lowest index first, until no more fit."""
        builder = self.builder(chosen)
        builder.fill(self.others(chosen))
        return builder.chosen

    def search(self, chosen: Indices, remove: int) -> Search:
        return Search(self.groups, as_set(chosen), remove, self.queries)

    def attack(self, chosen: Indices, limit: float, enough: float) -> tuple[Scenario, float]:
        return attack(self.search(chosen, self.remove), limit, enough=enough)


def holding(function: Objective, items: Indices) -> Tracker:
    tracker = function.start()
    for item in as_indices(items).tolist():
        tracker.add(item)
    return tracker


def beta(share: float, steps: float) -> float:
    """β(η, α) of Orlin et al.: what greedy reaches in α·k steps from a start worth η of its end."""
    return math.expm1(steps) / (math.exp(steps) - share) if steps > 0 else 0.0
