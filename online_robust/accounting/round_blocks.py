"""Many rounds held at once, so that a fixed set can be scored on all of them.

A *cell* is one group in one round. Targets are numbered through all rounds, cell by cell.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round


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


BLOCK_BYTES = 320_000_000
# What a call from Python costs, in entries read by a kernel.
CALL_COST = 4_000
_OBJECT_BYTES = 2_000


class Scores(NamedTuple):
    """A set's summed reward, and what each candidate would add to it and to the groups' mean."""

    reward: float
    gains: FloatArray
    mean_gains: FloatArray


class Stacks:
    """Coverage rounds, kept as bare bytes: an object for each would outweigh a small round."""

    def __init__(self) -> None:
        self.fields = [bytearray() for _ in Stack._fields]
        self.lengths = array("q")
        self.bytes = 0

    def add(self, stack: Stack) -> None:
        for field, values in zip(self.fields, stack._asdict().values(), strict=True):
            field += values.tobytes()
            self.lengths.append(len(values))
            self.bytes += values.nbytes + self.lengths.itemsize

    def joined(self, size: int) -> Matrix:
        types = np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64
        fields = [np.frombuffer(raw, kind) for raw, kind in zip(self.fields, types, strict=True)]
        lengths = np.frombuffer(self.lengths, np.int64).reshape(-1, len(fields))
        return Matrix(*join(Stack(*fields), lengths, size))


@dataclass(frozen=True)
class RoundBlock:
    """Rounds that are not empty: those of coverage functions in one `matrix`, and the `others`.

    `whole` is the summed reward of all items together.
    """

    matrix: Matrix
    others: list[Round]
    rounds: int
    whole: float

    def reward(self, members: IntArray) -> float:
        covered = scores(self.matrix, members, members[:0])[0]
        return covered + sum(float(revealed.values(members).min()) for revealed in self.others)

    def scores(self, members: IntArray, candidates: IntArray) -> Scores:
        reward, gains, mean_gains = scores(self.matrix, members, candidates)
        for revealed in self.others:
            values, added = group_gains(revealed, members, candidates)
            reward += values.min()
            gains += (values[:, None] + added).min(axis=0) - values.min()
            mean_gains += added.mean(axis=0)
        return Scores(float(reward), gains, mean_gains)

    def cost(self, members: int, candidates: IntArray) -> int:
        """The work of one call of `scores`, in entries read."""
        starts = self.matrix.starts
        entries = int((starts[candidates + 1] - starts[candidates]).sum())
        functions = sum(map(len, self.others))
        calls = 3 + members // 8 + functions * (members + 2 + len(candidates) // 50)
        return entries + len(self.matrix.weights) // 4 + calls * CALL_COST


def group_gains(
    revealed: Round, members: IntArray, candidates: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Each group's value on `members`, and a row for each group of what the candidates add."""
    trackers = [function.start() for function in revealed.functions]
    for tracker in trackers:
        for item in members.tolist():
            tracker.add(item)
    values = np.array([tracker.value for tracker in trackers])
    return values, np.array([tracker.gains(candidates) for tracker in trackers])


def round_blocks(rounds: Iterable[Round], size: int, block_bytes: int) -> Iterator[RoundBlock]:
    """The rounds in consecutive blocks of about `block_bytes` each."""
    scored = (revealed for revealed in rounds if len(revealed))
    while (block := _next_block(scored, size, block_bytes)).rounds:
        yield block
        del block


def _next_block(rounds: Iterator[Round], size: int, block_bytes: int) -> RoundBlock:
    stacks, others = Stacks(), []
    count, whole, other_bytes = 0, 0.0, 0
    for revealed in rounds:
        if revealed.size > size:
            raise InputError(f"a function has {revealed.size} items, but there are {size}")
        if revealed.stack is None:
            others.append(revealed)
            other_bytes += sum(map(_footprint, revealed.functions))
        else:
            stacks.add(revealed.stack)
        count += 1
        whole += min(revealed.totals.tolist())
        if stacks.bytes + other_bytes >= block_bytes:
            break
    return RoundBlock(stacks.joined(size), others, count, whole)


def _footprint(function: Objective) -> int:
    """Roughly the bytes that holding the function keeps alive."""
    return _OBJECT_BYTES + sum(
        _footprint(held) if isinstance(held, Objective) else getattr(held, "nbytes", 0)
        for held in vars(function).values()
    )
