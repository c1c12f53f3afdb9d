"""What fairness costs, and what a larger budget buys."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.offline.groups import GroupFunctions
from online_robust.offline.maximin.outcome import ONE_FUNCTION, WORST_GROUP, planned
from online_robust.offline.maximin.search import raise_least
from online_robust.offline.reporting import finished, truth_of
from online_robust.offline.result import Result, reaches
from online_robust.offline.sampling.planner import Planner
from online_robust.offline.searching import mix_rows
from online_robust.progress import Progress
from online_robust.validation import number

# A budget of costs is found to this share.
_CLOSE = 0.01


class Point(NamedTuple):
    """The best set found for a budget and a mix; with no mix, for the most reach."""

    budget: float
    mix: float | None
    result: Result
    price: float = 0.0
    """The price of fairness: the share of the most reach at this budget that the set gives up."""

    @property
    def worst(self) -> float:
        return float(min(self.result.details["groups"].values()))

    @property
    def worst_group(self) -> str:
        shares: dict[str, float] = self.result.details["groups"]
        return min(shares, key=shares.__getitem__)

    @property
    def mean(self) -> float:
        return fmean(self.result.details["groups"].values())

    @property
    def reach(self) -> float:
        return float(self.result.details["reach"])

    def beats(self, other: "Point") -> bool:
        """Whether it is as good for the worst group and for the reach, and better for one."""
        rivals = self.budget == other.budget and self.result.items != other.result.items
        return rivals and self._matches(other) and not other._matches(self)

    def _matches(self, other: "Point") -> bool:
        return reaches(self.worst, other.worst) and reaches(self.reach, other.reach)


class LeastBudget(NamedTuple):
    """`point` is None if no budget gives every group `share`."""

    share: float
    point: Point | None
    too_small: float | None
    """The largest budget whose bound shows that it can't."""


class Frontier:
    """Plans on one set of samples, which grows as the plans need."""

    def __init__(
        self,
        functions: GroupFunctions,
        constraint_for: Callable[[float], Constraint],
        seed: int,
        time_limit: float | None,
        progress: Progress,
    ) -> None:
        def report(stage: str, done: int, total: int | None) -> None:
            progress(f"{self._asked}: {stage}", done, total)

        self.functions, self.constraint_for = functions, constraint_for
        self.planner = Planner(functions, truth_of(functions), seed, time_limit, report, reach=True)
        self._asked, self._known = "", dict[tuple[float, float | None], Point]()

    def point(self, budget: float, mix: float | None) -> Point:
        if (budget, mix) not in self._known:
            planner, count = self.planner, len(self.planner.names)
            rows = np.eye(1, count + 1, count)
            if mix is not None:
                blends = mix_rows(count, mix)
                rows = np.pad(np.eye(count) if blends is None else blends, ((0, 0), (0, 1)))
            self._asked = f"budget {budget:g}, " + ("most reach" if mix is None else f"mix {mix:g}")
            plan = planner.plan(partial(raise_least, rows=rows), self.constraint_for(budget))
            result = planned(plan, WORST_GROUP if mix == 0 else ONE_FUNCTION)
            result = finished(result, self.functions, planner.seed, true=planner.truth is not None)
            self._known[budget, mix] = Point(budget, mix, result)
        return self._known[budget, mix]

    def points(self, budgets: Sequence[float], mixes: Sequence[float]) -> list[Point]:
        """For each budget, a point for each mix and then the one of most reach."""
        for budget in budgets:
            self.constraint_for(budget)
        mixes = [number("mix", mix, 0, 1) for mix in mixes]
        found: list[Point] = []
        for budget in budgets:
            own = [self.point(budget, mix) for mix in (*mixes, None)]
            # A set that comes twice is scored twice, and the noise between the two is no price.
            reach = {point.result.items: point.reach for point in own}
            most = max(reach.values())
            found += [
                p._replace(price=1 - reach[p.result.items] / most if most else 0.0) for p in own
            ]
        return found

    def least_budget(self, share: float, start: float) -> LeastBudget:
        """Double the budget until the worst group gets `share`, and then bisect."""
        share, first = number("share", share, ends="(]"), self.constraint_for(start)
        whole, low, high = not isinstance(first, Knapsack), 0.0, start
        everything = first.costs.sum() if isinstance(first, Knapsack) else first.size
        fair = sorted(budget for budget, mix in self._known if mix == 0)
        low = max((budget for budget in fair if not self._enough(budget, share)), default=low)
        high = min((budget for budget in fair if budget > low), default=max(high, low))
        while not self._enough(high, share):
            if self.constraint_for(high).rank == first.size or high >= everything:
                return LeastBudget(share, None, self._too_small(share))
            low, high = high, min(2 * high, float(everything))
        while high - low > (1 if whole else _CLOSE * high) and high > start * 1e-9:
            middle = math.floor((low + high) / 2) if whole else (low + high) / 2
            low, high = (low, middle) if self._enough(middle, share) else (middle, high)
        point = self.point(high, 0.0)
        if isinstance(first, Knapsack):
            point = point._replace(budget=float(first.costs[0, list(point.result.items)].sum()))
        return LeastBudget(share, point, self._too_small(share))

    def _enough(self, budget: float, share: float) -> bool:
        try:
            self.constraint_for(budget)
        except InputError:
            # No item is that cheap.
            return False
        return reaches(self.point(budget, 0.0).worst, share)

    def _too_small(self, share: float) -> float | None:
        fair = (point for point in self._known.values() if point.mix == 0)
        return max(
            (p.budget for p in fair if not reaches(p.result.bound or 0, share)), default=None
        )
