"""Scores sets that differ by a few items, from a table of what each candidate adds to each cell.

A cell is one group in one round. Adding or dropping an item changes only the rows of its targets,
and a set is then scored by one pass over the table, which the processor does several at a time.
"""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import row_of
from online_robust.regret.history import History, Scores
from online_robust.regret.history_kernels import Matrix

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
    """`History.scores`, for members and candidates that are all in the sorted `shortlist`."""

    def __init__(self, history: History, shortlist: IntArray) -> None:
        self._matrix, self._shortlist = history.matrix, shortlist
        mean_gains = history.scores(shortlist[:0], shortlist).mean_gains
        self._state = _State(*_empty_state(self._matrix, shortlist), mean_gains)

    @staticmethod
    def suits(history: History, shortlist: IntArray) -> bool:
        starts, places = history.matrix.starts, len(history.matrix.round_of) * len(shortlist)
        entries = int((starts[shortlist + 1] - starts[shortlist]).sum())
        return not history.others and places <= min(_MOST_PLACES, _PLACES_PER_ENTRY * entries)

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
