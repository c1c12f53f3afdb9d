"""The lower end of the hindsight interval: a search for a good fixed set.

The lower end of the hindsight interval: a search for a good fixed set.

The summed reward is not submodular, so greedy and swaps are heuristics here. Every set is scored
on the true objective.

Scores sets that differ by a few items, from a table of what each candidate adds to each cell.

A cell is one group in one round. Adding or dropping an item changes only the rows of its targets,
and a set is then scored by one pass over the table, which the processor does several at a time.
"""

from collections.abc import Iterable
from collections.abc import Sequence
from typing import NamedTuple
import numpy as np
from online_robust.accounting.round_blocks import Matrix
from online_robust.accounting.round_blocks import RoundBlock
from online_robust.accounting.round_blocks import Scores
from online_robust.arrays import BoolArray
from online_robust.arrays import FloatArray
from online_robust.arrays import IntArray
from online_robust.arrays import as_set
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Constraint
from online_robust.objectives.matrices import Targets
from online_robust.objectives.base import row_of
from online_robust.objectives.stack import Stack

_MOST_PLACES = 8_000_000
# Reading an entry of the matrix takes about as long as reading this many places of the table.
_PLACES_PER_ENTRY = 20


class _State(NamedTuple):
    """Target `u` is reached by the candidates `columns[starts[u]:starts[u + 1]]`."""

    starts: IntArray
    columns: Targets
    chances: FloatArray
    held: BoolArray
    left: FloatArray
    """Each target's weight that the held candidates miss."""
    values: FloatArray
    added: FloatArray
    """A row for each cell and a column for each candidate."""
    mean_gains: FloatArray


class GainTable:
    """`RoundBlock.scores`, for members and candidates that are all in the sorted `shortlist`."""

    def __init__(self, block: RoundBlock, shortlist: IntArray) -> None:
        self._matrix, self._shortlist = block.matrix, shortlist
        mean_gains = block.scores(shortlist[:0], shortlist).mean_gains
        self._state = _State(*_empty_state(self._matrix, shortlist), mean_gains)

    @staticmethod
    def suits(block: RoundBlock, shortlist: IntArray) -> bool:
        starts, places = block.matrix.starts, len(block.matrix.round_of) * len(shortlist)
        entries = int((starts[shortlist + 1] - starts[shortlist]).sum())
        return not block.others and places <= min(_MOST_PLACES, _PLACES_PER_ENTRY * entries)

    def scores(self, members: IntArray, candidates: IntArray) -> Scores:
        return Scores(*_scores(self._matrix, self._state, self._shortlist, members, candidates))


@kernel
def _empty_state(
    matrix: Matrix, shortlist: IntArray
) -> tuple[IntArray, Targets, FloatArray, BoolArray, FloatArray, FloatArray, FloatArray]:
    weights, certain = matrix.weights, len(matrix.chances) == 0
    starts = np.zeros(len(weights) + 2, np.int64)
    for item in shortlist:
        for entry in range(matrix.starts[item], matrix.starts[item + 1]):
            starts[matrix.targets[entry] + 2] += 1
    for target in range(len(weights)):
        starts[target + 2] += starts[target + 1]
    columns, chances = np.empty(starts[-1], np.uint32), np.empty(0 if certain else starts[-1])
    added = np.zeros((len(matrix.round_of), len(shortlist)))
    for column, item in enumerate(shortlist):
        for entry in range(matrix.starts[item], matrix.starts[item + 1]):
            target, chance = matrix.targets[entry], 1.0 if certain else matrix.chances[entry]
            columns[starts[target + 1]] = column
            if not certain:
                chances[starts[target + 1]] = chance
            starts[target + 1] += 1
            added[matrix.cell_of[target], column] += weights[target] * chance
    held = np.zeros(len(shortlist), np.bool_)
    return starts[:-1], columns, chances, held, weights.copy(), np.zeros(len(added)), added


