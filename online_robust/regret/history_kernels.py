"""Kernels over the coverage functions of many rounds.

A *cell* is one group in one round. Targets are numbered through all rounds, cell by cell.
"""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import Stack


class Matrix(NamedTuple):
    """Item `e` reaches `targets[starts[e]:starts[e + 1]]`, in rising order, with their `chances`.

    Cell `c` owns the targets `cell_starts[c]:cell_starts[c + 1]`, and round `t` owns the cells
    `round_starts[t]:round_starts[t + 1]`. Empty `chances` mean that every entry is certain.
    """

    starts: IntArray
    targets: Targets
    chances: FloatArray
    weights: FloatArray
    cell_starts: IntArray
    round_starts: IntArray
    cell_of: Targets
    round_of: Targets


@kernel
def join(
    stacks: Stack, lengths: IntArray, size: int
) -> tuple[IntArray, Targets, FloatArray, FloatArray, IntArray, IntArray, Targets, Targets]:
    """A matrix's fields, from stacks laid end to end. Row `t` of `lengths` measures stack `t`."""
    rounds, cells = len(lengths), len(stacks.group_starts) - len(lengths)
    starts = np.zeros(size + 2, np.int64)
    row = 0
    for t in range(rounds):
        for _ in range(lengths[t, 0]):
            starts[stacks.support[row] + 2] += stacks.starts[row + t + 1] - stacks.starts[row + t]
            row += 1
    for item in range(size):
        starts[item + 2] += starts[item + 1]
    targets = np.empty(len(stacks.targets), np.uint32)
    chances = np.ones(len(targets) if len(stacks.chances) else 0)
    cell_starts, round_starts = np.zeros(cells + 1, np.int64), np.zeros(rounds + 1, np.int64)
    cell_of, round_of = np.empty(len(stacks.weights), np.uint32), np.empty(cells, np.uint32)
    row = entry = chance = cell = 0
    for t in range(rounds):
        first = cell_starts[cell]
        for _ in range(lengths[t, 0]):
            # Counting up here leaves each item's end, which is the next item's start.
            slot = stacks.support[row] + 1
            for _ in range(stacks.starts[row + t + 1] - stacks.starts[row + t]):
                targets[starts[slot]] = first + stacks.targets[entry]
                if lengths[t, 3]:
                    chances[starts[slot]] = stacks.chances[chance]
                    chance += 1
                starts[slot] += 1
                entry += 1
            row += 1
        for _ in range(lengths[t, 5] - 1):
            cell_starts[cell + 1] = first + stacks.group_starts[cell + t + 1]
            for target in range(cell_starts[cell], cell_starts[cell + 1]):
                cell_of[target] = cell
            round_of[cell] = t
            cell += 1
        round_starts[t + 1] = cell
    return (
        starts[:-1],
        targets,
        chances,
        stacks.weights,
        cell_starts,
        round_starts,
        cell_of,
        round_of,
    )


@kernel
def scores(
    matrix: Matrix, members: IntArray, candidates: IntArray
) -> tuple[float, FloatArray, FloatArray]:
    """The fields of `Scores`."""
    starts, targets, chances, weights, _, round_starts, cell_of, round_of = matrix
    left, values = weights.copy(), np.zeros(len(round_of))
    for item in members:
        for entry in range(starts[item], starts[item + 1]):
            won = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
            left[targets[entry]] -= won
            values[cell_of[targets[entry]]] += won
    worst, reward = np.full(len(round_starts) - 1, np.inf), 0.0
    for t in range(len(worst)):
        for cell in range(round_starts[t], round_starts[t + 1]):
            worst[t] = min(worst[t], values[cell])
        reward += worst[t]
    gains, mean_gains = np.zeros(len(candidates)), np.zeros(len(candidates))
    added = np.zeros(len(values))
    for at, item in enumerate(candidates):
        entry, end = starts[item], starts[item + 1]
        while entry < end:
            t = round_of[cell_of[targets[entry]]]
            while entry < end and cell_of[targets[entry]] < round_starts[t + 1]:
                won = left[targets[entry]] * (chances[entry] if len(chances) else 1.0)
                added[cell_of[targets[entry]]] += won
                entry += 1
            least, summed = np.inf, 0.0
            for cell in range(round_starts[t], round_starts[t + 1]):
                least = min(least, values[cell] + added[cell])
                summed += added[cell]
                added[cell] = 0.0
            gains[at] += least - worst[t]
            mean_gains[at] += summed / (round_starts[t + 1] - round_starts[t])
    return reward, gains, mean_gains
