"""The sets that would have done best on some past rounds. This is a heuristic."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from online_robust.arrays import BoolArray, Float32Array, FloatArray, IntArray, as_set
from online_robust.compiling.simd import WIDTH, fits_single, padded
from online_robust.constraints.base import Constraint
from online_robust.objectives.coverage import CERTAIN
from online_robust.objectives.stack import Stack
from online_robust.online.auto import window_kernels as kernels
from online_robust.online.auto.window_kernels import StackTable
from online_robust.rounds.round import Round

# A dense table of chances past this many entries is slower than the functions' own trackers.
_LARGEST_TABLE = 1 << 25

NO_ITEMS: IntArray = np.empty(0, np.int64)
_NO_FURTHER = kernels.Further(np.empty((0, 0), np.float32), NO_ITEMS, np.empty(0), np.empty(0))

_Growing = tuple[Float32Array, FloatArray, Callable[[int], None]]
"""Gains and values by cell, and the call that adds a candidate and brings both up to date."""


class Window:
    """Past rounds, newest first, as seen by some distinct `candidates`. Ties go to the earlier.

    `rows` numbers the groups from 1, for `means` and for further values. The others have row 0.
    """

    def __init__(
        self,
        rounds: Sequence[Round],
        candidates: IntArray,
        table: StackTable,
        rows: Mapping[str, int] | None = None,
    ) -> None:
        self._rows = rows or {}
        self.rounds, self.candidates = rounds, candidates
        self._columns = padded(len(candidates))
        self._cell_starts = np.array([0, *accumulate([len(past.names) for past in rounds])])
        stacks = [past.stack for past in rounds if past.stack is not None]
        all_coverage = 0 < len(stacks) == len(rounds)
        self._reach = self._laid_out(stacks, table) if all_coverage and len(candidates) else None

    @cached_property
    def _cells(self) -> tuple[IntArray, FloatArray]:
        """Each cell's row, and its value on all items."""
        rows = [self._rows.get(name, 0) for past in self.rounds for name in past.names]
        totals = np.concatenate([np.empty(0), *[past.totals for past in self.rounds]])
        return np.array(rows, np.int64), totals

    def means(self, round_weights: FloatArray) -> Float32Array:
        """What each candidate was worth alone to each row's group, over the rounds that had it."""
        gains = self._growing(len(self.rounds))[0] if self._reach is None else self._gains
        means = np.zeros((len(self._rows) + 1, self._columns), np.float32)
        kernels.mean_gains(gains, self._cell_starts, round_weights, self._cells[0], means)
        return means

    def best(
        self,
        round_weights: FloatArray,
        softness: float,
        constraint: Constraint,
        set_count: int,
        allowed: BoolArray | None = None,
        sweeps: int = 0,
        pinned: IntArray = NO_ITEMS,
        further: Float32Array | None = None,
    ) -> list[IntArray]:
        """Feasible sets with a large weighted sum of soft minima over the first rounds.

        `softness` is the reward below which groups count as about equally badly off. Local
        search, `sweeps` passes of it, runs on coverage under quotas or costs. `allowed` may be
        shorter than the candidates, which bars the rest. The first set has the `pinned` items;
        what they cover is known only if they are candidates. `further` is shaped as `means`,
        and is what each candidate is taken to add beyond its rows in the rounds.
        """
        round_weights = round_weights[: len(self.rounds)]
        free = np.ones(len(self.candidates), bool) if allowed is None else allowed.copy()
        packing, pins = constraint.as_packing(), [pinned, *[NO_ITEMS] * (set_count - 1)]
        more = _NO_FURTHER
        if further is not None:
            more = kernels.Further(further, *self._cells, np.zeros(len(further)))
        if packing is None or self._reach is None:
            return self._greedy(round_weights, softness, more, constraint, free, pins)
        selection = self._empty_selection(self._reach, len(round_weights), len(free))
        goal = self._reach, selection, more, self._cell_starts, round_weights, softness
        sets = []
        for own in pins:
            picks = kernels.search(*goal, self.candidates, free, packing, own, sweeps)
            sets.append(np.sort(np.concatenate((own, self.candidates[picks]))))
        return sets

    def _laid_out(self, stacks: Sequence[Stack], table: StackTable) -> kernels.Reach | None:
        places = table.places(stacks)
        _, _, entries, chances, targets, _ = places[:, :, 1].T
        self._target_starts = [0, *accumulate(targets.tolist())]
        count, uncertain = self._target_starts[-1], chances.any()
        if count * self._columns > _LARGEST_TABLE * (1 if uncertain else WIDTH):
            return None
        if uncertain and not all(fits_single(stack.chances, stack.weights) for stack in stacks):
            return None
        reach = kernels.Reach(
            spans=np.empty((len(stacks), len(self.candidates) + 1), np.int64),
            targets=np.empty(entries.sum(), np.uint32),
            bits=np.zeros((0 if uncertain else count, self._columns // WIDTH), np.uint32),
            chances=np.zeros((count if uncertain else 0, self._columns), np.float32),
            weights=np.empty(count, np.float32),
            cell_of=np.empty(count, np.uint32),
        )
        self._gains = np.zeros((self._cell_starts[-1], self._columns), np.float32)
        kernels.lay_out(places, self.candidates, reach, self._gains)
        return reach

    def _empty_selection(self, reach: kernels.Reach, rounds: int, width: int) -> kernels.Selection:
        cells, targets = self._cell_starts[rounds], self._target_starts[rounds]
        return kernels.Selection(
            gains=self._gains[:cells, : padded(width)].copy(),
            values=np.zeros(cells),
            certain=np.zeros(targets, np.uint32),
            missed=np.ones(targets) if len(reach.chances) else CERTAIN,
            changed=np.empty(targets, np.uint32),
        )

    def _growing(self, rounds: int) -> _Growing:
        reach = self._reach
        if reach is not None:
            selection = self._empty_selection(reach, rounds, self._columns)
            return *selection[:2], lambda pick: kernels.toggle(reach, selection, rounds, pick, 1)
        trackers = [
            function.start() for past in self.rounds[:rounds] for function in past.functions
        ]
        gains = np.zeros((len(trackers), self._columns), np.float32)
        values = np.zeros(len(trackers))

        def add(pick: int | None) -> None:
            for cell, tracker in enumerate(trackers):
                if pick is not None:
                    tracker.add(int(self.candidates[pick]))
                gains[cell, : len(self.candidates)] = tracker.gains(self.candidates)
                values[cell] = tracker.value

        add(None)
        return gains, values, add

    def _greedy(
        self,
        round_weights: FloatArray,
        softness: float,
        further: kernels.Further,
        constraint: Constraint,
        allowed: BoolArray,
        pins: list[IntArray],
    ) -> list[IntArray]:
        gains, values, add = self._growing(len(round_weights))
        goal = further, self._cell_starts, round_weights, softness
        merits = np.empty((1, self._columns), np.float32)
        prices = prices_of(constraint)[self.candidates]
        sets = []
        for pinned in pins:
            builder = constraint.start()
            builder.fill(pinned)
            for pick in np.flatnonzero(np.isin(self.candidates, pinned)).tolist():
                add(pick)
                kernels.hold(further, pick, 1.0)
                allowed[pick : pick + 1] = False
            fitting = np.flatnonzero(allowed)
            if not len(round_weights):
                # With no rounds all merits tie, so the candidates are taken in their order.
                taken = builder.fill(self.candidates[fitting])
                allowed[fitting] = ~np.isin(self.candidates[fitting], taken)
            while len(fitting := fitting[builder.fits(self.candidates[fitting])]):
                kernels.weigh(gains, values, *goal, merits)
                pick = int(fitting[np.argmax(merits[0, fitting] / prices[fitting])])
                builder.add(int(self.candidates[pick]))
                add(pick)
                kernels.hold(further, pick, 1.0)
                allowed[pick] = False
            sets.append(as_set(builder.chosen))
        return sets


def fading(forgetting: float, rounds: int) -> FloatArray:
    """Weights for the latest rounds, newest first."""
    return np.array([forgetting**age for age in range(rounds)], dtype=np.float64)


def typical_reward(level: float, seen: int, reward: float) -> float:
    """A running mean that sets the scale of the soft minimum. It never reaches 0."""
    return max(level + (reward - level) * max(0.1, 1 / (seen + 1)), 1e-9)


def prices_of(constraint: Constraint) -> FloatArray:
    packing = constraint.as_packing()
    return np.ones(constraint.size) if packing is None else packing.prices