@kernel
def _toggle(matrix: Matrix, state: _State, item: int, column: int) -> None:
    starts, columns, chances, held, left, values, added, mean_gains = state
    held[column], certain = not held[column], len(chances) == 0
    for entry in range(matrix.starts[item], matrix.starts[item + 1]):
        target = matrix.targets[entry]
        first, end = np.uint64(starts[target]), np.uint64(starts[target + 1])
        if held[column]:
            missed = 0.0 if certain else left[target] * (1 - matrix.chances[entry])
        else:
            missed = matrix.weights[target]
            for at in range(first, end):
                if held[columns[at]]:
                    missed *= 0.0 if certain else 1 - chances[at]
        change, cell = missed - left[target], matrix.cell_of[target]
        if change != 0:
            left[target] = missed
            values[cell] -= change
            t = matrix.round_of[cell]
            share = 1 / (matrix.round_starts[t + 1] - matrix.round_starts[t])
            for at in range(first, end):
                own = change if certain else change * chances[at]
                added[cell, columns[at]] += own
                mean_gains[columns[at]] += share * own


@kernel
def _scores(
    matrix: Matrix, state: _State, shortlist: IntArray, members: IntArray, candidates: IntArray
) -> tuple[float, FloatArray, FloatArray]:
    count, values, added = len(shortlist), state.values, state.added
    wanted = np.zeros(count, np.bool_)
    for item in members:
        wanted[row_of(shortlist, item)] = True
    for column in range(count):
        if wanted[column] != state.held[column]:
            _toggle(matrix, state, shortlist[column], column)
    totals, least, reward = np.zeros(count), np.full(count, np.inf), 0.0
    for t in range(len(matrix.round_starts) - 1):
        last = matrix.round_starts[t + 1] - 1
        worst = values[last]
        for cell in range(matrix.round_starts[t], last):
            row, value = added[cell], values[cell]
            worst = min(worst, value)
            for column in range(count):
                own = value + row[column]
                least[column] = own if own < least[column] else least[column]
        row, value = added[last], values[last]
        for column in range(count):
            own = value + row[column]
            totals[column] += (own if own < least[column] else least[column]) - worst
            least[column] = np.inf
        reward += worst
    gains, mean_gains = np.empty(len(candidates)), np.empty(len(candidates))
    for at, item in enumerate(candidates):
        column = row_of(shortlist, item)
        gains[at], mean_gains[at] = totals[column], state.mean_gains[column]
    return reward, gains, mean_gains


_FEWEST_CALLS = 64
_PATIENCE = 60
# The worst group gains nothing until every group has something, so the mean breaks ties.
_TIE_BREAK = 1e-6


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
        tabled = GainTable.suits(block, shortlist)
        self.scorer = GainTable(block, shortlist) if tabled else block

    def filled(
        self, members: IntArray, *, blend: float = _TIE_BREAK, barred: Iterable[int] = ()
    ) -> Fixed:
        """Add the best item while any fits. `blend` is the weight of the groups' mean gain."""
        candidates, chosen = self.shortlist, members.tolist()
        for item in barred:
            candidates = candidates[candidates != item]
        reward = None
        while self.calls > 0 and len(candidates := fitting(self.constraint, chosen, candidates)):
            self.calls -= 1
            scores = self.scorer.scores(np.array(chosen, np.int64), candidates)
            at = int(np.argmax(scores.gains + blend * scores.mean_gains))
            chosen.append(int(candidates[at]))
            reward = scores.reward + float(scores.gains[at])
        grown = as_set(chosen)
        return Fixed(self.block.reward(grown) if reward is None else reward, grown)

    def swapped(self, held: Fixed) -> Fixed:
        """Trade members in turn for better ones, until a whole turn changes nothing."""
        turn = unchanged = 0
        while self.calls > 0 and unchanged < len(held.members):
            self.calls -= 1
            turn = (turn + 1) % len(held.members)
            found = self.filled(np.delete(held.members, turn), barred=[held.members[turn]])
            held, unchanged = (found, 0) if found.beats(held) else (held, unchanged + 1)
        return held

    def perturbed(self, held: Fixed, rng: np.random.Generator) -> Fixed:
        """A way out of a local optimum: replace a few members, whatever that costs."""
        members = rng.permutation(held.members)
        count = rng.integers(2, 4 + len(members) // 4)
        others = self.filled(members[count:], blend=rng.random(), barred=members[:count])
        return self.filled(others.members)
