"""Algorithms 5 and 6 of Orlin et al. (2016): greedy on two functions, m items at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective, Tracker
from online_robust.offline.deletion.adversary import ROUNDING
from online_robust.offline.deletion.losses import losses_of
from online_robust.offline.deletion.problem import Choice, Problem, beta, holding
from online_robust.offline.effort import require_effort
from online_robust.offline.queries import Queries
from online_robust.progress import Progress
from online_robust.validation import whole_number


def tuples(problem: Problem, *, tuple_size: int = 2) -> Choice:
    """Algorithm 5, for τ = 1: add tuples until the first two picks aren't the weak spot.

    It takes about k/m·C(n, m) queries for tuples of m items. The factor is 1 - e^(-α) for
    α = (m-1)/m · (k-2m-2)/k, which spells out the 1/Θ(m) of Theorem 11.
    """
    problem.require_one_removal("tuples")
    budget = problem.budget
    size = _affordable(tuple_size, problem.constraint.size, budget - 2, problem.limit)
    chosen = problem.pick(2, [])
    while len(chosen) < budget and _first_two_hurt_most(problem, chosen):
        without = [holding(problem.function, chosen[:at] + chosen[at + 1 :]) for at in (0, 1)]
        count = min(size, budget - len(chosen))
        chosen += _best_tuple(without, np.zeros(2), problem.others(chosen), count, problem.queries)[
            1
        ]
        problem.progress("trying tuples", len(chosen), budget)
    chosen += problem.pick(budget - len(chosen), chosen, given=chosen)
    return Choice(chosen, beta(0, (size - 1) / size * (budget - 2 * size - 2) / budget))


def two_objective_greedy(
    pair: Sequence[Objective],
    budget: int,
    tuple_size: int,
    queries: Queries,
    limit: float,
    progress: Progress,
) -> Choice | None:
    """Algorithm 6: a set that brings both functions near 1, or None if no set brings both to 1."""
    every = np.arange(max(function.size for function in pair))
    size = _affordable(tuple_size, len(every), budget, limit)
    trackers = [function.start() for function in pair]
    chosen: list[int] = []
    missing = 1.0
    while count := min(size, budget - len(chosen)):
        values = np.array([tracker.value for tracker in trackers])
        rate = (count - 1) / budget
        goals = values + rate * (1 - values)
        margin, picks = _best_tuple(trackers, goals, np.setdiff1d(every, chosen), count, queries)
        if margin < -ROUNDING:
            return None
        for tracker in trackers:
            for item in picks:
                tracker.add(item)
        chosen += picks
        missing *= 1 - rate
        progress("trying tuples", len(chosen), budget)
    return Choice(chosen, 1 - missing)


def _affordable(tuple_size: int, items: int, picks: int, limit: float) -> int:
    size = whole_number("tuple_size", tuple_size, 2)
    estimate = 2 * math.ceil(picks / size) * math.comb(items, min(size, picks))
    require_effort(estimate, limit, f"trying all tuples of {size} items", "use another algorithm")
    return size


def _first_two_hurt_most(problem: Problem, chosen: list[int]) -> bool:
    problem.queries.charge(problem.function, len(chosen))
    losses = losses_of(problem.function, np.array(chosen), 1).singly(np.arange(len(chosen)))
    return len(chosen) == 2 or bool(losses[2:].max() < losses[:2].max() * (1 - ROUNDING))


def _best_tuple(
    trackers: list[Tracker], goals: FloatArray, candidates: IntArray, size: int, queries: Queries
) -> tuple[float, list[int]]:
    """The tuple after which the smallest margin of a tracker over its goal is largest."""

    def endings(
        held: list[Tracker], start: list[int], rest: IntArray
    ) -> Iterator[tuple[float, list[int]]]:
        if len(start) == size - 1:
            values = np.array([each.value + queries.gains(each, rest) for each in held])
            margins = (values - goals[:, None]).min(axis=0)
            yield float(margins.max()), [*start, int(rest[margins.argmax()])]
            return
        for at, item in enumerate(rest[: len(start) + 1 - size].tolist()):
            grown = [each.copy() for each in held]
            for each in grown:
                each.add(item)
            yield from endings(grown, [*start, item], rest[at + 1 :])

    return max(endings(trackers, [], candidates), key=lambda found: found[0])
