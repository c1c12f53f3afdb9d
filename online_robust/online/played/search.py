"""Soft-min greedy on an expected round, under any constraint. A heuristic."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray, as_set, union
from online_robust.constraints.base import Builder, Constraint
from online_robust.constraints.knapsack import Knapsack
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack
from online_robust.online.policy import Policy

_LEAST_CANDIDATES = 24
_CANDIDATES_PER_PICK = 2


class Aim(NamedTuple):
    """Make Σ `weights[g]` exp(-value of g / `softness`) small, which raises the soft minimum."""

    weights: FloatArray
    softness: float


def shortlist(policy: Policy, means: FloatArray, merits: FloatArray) -> IntArray:
    """The eligible items that are worth a search: the best in all, and for each group.

    `merits` is -inf for the other items.
    """
    picks = policy.constraint.rank * policy.set_count
    count = _LEAST_CANDIDATES + _CANDIDATES_PER_PICK * picks
    if len(merits) <= 2 * count:
        return np.flatnonzero(merits > -np.inf)
    wanted = _leading(means, merits, count, 2 + count // means.shape[1])
    wanted[policy.rules.pinned] = True
    quotas = policy.constraint.as_quotas()
    if quotas is None or len(quotas.limits) > 1:
        left = merits.copy()
        for _ in range(policy.set_count + _CANDIDATES_PER_PICK):
            feasible = policy.constraint.best(left)
            wanted[feasible], left[feasible] = True, -np.inf
    return np.flatnonzero(wanted)


def best_sets(
    policy: Policy, expected: Stack, aim: Aim, merits: FloatArray, forced: IntArray
) -> list[IntArray]:
    """The policy's sets, around its pins and those of the `forced` items that fit.

    Room that the expected round's items leave goes to other items, by their `merits`.
    """
    sets: list[IntArray] = []
    for _ in range(policy.set_count):
        earlier = union(sets)
        fixed = np.concatenate([policy.rules.pinned, forced])
        if sets:
            fixed = fixed[~np.isin(fixed, earlier)]
        tries = (
            _searched(policy.constraint, expected, aim, earlier, fixed, costs)
            for costs in _costs(policy.constraint, expected.support)
        )
        builder = min(tries, key=lambda found: found[0])[1]
        if len(builder.chosen) < policy.constraint.rank:
            order = np.argsort(-merits, kind="stable")
            builder.fill(order[(merits[order] > -np.inf) & ~np.isin(order, earlier)])
        sets.append(as_set(builder.chosen))
    return sets


def _costs(constraint: Constraint, support: IntArray) -> list[FloatArray]:
    """What to divide gains by. Under costs, neither gain nor gain per cost is safe alone."""
    if not isinstance(constraint, Knapsack):
        return [np.ones(len(support))]
    loads = (constraint.costs[:, support] / constraint.budgets[:, None]).sum(axis=0)
    return [np.ones(len(support)), loads + 1e-12]


def _searched(
    constraint: Constraint,
    expected: Stack,
    aim: Aim,
    earlier: IntArray,
    fixed: IntArray,
    costs: FloatArray,
) -> tuple[float, Builder]:
    support, builder = expected.support, constraint.start()
    held = np.zeros(constraint.size, bool)
    held[earlier] = True
    if len(fixed):
        held[builder.fill(fixed)] = True
    taken = held[support]
    left, prices = expected.weights.copy(), aim.weights.copy()
    group_of = np.arange(len(prices)).repeat(expected.group_starts[1:] - expected.group_starts[:-1])
    rows = (*expected[1:4], group_of, 1 / aim.softness)
    for row in np.flatnonzero(taken).tolist():
        _move(rows, left, prices, row, True)
    bounds = np.where(taken, -1.0, np.inf)
    if (quotas := constraint.as_quotas()) is not None:
        room = quotas.limits - np.bincount(
            quotas.part_of[builder.chosen], minlength=len(quotas.limits)
        )
        chosen = _within_quotas(rows, left, prices, bounds, quotas.part_of[support], room)
        builder.chosen += support[chosen].tolist()
        if len(builder.chosen) < constraint.rank:
            members, builder = as_set(builder.chosen), constraint.start()
            builder.fill(members)
        return float(prices.sum()), builder
    while (row := _best_row(rows, left, prices, bounds, costs)) >= 0:
        if len(builder.fill(support[row : row + 1])):
            _move(rows, left, prices, row, True)
        else:
            bounds[~builder.fits(support)] = -1
        bounds[row] = -1
    return float(prices.sum()), builder


_Rows = tuple[IntArray, Targets, FloatArray, IntArray, float]


@kernel
def _leading(means: FloatArray, merits: FloatArray, count: int, each: int) -> BoolArray:
    """The `count` items of most merit, and the `each` that are best for each group."""
    wanted = np.zeros(len(merits), np.bool_)
    for group in range(-1, means.shape[1]):
        length = count if group < 0 else each
        best, items = np.full(length, -np.inf), np.full(length, -1)
        for item in range(len(merits)):
            score = merits[item] if group < 0 else means[item, group] + 1e-9 * merits[item]
            at = length - 1
            if score > best[at]:
                while at and score > best[at - 1]:
                    best[at], items[at] = best[at - 1], items[at - 1]
                    at -= 1
                best[at], items[at] = score, item
        for item in items:
            if item >= 0:
                wanted[item] = True
    return wanted


@kernel
def _move(rows: _Rows, left: FloatArray, prices: FloatArray, row: int, adding: bool) -> None:
    """Add a row or take it out. `prices` are the terms of the `Aim`."""
    starts, targets, chances, group_of, sharpness = rows
    won = np.zeros(len(prices))
    for entry in range(starts[row], starts[row + 1]):
        target, missed = targets[entry], 1 - chances[entry]
        after = left[target] * missed if adding else left[target] / missed
        won[group_of[target]] += left[target] - after
        left[target] = after
    for group in range(len(prices)):
        prices[group] *= math.exp(-sharpness * won[group])


@kernel
def _gain(rows: _Rows, left: FloatArray, prices: FloatArray, row: int, won: FloatArray) -> float:
    starts, targets, chances, group_of, sharpness = rows
    for entry in range(starts[row], starts[row + 1]):
        won[group_of[targets[entry]]] += left[targets[entry]] * chances[entry]
    gain = 0.0
    for group in range(len(prices)):
        gain += prices[group] * (1 - math.exp(-sharpness * won[group]))
        won[group] = 0
    return gain


@kernel
def _best_row(
    rows: _Rows, left: FloatArray, prices: FloatArray, bounds: FloatArray, costs: FloatArray
) -> int:
    """Lazy greedy's next row, or -1. A row whose bound is negative is barred."""
    best, most, won = -1, 0.0, np.zeros(len(prices))
    for row in range(len(bounds)):
        if bounds[row] > most:
            bounds[row] = _gain(rows, left, prices, row, won) / costs[row]
            if bounds[row] > most:
                best, most = row, bounds[row]
    return best


