"""What each candidate adds to each group of a coverage, for searches that drop items too."""

from typing import NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.coverage import owners, regrouped
from online_robust.objectives.matrices import Targets

Rows = tuple[IntArray, Targets, FloatArray]


class GainTable(NamedTuple):
    """`gains[g, e]` is what candidate `e` adds to group `g`, beside the `held` ones.

    Those give the groups their `values`. `blended` weighs the gains by the groups' `shares`, if
    there are any. Taking or dropping a candidate touches only the entries of its own targets.
    """

    by_candidate: Rows
    by_target: Rows
    weights: FloatArray
    group_of: Targets
    shares: FloatArray
    held: BoolArray
    left: FloatArray
    """Each target's weight that the held candidates miss; or where all is certain, its holders."""
    values: FloatArray
    gains: FloatArray
    blended: FloatArray

    @classmethod
    def of(
        cls, rows: Rows, weights: FloatArray, group_of: Targets, groups: int, shares: FloatArray
    ) -> Self:
        starts, targets, chances = rows
        count, left = len(starts) - 1, weights.copy() if len(chances) else np.zeros(len(weights))
        by_target = regrouped(targets, owners(np.diff(starts)), chances, len(weights))
        sums = np.zeros(groups), np.zeros((groups, count)), np.zeros(count)
        made = cls(rows, by_target, weights, group_of, shares, np.zeros(count, bool), left, *sums)
        _spread(made, np.arange(len(weights), dtype=np.uint32), weights)
        made.values[:] = 0
        return made


@kernel
def hold(table: GainTable, chosen: IntArray) -> None:
    """Take and drop candidates until just these are held."""
    starts, targets, chances = table.by_candidate
    bounds, reachers, their_chances = table.by_target
    weights, held, left = table.weights, table.held, table.left
    wanted = np.zeros(len(held), np.bool_)
    for candidate in chosen:
        wanted[candidate] = True
    for candidate in range(len(held)):
        if held[candidate] == wanted[candidate]:
            continue
        held[candidate] = taken = wanted[candidate]
        own, step = targets[starts[candidate] : starts[candidate + 1]], 1.0 if taken else -1.0
        changes = np.empty(len(own))
        for at, target in enumerate(own):
            if len(chances) == 0:
                left[target] += step
                changes[at] = -step * weights[target] * (left[target] == taken)
                continue
            missed = left[target] * (1 - chances[starts[candidate] + at])
            if not taken:
                missed = weights[target]
                for entry in range(bounds[target], bounds[target + 1]):
                    missed *= 1 - their_chances[entry] * held[reachers[entry]]
            changes[at], left[target] = missed - left[target], missed
        _spread(table, own, changes)


@kernel
def _spread(table: GainTable, targets: Targets, changes: FloatArray) -> None:
    """Pass changes in what is left of some targets on to all who reach them."""
    bounds, reachers, chances = table.by_target
    shares, gains, blended = table.shares, table.gains, table.blended
    for at, target in enumerate(targets):
        if changes[at] != 0:
            group = table.group_of[target]
            table.values[group] -= changes[at]
            for entry in range(np.uint64(bounds[target]), np.uint64(bounds[target + 1])):
                change = changes[at] * chances[entry] if len(chances) else changes[at]
                gains[group, reachers[entry]] += change
                if len(shares):
                    blended[reachers[entry]] += shares[group] * change
