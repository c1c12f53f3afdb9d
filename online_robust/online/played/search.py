"""Soft-min greedy on an expected round, under any constraint. A heuristic."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.compiling.kernel import kernel
from online_robust.constraints.knapsack import Knapsack
from online_robust.objectives.base import row_of
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.online.policy import Policy
from online_robust.online.softmin.leaders import foremost

Rows = tuple[IntArray, Targets, FloatArray, IntArray, FloatArray, float]
"""A stack's starts, targets and chances; each target's group; the groups' weights; 1 / softness."""
NO_ITEMS = np.zeros(0, np.int64)
_MOST_SWEEPS = 3


@kernel
def move(
    rows: Rows, left: FloatArray, risks: FloatArray, row: int, adding: bool | np.bool_
) -> None:
    """Add a row, or take it out."""
    starts, targets, chances, group_of, _, sharpness = rows
    won = np.full(len(risks), 0.0)
    for entry in range(starts[row], starts[row + 1]):
        target, missed = targets[entry], 1 - chances[entry]
        after = left[target] * missed if adding else left[target] / missed
        won[group_of[target]] += left[target] - after
        left[target] = after
    for group in range(len(risks)):
        risks[group] *= math.exp(-sharpness * won[group])


@kernel
def _gain(rows: Rows, left: FloatArray, risks: FloatArray, row: int, won: FloatArray) -> float:
    starts, targets, chances, group_of, weights, sharpness = rows
    for entry in range(starts[row], starts[row + 1]):
        won[group_of[targets[entry]]] += left[targets[entry]] * chances[entry]
    gain = 0.0
    for group in range(len(risks)):
        if won[group]:
            odds = risks[group] / (1 - risks[group])
            gain += weights[group] * math.log1p(odds * (1 - math.exp(-sharpness * won[group])))
            won[group] = 0
    return gain


@kernel
def best_row(
    rows: Rows,
    left: FloatArray,
    risks: FloatArray,
    bounds: FloatArray,
    costs: FloatArray,
    first: int,
    step: int,
) -> int:
    """Lazy greedy's next among every `step`th row, or -1. A negative bound bars a row."""
    best, most, won = -1, 0.0, np.full(len(risks), 0.0)
    for row in range(first, len(bounds), step):
        if bounds[row] > most:
            bounds[row] = _gain(rows, left, risks, row, won) / costs[row]
            if bounds[row] > most:
                best, most = row, bounds[row]
    return best


@kernel
def within_quotas(
    rows: Rows,
    left: FloatArray,
    risks: FloatArray,
    bounds: FloatArray,
    part_of: IntArray,
    room: IntArray,
    hands: int,
) -> IntArray:
    """Greedy, and then sweeps in which each pick may yield to another of its part.

    If the rows are dealt into several `hands`, each step looks at one, and there are no sweeps.
    """
    starts, targets, chances, group_of, weights, sharpness = rows
    free, costs, groups = bounds > 0, np.full(len(bounds), 1.0), len(risks)
    chosen, count = np.full(len(bounds), 0), 0
    # No row gains more than it would with nothing else taken.
    alone, slopes = np.full((len(bounds), groups), 0.0), np.full(groups, 0.0)
    for row in range(len(bounds)):
        for entry in range(starts[row], starts[row + 1]):
            alone[row, group_of[targets[entry]]] += left[targets[entry]] * chances[entry]
        for group in range(groups):
            alone[row, group] = 1 - math.exp(-sharpness * alone[row, group])
    step, turn, settled, failures = 0, 0, 1, 0
    while failures < hands or (hands == 1 and settled < count and turn < _MOST_SWEEPS * count):
        hand, step, growing = step % hands, step + 1, failures < hands
        leaving = -1 if growing else chosen[turn % count]
        if not growing:
            move(rows, left, risks, leaving, np.bool_(False))
            free[leaving], room[part_of[leaving]] = True, room[part_of[leaving]] + 1
        for group in range(groups):
            slopes[group] = weights[group] * risks[group] / (1 - risks[group])
        for row in range(hand, len(bounds), hands):
            bound = 0.0
            if free[row] and room[part_of[row]] > 0:
                for group in range(groups):
                    bound += slopes[group] * alone[row, group]
            bounds[row] = min(bound, bounds[row]) if growing else bound
        best = best_row(rows, left, risks, bounds, costs, hand, hands)
        if growing and best < 0:
            failures += 1
            continue
        best = leaving if best < 0 else best
        move(rows, left, risks, best, np.bool_(True))
        free[best], room[part_of[best]] = False, room[part_of[best]] - 1
        if growing:
            chosen[count], count, failures = best, count + 1, 0
        else:
            chosen[turn % count], turn = best, turn + 1
            settled = settled + 1 if best == leaving else 1
    return chosen[:count]


