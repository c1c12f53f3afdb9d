"""The ways to round a learner's bases, with what each must remember of past rounds."""

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.items import Items
from online_robust.jit import kernel
from online_robust.objectives.coverage_kernels import Targets
from online_robust.objectives.stack import row_of
from online_robust.online.softmin.balanced import balanced_draws
from online_robust.online.softmin.groups import values_alone
from online_robust.online.softmin.rounding import chances_of, swap_round
from online_robust.rounds.round import Round
from online_robust.rounds.targets import group_codes
from online_robust.state import State

ROUNDINGS = ("balanced", "best", "swap")
_DRAWS = 16
_RECENT_ROUNDS = 24
_MOST_ENTRIES = 500_000
# A round that is no coverage counts as this many entries.
_OTHER_ROUND = 100_000


class Rounding:
    """`homes` has the group that each item has mostly served, by a running majority vote."""

    def __init__(self, kind: str, size: int) -> None:
        self.kind, self.keeps_chances = kind, kind != "best"
        self.homes, self._votes = np.empty(0, np.int64), np.empty(0)
        self._recent: list[Round] = []
        self.grow(size)

    def grow(self, size: int) -> None:
        more = 0 if self.kind == "swap" else size - len(self.homes)
        self.homes, self._votes = np.pad(self.homes, (0, more)), np.pad(self._votes, (0, more))

    def add(self, revealed: Round, moved: IntArray) -> None:
        if self.kind == "swap":
            return
        if len(revealed) > 1:
            values = values_alone(revealed, moved)
            _vote(self.homes, self._votes, moved, values, group_codes(revealed.names))
        if self.kind == "best":
            recent = [revealed, *self._recent[: _RECENT_ROUNDS - 1]]
            sizes = [_OTHER_ROUND if r.stack is None else len(r.stack.targets) for r in recent]
            self._recent = recent[: 1 + np.searchsorted(np.cumsum(sizes), _MOST_ENTRIES)]

    def sets(
        self,
        moved: IntArray,
        bases: IntArray,
        steps: int,
        constraint: Constraint,
        rng: np.random.Generator,
    ) -> tuple[list[IntArray], FloatArray]:
        """As `swap_round`. Under "best" the chances are those of one draw, not of the winner."""
        if self.kind == "swap":
            return swap_round(moved, bases, steps, constraint, rng)
        count = _DRAWS if self._recent else 1
        drawn = [
            self._draws(moved, bases[first : first + steps], constraint, rng, count)
            for first in range(0, len(bases), steps)
        ]
        winner = self._winner(moved, np.any(drawn, axis=0)) if count > 1 else 0
        return [moved[each[winner]] for each in drawn], chances_of(len(moved), bases, steps)

    def _draws(
        self,
        moved: IntArray,
        block: IntArray,
        constraint: Constraint,
        rng: np.random.Generator,
        count: int,
    ) -> BoolArray:
        nesting, packing = constraint.nesting(), constraint.as_packing()
        if nesting is None or packing is None:
            bases = [moved[base[base >= 0]] for base in block]
            return np.array([np.isin(moved, constraint.merge(bases, rng)) for _ in range(count)])
        coins = rng.random((count, len(moved)))
        return balanced_draws(moved, block, self.homes, nesting, packing, coins)

    def _winner(self, moved: IntArray, drawn: BoolArray) -> int:
        """The draw whose worst groups did best. A little of the mean breaks ties at 0."""
        totals = np.zeros(len(drawn))
        for past in self._recent:
            if past.stack is None:
                values = np.array([past.values(moved[members]) for members in drawn]).T
            else:
                values = _values(*past.stack, moved, drawn)
            totals += values.min(axis=0) + values.sum(axis=0) * (0.25 / len(values))
        return int(totals.argmax())

    def state(self, items: Items) -> State:
        recent = [past.state(items) for past in self._recent]
        return {"homes": self.homes, "votes": self._votes, "recent": recent}

    def restore(self, state: State, items: Items) -> None:
        self.homes, self._votes = state["homes"], state["votes"]
        self._recent = [Round.restored(past, items) for past in state["recent"]]


@kernel
def _vote(
    homes: IntArray, votes: FloatArray, moved: IntArray, values: FloatArray, codes: IntArray
) -> None:
    """Each item votes for the group that it served best, with what it gave it (Boyer and Moore)."""
    for at, item in enumerate(moved):
        best = 0
        for group in range(len(codes)):
            best = group if values[at, group] > values[at, best] else best
        votes[item] += values[at, best] if homes[item] == codes[best] else -values[at, best]
        if votes[item] < 0:
            homes[item], votes[item] = codes[best], -votes[item]


@kernel
def _values(
    support: IntArray,
    starts: IntArray,
    targets: Targets,
    chances: FloatArray,
    weights: FloatArray,
    group_starts: IntArray,
    moved: IntArray,
    drawn: BoolArray,
) -> FloatArray:
    """Each group's value under each draw."""
    values = np.zeros((len(group_starts) - 1, len(drawn)))
    missed = np.ones((len(weights), len(drawn)))
    for at, item in enumerate(moved):
        row, group = row_of(support, item), 0
        for entry in range(starts[row], starts[row + 1] if row >= 0 else 0):
            target, chance = targets[entry], chances[entry] if len(chances) else 1.0
            while target >= group_starts[group + 1]:
                group += 1
            for draw in range(len(drawn)):
                won = missed[target, draw] * chance * drawn[draw, at]
                missed[target, draw] -= won
                values[group, draw] += won * weights[target]
    return values
