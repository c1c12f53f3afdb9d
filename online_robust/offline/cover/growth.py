"""A growing cover, and the factor that its growth so far is proven to have."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from online_robust.arrays import IntArray, as_set, union
from online_robust.objectives.base import Objective
from online_robust.offline.cover.subroutines import Demand, Subroutine
from online_robust.offline.deletion.search import Scenario, Search
from online_robust.progress import Progress
from online_robust.validation import require_memory

_BYTES_PER_DEMAND = 1000


class Unreachable(Exception):
    """In `scenario`, all the items that are allowed don't bring the group to its level."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario


@dataclass
class Growth:
    """`groups` are divided by their thresholds.

    With probability 1 - `risk` or more, `chosen` is at most `factor` times as large as the smallest
    set that holds them all at 1 after any `remove` removals.
    """

    groups: Sequence[Objective]
    remove: int
    subroutine: Subroutine
    limit: float
    progress: Progress
    chosen: list[int] = field(default_factory=list)
    factor: float = 0.0
    risk: float = 0.0

    def __post_init__(self) -> None:
        self.useful = union(function.support for function in self.groups)
        self.level, self.queries = self.subroutine.level, self.subroutine.queries

    def meet(self, scenarios: Sequence[Scenario], allowed: IntArray | None = None) -> None:
        """Add items until each scenario's group reaches its level without the removed ones."""
        if not scenarios:
            return
        allowed = self.useful if allowed is None else allowed
        self._require_reachable(scenarios, allowed)
        sizes = [_tracker_bytes(function) for function in self.groups]
        needed = sum(sizes[scenario.group] for scenario in scenarios)
        require_memory(needed, f"following {len(scenarios):,} removals", "use auto")
        demands = [Demand(self.groups[at], removed, self.chosen) for _, at, removed in scenarios]
        for item in self.subroutine.picks(demands, np.setdiff1d(allowed, self.chosen)):
            self.chosen.append(item)
            self.progress("covering", len(self.chosen), None)
        self.factor += self.subroutine.factor(len(demands))
        self.risk += self.subroutine.risk

    def meet_without_removals(self, allowed: IntArray | None = None) -> None:
        self.meet([Scenario(0.0, group, ()) for group in range(len(self.groups))], allowed)

    def _require_reachable(self, scenarios: Sequence[Scenario], allowed: IntArray) -> None:
        groups = {scenario.group for scenario in scenarios}
        wholes = {group: self.queries.value(self.groups[group], allowed) for group in groups}
        for _, group, removed in scenarios:
            function = self.groups[group]
            # Items take away no more than they are worth alone, which is far quicker to find.
            if wholes[group] - self.queries.value(function, removed) < self.level:
                most = self.queries.value(function, np.setdiff1d(allowed, removed))
                if most < self.level:
                    raise Unreachable(Scenario(most, group, removed))

    def violations(self, chosen: list[int]) -> Search:
        """The search for removals that leave a group below its level."""
        return Search(self.groups, as_set(chosen), self.remove, self.queries, self.level)


def _tracker_bytes(function: Objective) -> int:
    held = vars(function.start()).values()
    return _BYTES_PER_DEMAND + sum(each.nbytes for each in held if isinstance(each, np.ndarray))
