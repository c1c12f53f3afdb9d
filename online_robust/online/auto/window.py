"""The sets that would have done best on some past rounds. This is a heuristic."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, chain, repeat

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray, as_set
from online_robust.compiling.simd import WIDTH, padded
from online_robust.constraints.base import Constraint
from online_robust.objectives.base import Tracker
from online_robust.objectives.coverage import CERTAIN
from online_robust.online.auto import window_kernels as kernels
from online_robust.online.auto.window_kernels import Goal, Past, Reach, Selection

# In words of four bytes. Past this, lists take the place of a table of targets by candidates.
_LARGEST_TABLE = 1 << 25
_NO_ITEMS: IntArray = np.empty(0, np.int64)
_NO_FURTHER = np.empty((0, 0), np.float32)


class Window:
    """Past rounds, newest first, as seen by some distinct `candidates`. Ties go to the earlier.

    `rows` numbers the groups from 1, for `means` and for further values. The others have row 0.
    Kernels search rounds of coverage, and any other functions are asked through their trackers.
    """

    def __init__(
        self, kept: Sequence[Past], candidates: IntArray, rows: Mapping[str, int] | None = None
    ) -> None:
        self._rounds, self.candidates = [past.round for past in kept], candidates
        self._columns, self._rows = padded(len(candidates)), rows or {}
        names = [past.names for past in self._rounds]
        self._cell_starts = np.array([0, *accumulate(map(len, names))])
        self._row_of = np.fromiter(map(self._rows.get, chain(*names), repeat(0)), np.int64)
        self._totals = np.concatenate([np.empty(0), *[past.totals for past in self._rounds]])
        self._gains = np.zeros((len(self._row_of), self._columns), np.float32)
        self._reach: Reach | None = None
        places = [past.place for past in kept if past.place is not None]
        if 0 < len(places) == len(kept) and len(candidates):
            self._lay_out(np.concatenate(places))
        else:
            for gains, tracker in zip(self._gains, self._trackers(len(kept)), strict=True):
                gains[: len(candidates)] = tracker.gains(candidates)

    def means(self, round_weights: FloatArray) -> Float32Array:
        """What each candidate was worth alone to each row's group, over the rounds that had it."""
        means = np.zeros((len(self._rows) + 1, self._columns), np.float32)
        kernels.mean_gains(self._goal(round_weights, 1.0, _NO_FURTHER), self._gains, means)
        return means

    def best(
        self,
        round_weights: FloatArray,
        softness: float,
        constraint: Constraint,
        set_count: int,
        sweeps: int = 0,
        pinned: IntArray = _NO_ITEMS,
        further: Float32Array = _NO_FURTHER,
    ) -> list[IntArray]:
        """Feasible sets with a large weighted sum of soft minima over the first rounds.

        `softness` is the reward below which groups count as about equally badly off. Local
        search, `sweeps` passes of it, runs on coverage under quotas or costs. The first set has
        the `pinned` items; what they cover is known only if they are candidates. `further` is
        shaped as `means`, and is what each candidate is taken to add beyond its rows in the rounds.
        """
        goal = self._goal(round_weights[: len(self._rounds)], softness, further)
        reach, packing, rounds = self._reach, constraint.as_packing(), len(goal.round_weights)
        cells = self._cell_starts[rounds]
        targets = 0 if reach is None else self._target_ends[rounds - 1]
        selection = Selection(
            gains=self._gains[:cells].copy(),
            values=np.zeros(cells),
            held=np.zeros(len(further)),
            certain=np.zeros(targets, np.uint32),
            missed=CERTAIN if reach is None or len(reach.bits) else np.ones(targets),
            changed=np.empty(targets, np.uint32),
        )
        trackers = self._trackers(rounds) if reach is None else []
        free = np.ones(len(self.candidates), bool)
        held = np.flatnonzero(np.isin(self.candidates, pinned)) if len(pinned) else pinned
        for pick in held.tolist():
            self._add(goal, selection, trackers, pick)
            free[pick] = False
        sets = []
        for own in [pinned, *[_NO_ITEMS] * (set_count - 1)]:
            if packing is None or reach is None:
                sets.append(self._greedy(goal, selection, trackers, constraint, free, own))
                continue
            among = self.candidates, free, packing, own
            picks = kernels.search(reach, goal, selection, *among, sweeps)
            sets.append(np.sort(np.concatenate((own, self.candidates[picks]))))
        return sets

    def _goal(self, round_weights: FloatArray, softness: float, further: Float32Array) -> Goal:
        return Goal(self._cell_starts, round_weights, softness, further, self._row_of, self._totals)

    def _lay_out(self, places: IntArray) -> None:
        ends = places[:, :, 1].cumsum(axis=0)
        _, _, entries, uncertain, targets, _ = ends[-1].tolist()
        self._target_ends, columns = ends[:, 4], self._columns
        words = columns if uncertain else columns // WIDTH
        listed = targets * words > _LARGEST_TABLE or columns > kernels.MOST_WEIGHED
        self._reach = Reach(
            spans=np.empty((len(places), len(self.candidates) + 1), np.int64),
            targets=np.empty(entries, np.uint32),
            chances=np.empty(entries if uncertain or listed else 0, np.float32),
            weights=np.empty(targets, np.float32),
            cell_of=np.empty(targets, np.uint32),
            bits=np.zeros((0, 0) if uncertain or listed else (targets, words), np.uint32),
            table=np.zeros((targets, words) if uncertain and not listed else (0, 0), np.float32),
            last=np.full(targets, -1) if listed else _NO_ITEMS,
            previous=np.empty((entries if listed else 0, 2), np.int64),
        )
        kernels.lay_out(places, self.candidates, self._reach, self._gains)

    def _trackers(self, rounds: int) -> list[Tracker]:
        return [function.start() for past in self._rounds[:rounds] for function in past.functions]

    def _add(self, goal: Goal, selection: Selection, trackers: list[Tracker], pick: int) -> None:
        if self._reach is not None:
            kernels.toggle(self._reach, goal, selection, pick, np.True_)
            return
        if len(goal.further):
            selection.held[:] += goal.further[:, pick]
        for cell, tracker in enumerate(trackers):
            tracker.add(int(self.candidates[pick]))
            selection.gains[cell, : len(self.candidates)] = tracker.gains(self.candidates)
            selection.values[cell] = tracker.value

    def _greedy(
        self,
        goal: Goal,
        selection: Selection,
        trackers: list[Tracker],
        constraint: Constraint,
        free: BoolArray,
        pinned: IntArray,
    ) -> IntArray:
        builder, fitting = constraint.start(), np.flatnonzero(free)
        builder.fill(pinned)
        if not len(goal.round_weights):
            # With no rounds all merits tie, so the candidates are taken in their order.
            builder.fill(self.candidates[fitting])
        merits = np.empty((1, self._columns), np.float32)
        prices = prices_of(constraint)[self.candidates]
        while len(fitting := fitting[builder.fits(self.candidates[fitting])]):
            kernels.weigh(goal, selection, merits, (0, WIDTH))
            pick = int(fitting[np.argmax(merits[0, fitting] / prices[fitting])])
            builder.add(int(self.candidates[pick]))
            self._add(goal, selection, trackers, pick)
        free &= ~builder.taken[self.candidates]
        return as_set(builder.chosen)


def fading(forgetting: float, rounds: int) -> FloatArray:
    """Weights for the latest rounds, newest first."""
    return np.array([forgetting**age for age in range(rounds)], dtype=np.float64)


def typical_reward(level: float, seen: int, reward: float) -> float:
    """A running mean that sets the scale of the soft minimum. It never reaches 0."""
    return max(level + (reward - level) * max(0.1, 1 / (seen + 1)), 1e-9)


def prices_of(constraint: Constraint) -> FloatArray:
    packing = constraint.as_packing()
    return np.ones(constraint.size) if packing is None else packing.prices
