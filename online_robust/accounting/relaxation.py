"""The upper end of the hindsight interval, from the dual of the linear relaxation.

For any shares p on a round's groups, and any price μ from 0 to 1 on each target,

    min_i f_i(S)  ≤  Σ_i p_i Σ_u w_u (1 - μ_u + μ_u Σ_{e ∈ S} chance(e, u)).

The right side is linear in S, so the constraint bounds its sum for all feasible sets at once.
Shares and prices are tuned against a fractional set. The bound is true wherever that stops.

For objectives other than coverage, monotonicity and submodularity give at any anchor set A

    f(S)  ≤  f(A) + min(f(all) - f(A), Σ_{e ∈ S} Δ_e f(A)),

which is a floor plus the relaxed coverage of one target. A round's reward is at most the least
of these over its groups and some anchors, so each such pair stands as a group of its own.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_robust.accounting.round_blocks import CALL_COST, Matrix, Stacks, group_gains
from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round

_STEP = 0.3
_FEWEST_PASSES, _MOST_PASSES = 30, 600
_CHECK_EVERY = 10
_MOST_STALLS = 3


class Cut(NamedTuple):
    """No set earns more than `offset` plus the `gains` of its items."""

    offset: float
    gains: FloatArray

    def bound(self, constraint: Constraint) -> float:
        return self.offset + constraint.upper_bound(self.gains)

    def plus(self, other: "Cut") -> "Cut":
        return Cut(self.offset + other.offset, self.gains + other.gains)

    def times(self, share: float) -> "Cut":
        return Cut(share * self.offset, share * self.gains)


class Dual:
    """The prices and shares of a matrix whose cells are worth `floors` before any is chosen."""

    def __init__(self, matrix: Matrix, floors: FloatArray | None = None) -> None:
        self.matrix, cells = matrix, len(matrix.round_of)
        self.floors = np.zeros(cells) if floors is None else floors
        shares = 1 / np.diff(matrix.round_starts)[matrix.round_of]
        self.state = np.ones(len(matrix.weights)), shares, np.zeros(cells)

    def answer(self, point: FloatArray) -> Cut:
        """Move against a fractional set, and give the cut that then holds."""
        return Cut(*_answer(self.matrix, self.floors, self.state, point))


def relax(duals: Sequence[Dual], constraint: Constraint, effort: float) -> tuple[Cut, FloatArray]:
    """The tightest cut found within `effort`, and the fractional set that it was tuned against."""
    point = ahead = np.zeros(constraint.size)
    mean = best = nothing = Cut(0.0, point)
    least, step, stalls, scale = np.inf, _STEP, 0, 0.0
    for done in range(1, _passes(duals, constraint, effort) + 1):
        cut = reduce(Cut.plus, (dual.answer(ahead) for dual in duals), nothing)
        # A mixture of true cuts is true. Late ones count for more: early ones answer a poor point.
        mean = mean.times(1 - 4 / (done + 3)).plus(cut.times(4 / (done + 3)))
        if done % _CHECK_EVERY == 0:
            before = least
            for candidate in (mean, cut):
                if (bound := candidate.bound(constraint)) < least:
                    best, least = candidate, bound
            if least > before * (1 - 1e-5):
                step, stalls = step / 2, stalls + 1
            if stalls == _MOST_STALLS:
                break
        scale += (_typical_gain(mean.gains, constraint.rank) - scale) / min(done, _CHECK_EVERY)
        moved = _move(point, cut.gains * (step / scale if scale else 0), constraint)
        # Answering the extrapolated point damps the cycles of plain descent and ascent.
        point, ahead = moved, 2 * moved - point
    return best, point


def _passes(duals: Sequence[Dual], constraint: Constraint, effort: float) -> int:
    entries = sum(len(dual.matrix.targets) + 4 * len(dual.matrix.weights) for dual in duals)
    oracle = 0 if constraint.as_quotas() else 4 * constraint.rank
    cost = entries + 30 * constraint.size + (20 + oracle) * CALL_COST
    passes = int(np.clip(effort // cost, _FEWEST_PASSES, _MOST_PASSES))
    return passes - passes % _CHECK_EVERY


def _typical_gain(gains: FloatArray, rank: int) -> float:
    count = min(rank, len(gains))
    return float(np.partition(gains, -count)[-count:].mean())


def _move(point: FloatArray, push: FloatArray, constraint: Constraint) -> FloatArray:
    """One Frank-Wolfe step toward `point + push`, which needs only the linear oracle."""
    direction = -point
    direction[constraint.best(np.where(push > 0, push, -np.inf))] += 1
    length = float(np.square(direction).sum())
    share = float((push * direction).sum()) / length if length else 0.0
    return point + min(max(share, 0.0), 1.0) * direction


@kernel
def _answer(
    matrix: Matrix, floors: FloatArray, state: tuple[FloatArray, ...], point: FloatArray
) -> tuple[float, FloatArray]:
    """Prices take a gradient step, and shares follow regret matching+ (Tammelin 2014)."""
    starts, targets, chances, weights, cell_starts, round_starts, _, _ = matrix
    prices, shares, regrets = state
    # Unsigned indices spare a test for a negative one at every entry.
    rows, cells = starts.astype(np.uint64), cell_starts.astype(np.uint64)
    reach = np.zeros(len(weights))
    for item in range(len(point)):
        held = point[item]
        if held != 0:
            for entry in range(rows[item], rows[item + 1]):
                reach[targets[entry]] += held * (chances[entry] if len(chances) else 1.0)
    # On its own, without a running sum, this loop is done several targets at a time.
    for target in range(len(prices)):
        price = prices[target] + 1 - reach[target]
        price = price if price > 0 else 0.0
        prices[target] = price if price < 1 else 1.0
    values, unpriced, offset = floors.copy(), floors.copy(), 0.0
    # A target's reach is not needed once its worth is known.
    worth = reach
    for t in range(len(round_starts) - 1):
        first, end = round_starts[t], round_starts[t + 1]
        mixed = summed = 0.0
        for cell in range(first, end):
            value = rest = floors[cell]
            for target in range(cells[cell], cells[cell + 1]):
                price = prices[target]
                value += weights[target] * (1 - price * (1 - reach[target]))
                rest += weights[target] * (1 - price)
            values[cell], unpriced[cell] = value, rest
            mixed += shares[cell] * value
        for cell in range(first, end):
            regrets[cell] = max(regrets[cell] + mixed - values[cell], 0.0)
            summed += regrets[cell]
        for cell in range(first, end):
            shares[cell] = share = regrets[cell] / summed if summed > 0 else shares[cell]
            for target in range(cells[cell], cells[cell + 1]):
                worth[target] = share * weights[target] * prices[target]
            offset += share * unpriced[cell]
    return offset, _gains(rows, targets, chances, worth)


@kernel
def _gains(
    rows: NDArray[np.uint64], targets: Targets, chances: FloatArray, worth: FloatArray
) -> FloatArray:
    """Two rows abreast, so that one sum goes on while the other waits for its last addition."""
    count = len(rows) - 1
    gains = np.zeros(count)
    for item in range(0, count, 2):
        twin, gain, other = min(item + 1, count - 1), 0.0, 0.0
        shared = min(rows[item + 1] - rows[item], rows[twin + 1] - rows[twin])
        shared = np.uint64(0) if len(chances) else shared
        for at in range(shared):
            gain += worth[targets[rows[item] + at]]
            other += worth[targets[rows[twin] + at]]
        for entry in range(rows[item] + shared, rows[item + 1]):
            gain += worth[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        for entry in range(rows[twin] + shared, rows[twin + 1]):
            other += worth[targets[entry]] * (chances[entry] if len(chances) else 1.0)
        gains[item], gains[twin] = gain, other
    return gains


def envelope(rounds: Sequence[Round], anchors: Sequence[IntArray], size: int) -> Dual:
    """A dual whose cuts hold for `rounds`, and are tightest near the `anchors`."""
    stacks, floors = Stacks(), []
    for revealed in rounds:
        found = [group_gains(revealed, anchor, revealed.support) for anchor in anchors]
        values, gains = (np.concatenate(part) for part in zip(*found, strict=True))
        room = np.tile(revealed.totals, len(anchors)) - values
        stacks.add(_one_target_each(revealed.support, gains, room, size))
        floors.append(values)
    return Dual(stacks.joined(size), np.concatenate(floors))


def anchors_near(members: IntArray) -> list[IntArray]:
    """The empty set, a good set, and its halves and thirds left out in turn."""
    places = np.arange(len(members))
    partial = [members[places % count != gap] for count in (2, 3) for gap in range(count)]
    return list({anchor.tobytes(): anchor for anchor in (members[:0], members, *partial)}.values())


def _one_target_each(support: IntArray, gains: FloatArray, room: FloatArray, size: int) -> Stack:
    # No gain exceeds the room that is left, save by rounding.
    weights = np.maximum(room, gains.max(axis=1, initial=0))
    rows, cells = np.nonzero(gains.T > 0)
    chances = gains[cells, rows] / weights[cells]
    coverage = Coverage.from_entries(size, support[rows], cells, chances, weights)
    return Stack.of(coverage, np.arange(len(weights) + 1))
