"""Covering without removals: the algorithms that Nguyen and Thai (2021) call Alg0.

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
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.problem import holding
from online_robust.offline.queries import Queries
from online_robust.validation import number, one_of, whole_number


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
