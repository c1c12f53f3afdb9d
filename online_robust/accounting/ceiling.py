"""A proven ceiling on what the best fixed set has earned, kept without any history.

For any point y and any weights p on the groups, monotonicity and submodularity give

    min_i f_i(S)  ≤  Σ_i p_i F_i(y) + Σ_{e ∈ S} Σ_i p_i Δ_e F_i(y).

The right side is linear in S, so its sum over the rounds is one number per item, and the
constraint's linear oracle bounds that for all feasible sets at once.
"""

import numpy as np

from online_robust.accounting.round_blocks import group_gains
from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.online.policy import Tangents
from online_robust.rounds.round import Round
from online_robust.state import State

COLUMNS = 8
# Covers float64 rounding, in one round or in the sum of a billion.
_ROUNDOFF = 1e-7
_STORED = ("offsets", "gains", "whole", "closed", "estimated")


class Ceiling:
    """Sums of a few tangents per round. Each column is a bound; the least is reported."""

    def __init__(self, size: int) -> None:
        self.offsets = np.zeros(COLUMNS)
        self.gains = np.zeros((size, COLUMNS))
        self.whole = 0.0
        self.closed = 0.0
        """The ceiling on the rounds that were played under earlier budgets."""
        self.estimated = False

    def add(self, revealed: Round, tangents: Tangents) -> None:
        totals = revealed.totals.tolist()
        self.offsets += tangents.roundoff * max(totals)
        _accumulate(self.offsets, self.gains, revealed.support, *tangents[:2], tangents.roundoff)
        self.whole += min(totals)
        self.estimated |= tangents.sampled or revealed.estimated

    def grow(self, size: int) -> None:
        self.gains = np.pad(self.gains, ((0, size - len(self.gains)), (0, 0)))

    def change_budget(self, old: Constraint, new: Constraint) -> bool:
        """Go on judging the rounds so far by the `old` budget. True if that can matter."""
        before = self.total(old)
        self.grow(new.size)
        # Equal ceilings may both be the cap of `whole`, which later rounds would lift.
        alike = new.size > old.size or not before
        if alike and abs(self.total(new) - before) <= _ROUNDOFF * before:
            return False
        self.offsets[:], self.gains[:], self.whole, self.closed = 0, 0, 0.0, before
        return True

    def total(self, constraint: Constraint) -> float:
        """No feasible set has earned more than this over all rounds."""
        linear = (self.offsets + _heaviest(self.gains, constraint)).min()
        return self.closed + float(min(self.whole, linear * (1 + _ROUNDOFF)))

    def state(self) -> State:
        return {key: getattr(self, key) for key in _STORED}

    def restore(self, state: State) -> None:
        for key in state.keys() & _STORED:
            setattr(self, key, state[key])


def _heaviest(gains: FloatArray, constraint: Constraint) -> FloatArray:
    """For each column, a ceiling on the weight of a feasible set."""
    if (quotas := constraint.as_quotas()) is not None and len(quotas.limits) == 1:
        return np.asarray(np.partition(gains, -constraint.rank, axis=0)[-constraint.rank :].sum(0))
    return np.array([constraint.upper_bound(np.ascontiguousarray(own)) for own in gains.T])


@kernel
def _accumulate(
    offset_sums: FloatArray,
    gain_sums: FloatArray,
    support: IntArray,
    offsets: FloatArray,
    gains: Float32Array,
    roundoff: float,
) -> None:
    columns = np.arange(COLUMNS) * (len(offsets) - 1) // (COLUMNS - 1)
    for at in range(COLUMNS):
        offset_sums[at] += offsets[columns[at]]
    for row in range(len(support)):
        for at in range(COLUMNS):
            gain_sums[support[row], at] += gains[row, columns[at]] * (1 + roundoff)


def tangents_at(revealed: Round, played: IntArray) -> Tangents:
    """Tangents for a policy that has none: at the empty set and at the set played."""
    offsets, gains = [], []
    for members in (played[:0], played):
        values, added = group_gains(revealed, members, revealed.support)
        weights = np.exp(-3 * (values - values.min()) / (values.mean() or 1))
        weights /= weights.sum()
        offsets.append(weights @ values)
        gains.append(weights @ added)
    narrow = np.ascontiguousarray(np.transpose(gains), dtype=np.float32)
    return Tangents(np.array(offsets), narrow, sampled=False, roundoff=2.0**-22)
