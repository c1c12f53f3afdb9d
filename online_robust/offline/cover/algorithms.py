"""The algorithms of Nguyen and Thai (2021) for covers that survive removals, and the default.

Covering without removals: the algorithms that Nguyen and Thai (2021) call Alg0.

Covering without removals: the algorithms that Nguyen and Thai (2021) call Alg0.

Each adds items until every demand reaches `level` = 1-α. Its `factor` for m demands bounds how many
it adds, as a multiple of the smallest set that brings them all to 1.

- Greedy: 1 + ln(m/α).
- RandGr: 2 + 2·ln(1000·m/α), with probability 0.999.
- ThresGr: 1 + ln(m/α)/(1-γ). It skips the passes that would add nothing.
- Sep: m·(1 + ln(1/α)).

A run's factor is the sum over its calls. A slack of 0 counts as 1e-10, to allow for rounding.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.adversary import Scenario, Search
from online_robust.offline.deletion.problem import holding
from online_robust.offline.searching import Queries
from online_robust.progress import Progress
from online_robust.validation import number, one_of, require_memory, whole_number


class Demand:
    """A group must reach its level without the `removed` items: f_{i,X} in the paper.

    `function` is the group's, divided by its threshold, and gains are cut off at 1.
    """

    def __init__(
        self, function: Objective, removed: tuple[int, ...], chosen: Iterable[int]
    ) -> None:
        self.removed = removed
        self.tracker = holding(function, [item for item in chosen if item not in removed])

    @property
    def value(self) -> float:
        return self.tracker.value

    def add(self, item: int) -> None:
        if item not in self.removed:
            self.tracker.add(item)

    def gains(self, candidates: IntArray, queries: Queries) -> FloatArray:
        """For items that aren't chosen yet; those that are removed always are."""
        return np.minimum(queries.gains(self.tracker, candidates), max(1 - self.value, 0))


def summed_gains(demands: Sequence[Demand], candidates: IntArray, queries: Queries) -> FloatArray:
    total = np.zeros(len(candidates))
    for demand in demands:
        total += demand.gains(candidates, queries)
    return total


SUBROUTINES = ("greedy", "randgr", "thresgr", "sep")
# Shares such as 1/7 can add up to a hair below the whole.
_ROUNDING = 1e-10


class Subroutine(ABC):
    risk = 0.0
    """The chance that one run breaks its factor."""

    def __init__(self, level: float, queries: Queries) -> None:
        self.level, self.queries = level, queries

    @abstractmethod
    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        """The items to add, one by one. Together the candidates must meet every demand."""

    def factor(self, demands: int) -> float:
        # The sum of the shortfalls starts at m or less, and is above α until the end.
        return 1 + math.log(demands / (1 - self.level))

    def _unmet(self, demands: list[Demand]) -> list[Demand]:
        return [demand for demand in demands if demand.value < self.level]


class Greedy(Subroutine):
    """The item that adds most to Σ_i min(f_i, 1), in n·m queries a pick."""

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        while self._unmet(demands) and len(candidates):
            gains = summed_gains(_below_one(demands), candidates, self.queries)
            item = int(candidates[gains.argmax()])
            yield _add(item, demands)
            candidates = candidates[candidates != item]


class RandGr(Subroutine):
    """Algorithm 1: the best item for a random half of the demands that are still unmet."""

    risk = 0.001

    def __init__(self, level: float, queries: Queries, seed: int) -> None:
        super().__init__(level, queries)
        self.rng = np.random.default_rng(seed)

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        while (demands := self._unmet(demands)) and len(candidates):
            half = self.rng.choice(len(demands), math.ceil(len(demands) / 2), replace=False)
            gains = summed_gains([demands[at] for at in half], candidates, self.queries)
            item = int(candidates[gains.argmax()])
            yield _add(item, demands)
            candidates = candidates[candidates != item]

    def factor(self, demands: int) -> float:
        # Lemma 2, and Markov's inequality.
        return 2 * (super().factor(demands) - math.log(self.risk))


class ThresGr(Subroutine):
    """Every item that adds a threshold to Σ_i min(f_i, 1); it falls by `decay` (γ) each pass."""

    def __init__(self, level: float, queries: Queries, decay: float = 0.2) -> None:
        super().__init__(level, queries)
        self.decay = number("decay", decay, 0, 1, ends="()")

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        threshold = math.inf
        while self._unmet(demands) and len(candidates):
            gains = summed_gains(_below_one(demands), candidates, self.queries)
            # Passes that would take nothing are skipped.
            threshold = min(threshold * (1 - self.decay), gains.max())
            for item in candidates[gains >= threshold].tolist():
                gain = summed_gains(_below_one(demands), np.array([item]), self.queries)[0]
                if gain >= threshold * (1 - 1e-12):
                    yield _add(item, demands)
                    candidates = candidates[candidates != item]
                    if not self._unmet(demands):
                        return

    def factor(self, demands: int) -> float:
        return 1 + (super().factor(demands) - 1) / (1 - self.decay)


