"""What the deletion-robust algorithms are given and give back, and a ceiling on what they keep."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_indices, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Removed
from online_robust.offline.deletion.adversary import Scenario, Search, attack
from online_robust.offline.groups import CappedSum, GroupFunctions, Groups, Panel
from online_robust.offline.maximin.relaxation import quick_bound
from online_robust.offline.searching import Queries
from online_robust.offline.selection import Selection, builder_with
from online_robust.offline.subroutines import (
    LazyGreedy,
    Subroutine,
    complete,
    greedy_factor,
    is_cardinality,
    shares,
)
from online_robust.progress import Progress


class Choice(NamedTuple):
    """Items, and the share of the optimum that they are proven to keep for one function, or 0."""

    items: list[int]
    factor: float = 0.0


class Balanced(CappedSum):
    """Σ_g f_g / (f_g + `scale`): a smooth cap, so that the groups with least count most.

    It is monotone and submodular. A hard cap would leave nothing to pick by once it is reached,
    and the mean would let a small group go without.

    The solver takes a quarter of its bound as the scale.
    """

    def __init__(self, functions: GroupFunctions, scale: float) -> None:
        super().__init__(functions, math.inf)
        self.scale = scale

    def at(self, values: FloatArray) -> FloatArray:
        return (values / (values + self.scale)) @ self.weights

    def gains(self, panel: Panel, items: IntArray, room: FloatArray) -> FloatArray:
        gains, before = panel.gains(items), panel.values + self.scale
        return np.asarray((gains / (before + gains)) @ (self.scale / before))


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
        selection = Selection(self.function.start_at(given), self.queries, self.others(taken))
        picks = (subroutine or LazyGreedy()).grow(selection, Uniform(self.constraint.size, count))
        return [*picks, *self.others(taken + picks)[: count - len(picks)].tolist()]

    def topped_up(self, chosen: list[int]) -> list[int]:
        """With the rest of the budget spent greedily."""
        return chosen + self.pick(self.budget - len(chosen), chosen, given=chosen)

    def greedy_beside(self, fixed: list[int], candidates: IntArray) -> list[int]:
        """A good set of candidates that is feasible with `fixed`, which count for nothing."""
        runs, constraint = [], self.constraint
        for costs in (None, shares(constraint)) if isinstance(constraint, Knapsack) else (None,):
            selection = Selection(self.function.start(), self.queries, candidates)
            picks = complete(selection, builder_with(constraint, fixed), costs)[len(fixed) :]
            runs.append((selection.tracker.value, picks))
        return max(runs, key=lambda run: run[0])[1]

    @property
    def greedy_factor(self) -> float:
        """What `greedy_beside` promises. For a knapsack, see Leskovec et al. (2007)."""
        if isinstance(self.constraint, Knapsack) and len(self.constraint.budgets) == 1:
            return beta(0, 1) / 2
        return greedy_factor(self.constraint)

    def filled(self, chosen: list[int]) -> list[int]:
        """With further items, lowest index first, until no more fit."""
        return builder_with(self.constraint, [*chosen, *self.others(chosen).tolist()]).chosen

    def attack(
        self, chosen: Indices, limit: float, enough: float, remove: int | None = None
    ) -> tuple[Scenario, float]:
        search = Search(self.groups, as_set(chosen), remove or self.remove, self.queries)
        return attack(search, limit, enough=enough)


def beta(share: float, steps: float) -> float:
    """β(η, α) of Orlin et al.: what greedy reaches in α·k steps from a start worth η of its end."""
    return math.expm1(steps) / (math.exp(steps) - share) if steps > 0 else 0.0


def deletion_bound(
    groups: Sequence[Objective], constraint: Constraint, remove: int, queries: Queries
) -> float:
    """Whichever τ items are barred, the optimum is at most the best k-τ of the others.

    This is Lemma 2 of Orlin et al. (2016). It holds for each group, and for the worst of them all.
    """
    if is_cardinality(constraint):
        constraint = Uniform(constraint.size, constraint.rank - remove)
    bound = min(
        _ceiling(function, constraint, others, queries)
        for function in groups
        for others in without_the_best(function, remove, queries)
    )
    if len(groups) == 1 or not bound:
        return bound
    together = CappedSum(groups, math.inf)
    barred = np.setdiff1d(together.support, next(without_the_best(together, remove, queries)))
    without = Groups.of([Removed(function, barred) for function in groups])
    return min(bound, quick_bound(without, constraint, queries))


def without_the_best(function: Objective, remove: int, queries: Queries) -> Iterator[IntArray]:
    """The useful items less `remove` of them: those best alone, then those that greedy takes."""
    useful = function.support
    if not 0 < remove < len(useful):
        yield useful[remove:]
        return
    selection = Selection(function.start(), queries)
    alone = useful[np.argsort(-selection.gains(useful), kind="stable")[:remove]]
    yield np.setdiff1d(useful, alone)
    together = LazyGreedy().grow(selection, Uniform(function.size, remove))
    if set(together) != set(alone.tolist()):
        yield np.setdiff1d(useful, together)


def greedy_prefixes(selection: Selection, most: int) -> Iterator[None]:
    """Grow the selection greedily, pausing with fresh gains at sizes 0, 1, 3, 7 and so on."""
    size, step = len(selection.ceilings), 1
    while True:
        selection.gains(selection.live())
        yield
        if step > most or not len(selection.live()):
            return
        LazyGreedy().grow(selection, Uniform(size, min(step, size)))
        step *= 2


def _ceiling(
    function: Objective, constraint: Constraint, others: IntArray, queries: Queries
) -> float:
    selection = Selection(function.start(), queries, others)
    bounds = [selection.bound(constraint) for _ in greedy_prefixes(selection, constraint.rank)]
    return min(queries.value(function, others), *bounds)
