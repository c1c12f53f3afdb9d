"""Soft-min greedy on an expected round, under any constraint. A heuristic."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set, union
from online_robust.constraints.knapsack import Knapsack
from online_robust.objectives.stack import Stack
from online_robust.online.played.search_kernels import Rows, best_row, leading, move, within_quotas
from online_robust.online.policy import Policy

NO_ITEMS = np.zeros(0, np.int64)
_LEAST_CANDIDATES = 24
_CANDIDATES_PER_PICK = 2
# Sharper than this, the terms of a soft minimum could underflow.
_LARGEST_EXPONENT = 500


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
        self._merits, wanted = leading(means, weights, shakes, count, each)
        wanted[policy.rules.pinned] = True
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
        if len(earlier) or len(start):
            for row in np.flatnonzero(np.isin(support, np.append(earlier, start))).tolist():
                move(rows, left, risks, row, True)
                bounds[row] = -1
        if (quotas := self._quotas) is not None:
            room = quotas.limits - np.bincount(quotas.part_of[start], minlength=len(quotas.limits))
            picked = within_quotas(rows, left, risks, bounds, quotas.part_of[support], room)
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
        while (row := best_row(rows, left, risks, bounds, costs)) >= 0:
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