class Sep(Greedy):
    """The baseline that runs greedy for each demand apart, and joins the sets."""

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        taken: set[int] = set()
        for demand in demands:
            fresh = [item for item in super().picks([demand], candidates) if item not in taken]
            taken.update(fresh)
            yield from fresh

    def factor(self, demands: int) -> float:
        return demands * super().factor(1)


def subroutine_named(name: str, slack: float, seed: int, decay: float | None = None) -> Subroutine:
    level = (1 - number("slack", slack, 0, 1, ends="[)")) * (1 - _ROUNDING)
    if one_of("subroutine", name, SUBROUTINES) == "thresgr":
        return ThresGr(level, Queries()) if decay is None else ThresGr(level, Queries(), decay)
    if decay is not None:
        raise InputError(f"decay is for the subroutine thresgr; got {name}")
    if name == "randgr":
        return RandGr(level, Queries(), whole_number("seed", seed))
    return Sep(level, Queries()) if name == "sep" else Greedy(level, Queries())


def _below_one(demands: list[Demand]) -> list[Demand]:
    return [demand for demand in demands if demand.value < 1]


def _add(item: int, demands: list[Demand]) -> int:
    for demand in _below_one(demands):
        demand.add(item)
    return item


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


def algr(growth: Growth) -> None:
    """Algorithm 3: r times over, make up for every removal of r items that breaks the set.

    No removal can touch all r+1 layers, and one that misses a layer was made up for there. A set
    of fewer than r items is removed whole, which the paper leaves out. Branch and bound finds the
    removals that the paper lists one by one; there can be C(|S|, r) for each group.
    """
    growth.meet_without_removals()
    for _ in range(growth.remove):
        search = growth.violations(growth.chosen)
        broken = list(search.finds(growth.limit, growth.progress, find_cost=len(growth.useful)))
        search.require_finished(growth.limit, "a round of AlgR", "use auto or disjoint")
        if not broken:
            return
        growth.meet(broken)


def alg1(growth: Growth) -> None:
    """Algorithm 2, for r = 1: make up for the first cover's items one at a time."""
    growth.meet_without_removals()
    for item in list(growth.chosen):
        rest = [other for other in growth.chosen if other != item]
        left = [
            Scenario(growth.queries.value(function, rest), group, (item,))
            for group, function in enumerate(growth.groups)
        ]
        growth.meet([scenario for scenario in left if scenario.value < growth.level])


def disjoint(growth: Growth) -> None:
    """The baseline of r+1 disjoint covers. It has no factor, and can fail where a cover exists.

    When it runs out of items, the result is infeasible only if the instance itself is.
    """
    for _ in range(growth.remove + 1):
        layer = replace(growth, chosen=[])
        layer.meet_without_removals(np.setdiff1d(growth.useful, growth.chosen))
        growth.chosen += layer.chosen


_BATCH = 32
# Shares of the limit.
_ALGR, _PRUNING = 0.1, 0.2


def auto(growth: Growth) -> None:
    """No larger than AlgR's set where AlgR is cheap. Where nothing else is, it is Disjoint's."""
    covers, refusals = [], []
    attempts: list[tuple[Callable[[Growth], None], float]] = [(repair, 1)]
    if growth.remove:
        attempts.append((algr, _ALGR))
    for algorithm, share in attempts:
        attempt = replace(growth, chosen=[], limit=growth.limit * share)
        try:
            algorithm(attempt)
            covers.append(attempt)
        except TooLargeError as refusal:
            refusals.append(refusal)
    if not covers:
        try:
            disjoint(growth)
        except Unreachable:
            raise refusals[0] from None
        return
    growth.chosen = min((_pruned(growth, cover.chosen) for cover in covers), key=len)
    growth.factor, growth.risk = min((cover.factor, cover.risk) for cover in covers)


def repair(growth: Growth) -> None:
    """Make up for a few removals that break the set, until there are none."""
    growth.meet_without_removals()
    spent = 0.0
    while growth.remove:
        search = growth.violations(growth.chosen)
        # The limit is for all the searches together.
        search.spent = spent
        broken = list(islice(search.finds(growth.limit, growth.progress), _BATCH))
        spent = search.spent
        if not broken:
            search.require_finished(growth.limit, "checking every removal", "remove fewer items")
            return
        growth.meet(broken)


def _pruned(growth: Growth, chosen: list[int]) -> list[int]:
    """Without the items that are proven to be spare, as far as the limit allows."""
    left = growth.limit * _PRUNING
    for done, item in enumerate(candidates := chosen):
        growth.progress("dropping spare items", done, len(candidates))
        rest = [other for other in chosen if other != item]
        search = growth.violations(rest)
        if next(search.finds(left), None) is None and search.finished:
            chosen = rest
        if (left := left - search.spent - len(rest) * len(growth.groups)) <= 0:
            break
    return chosen