_LEAST_CANDIDATES = 24
_CANDIDATES_PER_PICK = 2
# Sharper than this, the terms of a soft minimum could underflow.
_LARGEST_EXPONENT = 500
# A larger budget is dealt into hands, so that its time is linear. The loss is that of stochastic
# greedy (Mirzasoleiman et al. 2015) with a large sample.
_PICKS_PER_HAND = 128


def _leading(scores: FloatArray, count: int) -> IntArray:
    best = foremost(scores, min(count, len(scores)))
    return best[scores[best] > 0]


def blind_sets(policy: Policy, weights: FloatArray) -> list[IntArray]:
    """With nothing learned: the heaviest items, spread over their groups or first attribute."""
    weights = policy.attributes.in_turn(weights)
    sets = [policy.heaviest(weights)]
    for _ in range(1, policy.set_count):
        weights[sets[-1]] = -np.inf
        sets.append(policy.constraint.best(weights))
    return sets


class Search:
    """Makes -Σ `weights[g]` ln(1 - risk exp(-value of g / softness)) small: a soft minimum.

    It looks among the `candidates`: the pins, and the items with the best `means`, in all and for
    each group. `shakes` are factors near 1 that break ties, and 0 for items that are barred.
    """

    def __init__(
        self, policy: Policy, means: FloatArray, weights: FloatArray, shakes: FloatArray
    ) -> None:
        self._policy, self._weights, self._quotas = policy, weights, policy.constraint.as_quotas()
        picks = policy.constraint.rank * policy.set_count
        count = _LEAST_CANDIDATES + _CANDIDATES_PER_PICK * picks
        each = min(count, 2 + count // len(weights))
        merits, wanted = 1e-300 * shakes, np.zeros(len(means), bool)
        for group, weight in enumerate(weights.tolist()):
            scores = weight * means[:, group] * shakes
            wanted[_leading(scores, each)] = True
            merits += scores
        wanted[_leading(merits, count)] = wanted[policy.rules.pinned] = True
        self._merits = np.where(shakes > 0, merits, -np.inf)
        if self._quotas is None or len(self._quotas.limits) > 1:
            # The best items may be too dear, or all of one part.
            left = self._merits.copy()
            for _ in range(policy.set_count + _CANDIDATES_PER_PICK):
                feasible = policy.constraint.best(left)
                wanted[feasible], left[feasible] = True, -np.inf
        self.candidates: IntArray = wanted.nonzero()[0]
        self._reach = picks * float(means[self.candidates].max(initial=0))

    def sets(
        self, expected: Stack, softness: float, risk: float, forced: IntArray = NO_ITEMS
    ) -> list[IntArray]:
        """The policy's sets, around its pins and those of the `forced` items that fit."""
        policy, bounds = self._policy, expected.group_starts
        softness = max(softness, self._reach / _LARGEST_EXPONENT, 1e-300)
        group_of = np.arange(len(self._weights)).repeat(bounds[1:] - bounds[:-1])
        rows = (*expected[1:4], group_of, self._weights, 1 / softness)
        fixed = np.concatenate([policy.rules.pinned, forced])
        sets: list[IntArray] = []
        earlier = NO_ITEMS
        while True:
            start = policy.constraint.start().fill(fixed) if len(fixed) else NO_ITEMS
            chosen = self._grown(expected, rows, np.full(len(self._weights), risk), earlier, start)
            if policy.set_count == 1 and not len(forced):
                chosen = self._or_last(chosen, expected, softness, risk)
            sets.append(
                chosen if len(chosen) == policy.constraint.rank else self._filled(chosen, earlier)
            )
            if len(sets) == policy.set_count:
                return sets
            earlier = union(sets)
            fixed = fixed[~np.isin(fixed, earlier)]

    def _loss(self, risks: FloatArray) -> float:
        return -float((self._weights * np.log1p(-risks)).sum())

    def _or_last(self, found: IntArray, expected: Stack, softness: float, risk: float) -> IntArray:
        """The last round's set if it is better, or a local optimum could cost for ever."""
        policy = self._policy
        last = np.flatnonzero(policy.rules.last_played == (policy.rounds or -1))
        if np.array_equal(last, found) or not policy.eligible[last].all():
            return found
        old, new = (
            self._loss(risk * np.exp(-expected.values(each) / softness)) for each in (last, found)
        )
        if old >= new or not set(policy.rules.pinned.tolist()) <= set(last.tolist()):
            return found
        return last if policy.constraint.is_feasible(last) else found

    def _grown(
        self, expected: Stack, rows: Rows, risks: FloatArray, earlier: IntArray, start: IntArray
    ) -> IntArray:
        support, left = expected.support, expected.weights.copy()
        bounds = np.full(len(support), np.inf)
        for item in sorted({*earlier.tolist(), *start.tolist()}):
            if (row := row_of(support, item)) >= 0:
                move(rows, left, risks, row, True)
                bounds[row] = -1
        if (quotas := self._quotas) is not None:
            room = quotas.limits - np.bincount(quotas.part_of[start], minlength=len(quotas.limits))
            hands = max(self._policy.constraint.rank // _PICKS_PER_HAND, 1)
            picked = within_quotas(rows, left, risks, bounds, quotas.part_of[support], room, hands)
            return np.sort(np.concatenate([start, support[picked]]))
        tries = (
            self._greedy(support, rows, left.copy(), risks.copy(), bounds.copy(), costs, start)
            for costs in self._costs(support)
        )
        return min(tries, key=lambda found: found[0])[1]

    def _costs(self, support: IntArray) -> list[FloatArray]:
        """What to divide gains by. Under costs, neither gain nor gain per cost is safe alone."""
        if not isinstance(constraint := self._policy.constraint, Knapsack):
            return [np.ones(len(support))]
        loads = (constraint.costs[:, support] / constraint.budgets[:, None]).sum(axis=0)
        return [np.ones(len(support)), loads + 1e-12]

    def _greedy(
        self,
        support: IntArray,
        rows: Rows,
        left: FloatArray,
        risks: FloatArray,
        bounds: FloatArray,
        costs: FloatArray,
        start: IntArray,
    ) -> tuple[float, IntArray]:
        builder = self._policy.constraint.start()
        builder.fill(start)
        while (row := best_row(rows, left, risks, bounds, costs, 0, 1)) >= 0:
            if len(builder.fill(support[row : row + 1])):
                move(rows, left, risks, row, True)
            else:
                bounds[~builder.fits(support)] = -1
            bounds[row] = -1
        return self._loss(risks), as_set(builder.chosen)

    def _filled(self, chosen: IntArray, earlier: IntArray) -> IntArray:
        """Any room that the candidates leave goes to other items, by merit."""
        builder, merits = self._policy.constraint.start(), self._merits.copy()
        builder.fill(chosen)
        merits[earlier] = -np.inf
        fitting = np.flatnonzero(merits > -np.inf)
        fitting = fitting[builder.fits(fitting)]
        builder.fill(fitting[np.argsort(-merits[fitting], kind="stable")])
        return as_set(builder.chosen)
