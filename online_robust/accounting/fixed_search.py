"""The lower end of the hindsight interval: a search for a good fixed set.

The summed reward is not submodular, so greedy and swaps are heuristics here. Every set is scored
on the true objective.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from online_robust.accounting.round_blocks import RoundBlock, Scores
from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.objectives.gain_table import GainTable, hold

_FEWEST_CALLS, _PATIENCE = 64, 60
# The worst group gains nothing until every group has something, so the mean breaks ties.
_TIE_BREAK = 1e-6
_MOST_PLACES = 8_000_000
# Reading an entry of the matrix takes about as long as reading this many places of a table.
_PLACES_PER_ENTRY = 20


class Fixed(NamedTuple):
    """A feasible set, sorted, and its summed reward."""

    reward: float
    members: IntArray

    def beats(self, other: "Fixed") -> bool:
        return self.reward > other.reward * (1 + 1e-12)


def fitting(constraint: Constraint, members: Sequence[int], candidates: IntArray) -> IntArray:
    """The candidates that could each join a feasible set."""
    held = np.array(members, np.int64)
    if (quotas := constraint.as_quotas()) is None:
        builder = constraint.start()
        builder.fill(held)
        return candidates[builder.fits(candidates)]
    # Counting is far quicker than building the set anew, an item at a time.
    room = quotas.limits - np.bincount(quotas.part_of[held], minlength=len(quotas.limits))
    free = np.ones(constraint.size, bool)
    free[held] = False
    return candidates[free[candidates] & (room[quotas.part_of[candidates]] > 0)]


def search(
    block: RoundBlock, constraint: Constraint, point: FloatArray, prices: FloatArray, effort: float
) -> Fixed:
    """The best set found within `effort`, guided by the relaxation's `point` and its `prices`."""
    promise = point + prices / (prices.max() or 1)
    shortlist = np.argsort(-promise, kind="stable")[: max(200, 8 * constraint.rank)]
    rounded = [constraint.best(point + 1e-3 * promise), constraint.best(prices)]
    moves = _LocalSearch(block, constraint, as_set(np.concatenate([shortlist, *rounded])), effort)
    best = max((Fixed(block.reward(start), start) for start in rounded), key=lambda f: f.reward)
    if moves.calls > constraint.rank:
        greedy = moves.filled(best.members[:0], blend=0.3)
        best = greedy if greedy.beats(best) else best
    best = moves.swapped(best)
    rng, idle = np.random.default_rng(0), 0
    while moves.calls > constraint.rank and idle < _PATIENCE and best.reward < block.whole:
        found = moves.swapped(moves.perturbed(best, rng))
        best, idle = (found, 0) if found.beats(best) else (best, idle + 1)
    # The table's running sums have gathered some rounding.
    return Fixed(block.reward(best.members), best.members)


class _LocalSearch:
    """The moves of the search, which share one allowance of `calls`."""

    def __init__(
        self, block: RoundBlock, constraint: Constraint, shortlist: IntArray, effort: float
    ) -> None:
        self.block, self.constraint, self.shortlist = block, constraint, shortlist
        self.calls = max(effort // block.cost(constraint.rank, shortlist), _FEWEST_CALLS)
        tabled = TabledScores.suits(block, shortlist)
        self.scorer = TabledScores(block, shortlist) if tabled else block

    def filled(
        self, members: IntArray, *, blend: float = _TIE_BREAK, barred: Iterable[int] = ()
    ) -> Fixed:
        """Add the best item while any fits. `blend` is the weight of the groups' mean gain."""
        candidates, chosen = self.shortlist, members.tolist()
        for item in barred:
            candidates = candidates[candidates != item]
        reward = None
        while self.calls > 0 and len(chosen) < self.constraint.rank:
            if not len(candidates := fitting(self.constraint, chosen, candidates)):
                break
            self.calls -= 1
            scores = self.scorer.scores(np.array(chosen, np.int64), candidates)
            at = int(np.argmax(scores.gains + blend * scores.mean_gains))
            chosen.append(int(candidates[at]))
            reward = scores.reward + float(scores.gains[at])
        grown = np.array(sorted(chosen), np.int64)
        return Fixed(self.block.reward(grown) if reward is None else reward, grown)

    def swapped(self, held: Fixed) -> Fixed:
        """Trade members in turn for better ones, until a whole turn changes nothing."""
        turn = unchanged = 0
        while self.calls > 0 and unchanged < len(held.members):
            self.calls -= 1
            turn = (turn + 1) % len(held.members)
            leaving = held.members[turn]
            found = self.filled(held.members[held.members != leaving], barred=[leaving])
            held, unchanged = (found, 0) if found.beats(held) else (held, unchanged + 1)
        return held

    def perturbed(self, held: Fixed, rng: np.random.Generator) -> Fixed:
        """A way out of a local optimum: replace a few members, whatever that costs."""
        members = rng.permutation(held.members)
        count = rng.integers(2, 4 + len(members) // 4)
        others = self.filled(members[count:], blend=rng.random(), barred=members[:count])
        return self.filled(others.members)


class TabledScores:
    """`RoundBlock.scores`, for members and candidates that are all in the sorted `shortlist`.

    A set that differs little from the last is scored by one pass over a table of gains by cell.
    """

    def __init__(self, block: RoundBlock, shortlist: IntArray) -> None:
        starts, targets, chances, weights, _, self._rounds, cell_of, round_of = block.matrix
        lengths, self._column_of = np.diff(starts), np.full(len(starts) - 1, -1)
        self._column_of[shortlist] = np.arange(len(shortlist))
        listed = np.repeat(self._column_of >= 0, lengths)
        own = chances[listed] if len(chances) else chances
        rows = np.append(0, lengths[shortlist].cumsum()), targets[listed], own
        shares = 1 / np.diff(self._rounds)[round_of]
        self._table = GainTable.of(rows, weights, cell_of, len(round_of), shares)

    @staticmethod
    def suits(block: RoundBlock, shortlist: IntArray) -> bool:
        starts, places = block.matrix.starts, len(block.matrix.round_of) * len(shortlist)
        entries = int((starts[shortlist + 1] - starts[shortlist]).sum())
        return not block.others and places <= min(_MOST_PLACES, _PLACES_PER_ENTRY * entries)

    def scores(self, members: IntArray, candidates: IntArray) -> Scores:
        table, columns = self._table, self._column_of[candidates]
        hold(table, self._column_of[members])
        reward, gains = _least_by_round(self._rounds, table.values, table.gains)
        return Scores(reward, gains[columns], table.blended[columns])


@kernel
def _least_by_round(
    round_starts: IntArray, values: FloatArray, gains: FloatArray
) -> tuple[float, FloatArray]:
    """The summed reward, and what each column adds to it. Columns are done several at a time."""
    count = gains.shape[1]
    totals, least, reward = np.zeros(count), np.full(count, np.inf), 0.0
    for t in range(len(round_starts) - 1):
        last = round_starts[t + 1] - 1
        worst = values[last]
        for cell in range(round_starts[t], last):
            row, value = gains[cell], values[cell]
            worst = min(worst, value)
            for column in range(count):
                own = value + row[column]
                least[column] = own if own < least[column] else least[column]
        row, value = gains[last], values[last]
        for column in range(count):
            own = value + row[column]
            totals[column] += (own if own < least[column] else least[column]) - worst
            least[column] = np.inf
        reward += worst
    return reward, totals
