"""Many rounds held at once, so that a fixed set can be scored on all of them."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.stack import Stack
from online_robust.regret import history_kernels as kernels
from online_robust.regret.history_kernels import Matrix
from online_robust.rounds.round import Round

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
        return Matrix(*kernels.join(Stack(*fields), lengths, size))


@dataclass(frozen=True)
class History:
    """Rounds that are not empty: those of coverage functions in one `matrix`, and the `others`.

    `whole` is the summed reward of all items together.
    """

    matrix: Matrix
    others: list[Round]
    rounds: int
    whole: float

    def reward(self, members: IntArray) -> float:
        covered = kernels.scores(self.matrix, members, members[:0])[0]
        return covered + sum(float(revealed.values(members).min()) for revealed in self.others)

    def scores(self, members: IntArray, candidates: IntArray) -> Scores:
        reward, gains, mean_gains = kernels.scores(self.matrix, members, candidates)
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


def histories(rounds: Iterable[Round], size: int, block_bytes: int) -> Iterator[History]:
    """The rounds in consecutive blocks of about `block_bytes` each."""
    scored = (revealed for revealed in rounds if len(revealed))
    while (history := _next_block(scored, size, block_bytes)).rounds:
        yield history
        del history


def _next_block(rounds: Iterator[Round], size: int, block_bytes: int) -> History:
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
    return History(stacks.joined(size), others, count, whole)


def _footprint(function: Objective) -> int:
    """Roughly the bytes that holding the function keeps alive."""
    return _OBJECT_BYTES + sum(
        _footprint(held) if isinstance(held, Objective) else getattr(held, "nbytes", 0)
        for held in vars(function).values()
    )