@kernel
def _within_quotas(
    rows: _Rows,
    left: FloatArray,
    prices: FloatArray,
    bounds: FloatArray,
    part_of: IntArray,
    room: IntArray,
) -> IntArray:
    """Greedy, and then one sweep in which each pick may yield to another of its part."""
    free, costs = bounds > 0, np.ones(len(bounds))
    sharpness, groups = rows[4], len(prices)
    chosen, count = np.empty(len(bounds), np.int64), 0
    # No row gains more than it would with nothing else taken.
    alone = np.zeros((len(bounds), groups))
    for row in range(len(bounds)):
        for entry in range(rows[0][row], rows[0][row + 1]):
            alone[row, rows[3][rows[1][entry]]] += left[rows[1][entry]] * rows[2][entry]
        for group in range(groups):
            alone[row, group] = 1 - math.exp(-sharpness * alone[row, group])
    for step in range(2 * len(bounds)):
        leaving = -1
        if step >= len(bounds):
            if step - len(bounds) >= count - 1:
                break
            leaving = chosen[step - len(bounds)]
            _move(rows, left, prices, leaving, False)
            free[leaving], room[part_of[leaving]] = True, room[part_of[leaving]] + 1
        elif step > count:
            continue
        for row in range(len(bounds)):
            bound = 0.0
            if free[row] and room[part_of[row]] > 0:
                for group in range(groups):
                    bound += prices[group] * alone[row, group]
            bounds[row] = bound if leaving >= 0 else min(bound, bounds[row])
        best = _best_row(rows, left, prices, bounds, costs)
        best = leaving if best < 0 else best
        if best >= 0:
            _move(rows, left, prices, best, True)
            free[best], room[part_of[best]] = False, room[part_of[best]] - 1
            chosen[step if leaving < 0 else step - len(bounds)] = best
            count += leaving < 0
    return chosen[:count]
