"""The algorithms of Nguyen and Thai (2021) for covers that survive removals, and the default.

They are built on a subroutine for covers without removals, which the paper calls Alg0. It adds
items until every demand reaches `level` = 1-α. Its `factor` for m demands bounds how many it adds,
as a multiple of the smallest set that brings them all to 1. A run's factor is the sum over its
calls. A slack of 0 counts as 1e-10, to allow for rounding.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.deletion.adversary import Scenario, Search
from online_robust.offline.searching import Queries
from online_robust.progress import Progress
from online_robust.validation import number, one_of, require_memory, whole_number


class Demand(NamedTuple):
    """A group must reach its level without the `removed` items: f_{i,X} in the paper.

    The tracker is of the group's function, divided by its threshold.
    """

    tracker: Tracker
    removed: tuple[int, ...]


def _below(level: float, demands: Sequence[Demand]) -> list[Demand]:
    return [demand for demand in demands if demand.tracker.value < level]


@dataclass
class Greedy:
    """The item that adds most to Σ_i min(f_i, 1), in n·m queries a pick. Factor: 1 + ln(m/α)."""

    level: float
    queries: Queries
    risk = 0.0
    """The chance that one run breaks its factor."""

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        """The items to add, one by one. Together the candidates must meet every demand."""
        while _below(self.level, demands) and len(candidates):
            item = int(candidates[self._gains(self._deciding(demands), candidates).argmax()])
            candidates = self._add(item, demands, candidates)
            yield item

    def factor(self, demands: int) -> float:
        # The sum of the shortfalls starts at m or less, and is above α until the end.
        return 1 + math.log(demands / (1 - self.level))

    def _deciding(self, demands: list[Demand]) -> list[Demand]:
        return _below(1, demands)

    def _gains(self, demands: list[Demand], candidates: IntArray) -> FloatArray:
        """For items that aren't chosen yet; those that are removed always are."""
        total = np.zeros(len(candidates))
        for tracker, _ in demands:
            total += np.minimum(self.queries.gains(tracker, candidates), 1 - tracker.value)
        return total

    def _add(self, item: int, demands: list[Demand], candidates: IntArray) -> IntArray:
        """Returns the candidates that are left."""
        for tracker, removed in _below(1, demands):
            if item not in removed:
                tracker.add(item)
        return np.compress(candidates != item, candidates)


@dataclass
class RandGr(Greedy):
    """Algorithm 1: the best item for a random half of the demands that are still unmet.

    Factor: 2 + 2·ln(1000·m/α), with probability 0.999.
    """

    rng: np.random.Generator
    risk = 0.001

    def _deciding(self, demands: list[Demand]) -> list[Demand]:
        unmet = _below(self.level, demands)
        half = self.rng.choice(len(unmet), math.ceil(len(unmet) / 2), replace=False)
        return [unmet[at] for at in half]

    def factor(self, demands: int) -> float:
        # Lemma 2, and Markov's inequality.
        return 2 * (super().factor(demands) - math.log(self.risk))


@dataclass
class ThresGr(Greedy):
    """Every item that adds a threshold, which falls by `decay` (γ). Factor: 1 + ln(m/α)/(1-γ)."""

    decay: float

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        threshold = math.inf
        while _below(self.level, demands) and len(candidates):
            gains = self._gains(self._deciding(demands), candidates)
            # Passes that would take nothing are skipped.
            threshold = min(threshold * (1 - self.decay), gains.max())
            for item in candidates[gains >= threshold].tolist():
                if self._gains(self._deciding(demands), np.array([item])) >= threshold * (
                    1 - 1e-12
                ):
                    candidates = self._add(item, demands, candidates)
                    yield item
                    if not _below(self.level, demands):
                        return

    def factor(self, demands: int) -> float:
        return 1 + (super().factor(demands) - 1) / (1 - self.decay)


class Sep(Greedy):
    """The baseline that joins a greedy set for each demand. Factor: m·(1 + ln(1/α))."""

    def picks(self, demands: list[Demand], candidates: IntArray) -> Iterator[int]:
        alone = super().picks
        yield from dict.fromkeys(item for demand in demands for item in alone([demand], candidates))

    def factor(self, demands: int) -> float:
        return demands * super().factor(1)


SUBROUTINES = ("greedy", "randgr", "thresgr", "sep")
# Shares such as 1/7 can add up to a hair below the whole.
_ROUNDING = 1e-10


def subroutine_named(name: str, slack: float, seed: int, decay: float | None = None) -> Greedy:
    level = (1 - number("slack", slack, 0, 1, ends="[)")) * (1 - _ROUNDING)
    if one_of("subroutine", name, SUBROUTINES) == "thresgr":
        decay = number("decay", 0.2 if decay is None else decay, 0, 1, ends="()")
        return ThresGr(level, Queries(), decay)
    if decay is not None:
        raise InputError(f"decay is for the subroutine thresgr; got {name}")
    if name == "randgr":
        return RandGr(level, Queries(), np.random.default_rng(whole_number("seed", seed)))
    return (Sep if name == "sep" else Greedy)(level, Queries())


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
    subroutine: Greedy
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
        demands = [
            Demand(self.groups[at].start_at(e for e in self.chosen if e not in removed), removed)
            for _, at, removed in scenarios
        ]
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
    for algorithm, share in [(repair, 1), (algr, _ALGR)] if growth.remove else [(repair, 1)]:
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


ALGORITHMS = {"auto": auto, "algr": algr, "alg1": alg1, "disjoint": disjoint}


def grow(algorithm: str, growth: Growth) -> None:
    if algorithm == "alg1" and growth.remove != 1:
        raise InputError(f"alg1 is for remove=1; got {growth.remove}")
    for group, function in enumerate(growth.groups):
        # The algorithms would find this out too, but only after adding every item.
        if len(function.support) <= growth.remove:
            raise Unreachable(Scenario(0.0, group, tuple(function.support.tolist())))
    try:
        ALGORITHMS[algorithm](growth)
    except Unreachable:
        if algorithm != "disjoint":
            raise
        # Running out of disjoint covers proves nothing, so ask an algorithm that can tell.
        repair(replace(growth, chosen=[]))
        raise InputError(
            f"disjoint ran out of items before it had {growth.remove + 1} covers, though a robust"
            " set exists; use auto or algr"
        ) from None
