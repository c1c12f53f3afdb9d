"""Raising several functions to their levels at once (Chekuri, Vondrák and Zenklusen 2010)."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.problem import beta
from online_robust.offline.searching import Queries, require_effort
from online_robust.progress import Progress
from online_robust.validation import number

_SAMPLES = 16
_ROUNDINGS = 30
# Well above the error of the linear programs, so that rounding never passes for a proof.
_TOLERANCE = 1e-6


class Goal(NamedTuple):
    """`function` should reach `level` on the chosen items together with the `given` ones."""

    function: Objective
    given: tuple[int, ...]
    level: float


class MultiObjective:
    """Gains `share` = 1-1/e-ε of what each goal lacks, or proves that no set meets all the goals.

    It guesses the most valuable items, runs continuous greedy on the others, and rounds. The paper
    guesses about 1/ε³ items for each goal, which can't be run. Here each rounded set is checked,
    and the guesses grow from no item only while there is neither a set nor a proof.
    """

    def __init__(
        self, epsilon: float, seed: int, queries: Queries, limit: float, progress: Progress
    ) -> None:
        self.share = beta(0, 1) - number("epsilon", epsilon, 0, beta(0, 1), ends="()")
        self.steps = math.ceil(2 / epsilon)
        self.rng = np.random.default_rng(seed)
        self.queries, self.limit, self.progress = queries, limit, progress

    def cost(self, functions: Sequence[Objective], candidates: int) -> int:
        """The queries that one guess takes, with one goal for each function."""
        return self.steps * candidates * sum(_samples(function) for function in functions)

    def meet(self, goals: Sequence[Goal], candidates: IntArray, budget: int) -> list[int] | None:
        starts = self._values(goals, [])
        lacking = starts < np.array([goal.level for goal in goals]) * (1 - _TOLERANCE)
        goals = [goal for goal, lacks in zip(goals, lacking, strict=True) if lacks]
        if not goals:
            return []
        needs = np.array([goal.level for goal in goals]) - starts[lacking]
        each = self.cost([goal.function for goal in goals], len(candidates))
        for size in range(min(budget, len(candidates)) + 1):
            count = math.comb(len(candidates), size)
            require_effort(count * each, self.limit, "continuous greedy", "raise epsilon")
            refuted = True
            for done, guess in enumerate(map(list, combinations(candidates.tolist(), size))):
                self.progress("continuous greedy", done, count)
                small = self._smaller_than(guess, goals, needs, candidates)
                point = self._climb(goals, guess, small, budget - size)
                if point is None:
                    continue
                refuted = False
                rests = (small[swap_rounded(point, self.rng)] for _ in range(_ROUNDINGS))
                draws: list[list[int]] = [guess + rest.tolist() for rest in rests]
                shares = [
                    ((self._values(goals, at) - starts[lacking]) / needs).min() for at in draws
                ]
                if max(shares) >= self.share:
                    return draws[shares.index(max(shares))]
            if refuted:
                break
        return None

    def _values(self, goals: Sequence[Goal], chosen: list[int]) -> FloatArray:
        return np.array(
            [self.queries.value(goal.function, [*goal.given, *chosen]) for goal in goals]
        )

    def _smaller_than(
        self, guess: list[int], goals: Sequence[Goal], needs: FloatArray, candidates: IntArray
    ) -> IntArray:
        """The items that could follow `guess` in a set that is listed in greedy order."""
        if not guess:
            return candidates
        others = np.setdiff1d(candidates, guess)
        gains, reached = np.zeros(len(others)), 0.0
        for goal, need in zip(goals, needs, strict=True):
            tracker = goal.function.start_at([*goal.given, *guess])
            room = max(goal.level - tracker.value, 0.0)
            gains += np.minimum(self.queries.gains(tracker, others), room) / need
            reached += 1 - room / need
        return others[gains <= reached / len(guess) + _TOLERANCE]

    def _climb(
        self, goals: Sequence[Goal], guess: list[int], small: IntArray, budget: int
    ) -> FloatArray | None:
        """Each small item's chance to be chosen, or None if no set of them meets the goals."""
        point = np.zeros(len(small))
        proven = True
        for _ in range(self.steps):
            rates = [self._rates(goal, guess, small, point) for goal in goals]
            if not (rows := [row for row in rates if row is not None]):
                break
            direction, slowest = _best_direction(np.array(rows), budget)
            # A set that meets the goals would be a direction with a rate of 1 for each.
            if slowest < 1 - _TOLERANCE and proven:
                return None
            point = np.minimum(point + direction / self.steps, 1)
            proven = all(goal.function.exact for goal in goals)
        return point

    def _rates(
        self, goal: Goal, guess: list[int], small: IntArray, point: FloatArray
    ) -> FloatArray | None:
        """Each item's expected gain as a share of what the goal still lacks, if it lacks any."""
        function = goal.function
        chances = np.isin(function.support, [*goal.given, *guess]).astype(np.float64)
        rows = function.positions(small)
        known = rows >= 0
        chances[rows[known]] = point[known]
        self.queries.charge(function, len(small) * _samples(function))
        found = function.expected_gains(chances[:, None], int(self.rng.integers(2**31)), _SAMPLES)
        room = goal.level - found.values[0]
        if room <= goal.level * _TOLERANCE:
            return None
        rates = np.zeros(len(small))
        rates[known] = np.minimum(found.gradients[rows[known], 0] / room, 1)
        return rates


def swap_rounded(point: FloatArray, rng: np.random.Generator) -> IntArray:
    """Two fractions at a time trade weight until one is whole. Each item keeps its chance."""
    chosen, holder, held = [], -1, 0.0
    for item in rng.permutation(np.flatnonzero(point > 0)).tolist():
        total = held + point[item]
        if total < 1:
            holder, held = item if rng.random() * total >= held else holder, total
        elif rng.random() * (2 - total) < 1 - point[item]:
            chosen.append(holder)
            holder, held = item, total - 1
        else:
            chosen.append(item)
            held = total - 1
    # A fraction that is left over rounds up, unless it is only the linear programs' error.
    return np.array([*chosen, holder] if held > 100 * _TOLERANCE else chosen, dtype=np.int64)


def _samples(function: Objective) -> int:
    return 1 if function.exact else _SAMPLES


def _best_direction(rates: FloatArray, budget: int) -> tuple[FloatArray, float]:
    """The point of the budget's polytope whose smallest rate is largest, and that rate."""
    from scipy.optimize import linprog

    goals, items = rates.shape
    found = linprog(
        np.append(np.zeros(items), -1),
        A_ub=np.block([[-rates, np.ones((goals, 1))], [np.ones((1, items)), np.zeros((1, 1))]]),
        b_ub=np.append(np.zeros(goals), budget),
        bounds=[(0, 1)] * items + [(0, None)],
    )
    return np.clip(found.x[:-1], 0, 1), float(found.x[-1])
