"""Many rounds held at once, so that a fixed set can be scored on all of them.

A *cell* is one group in one round. Targets are numbered through all rounds, cell by cell.
"""

from array import array
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import owners, regrouped
from online_robust.objectives.matrices import Targets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round

BLOCK_BYTES = 320_000_000
# What a call from Python costs, in entries read by a kernel.
CALL_COST = 4_000
_OBJECT_BYTES = 2_000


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


class Scores(NamedTuple):
    """A set's summed reward, and what each candidate would add to it and to the groups' mean."""

    reward: float
    gains: FloatArray
    mean_gains: FloatArray


class Stacks:
    """Coverage rounds, kept as bare entries: an object for each would outweigh a small round."""

    def __init__(self) -> None:
        self.items, self.targets = array("I"), array("I")
        self.chances, self.weights = array("d"), array("d")
        self.cell_starts, self.round_starts = array("q", [0]), array("q", [0])

    @property
    def bytes(self) -> int:
        return sum(len(own) * own.itemsize for own in vars(self).values())

    def add(self, stack: Stack) -> None:
        support, starts, targets, chances, weights, group_starts = stack
        if len(chances):
            self._pad_chances()
        self.items.frombytes(support.astype(np.uint32).repeat(starts[1:] - starts[:-1]).tobytes())
        self.targets.frombytes((targets + len(self.weights)).tobytes())
        self.chances.frombytes(chances.tobytes())
        self.cell_starts.frombytes((group_starts[1:] + len(self.weights)).tobytes())
        self.weights.frombytes(weights.tobytes())
        self.round_starts.append(len(self.cell_starts) - 1)

    def _pad_chances(self) -> None:
        """Certain entries get chances only once some others have them."""
        self.chances.extend(repeat(1.0, len(self.targets) - len(self.chances)))

    def joined(self, size: int) -> Matrix:
        if self.chances:
            self._pad_chances()
        items, targets, chances = map(np.asarray, (self.items, self.targets, self.chances))
        cells, rounds = np.array(self.cell_starts, np.int64), np.array(self.round_starts, np.int64)
        rows, weights = regrouped(items, targets, chances, size), np.asarray(self.weights)
        return Matrix(
            *rows, weights, cells, rounds, owners(np.diff(cells)), owners(np.diff(rounds))
        )


class RoundBlock(NamedTuple):
    """Rounds that are not empty: those of coverage functions in one `matrix`, and the `others`.

    `whole` is the summed reward of all items together.
    """

    matrix: Matrix
    others: list[Round]
    rounds: int
    whole: float

    def reward(self, members: IntArray) -> float:
        covered = _scores(self.matrix, members, members[:0])[0]
        return covered + sum(float(revealed.values(members).min()) for revealed in self.others)

    def scores(self, members: IntArray, candidates: IntArray) -> Scores:
        reward, gains, mean_gains = _scores(self.matrix, members, candidates)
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
    trackers = [function.start_at(members) for function in revealed.functions]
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


@kernel
def _scores(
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
