"""The past rounds that `auto` keeps: the latest ones, and a uniform sample of them all."""

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.items import Items
from online_robust.online.auto.shares import MOST_GROUPS
from online_robust.online.auto.window_kernels import Past
from online_robust.online.softmin.groups import values_alone
from online_robust.rounds.round import Round, singleton_values
from online_robust.state import State

RECENT = 64
_SAMPLED = 96
_SKETCH = 512
_ALWAYS_KEPT = 3
# In units of `work`. Each of the two lists stays below it, so large rounds are kept in few copies.
_LARGEST_LIST = 2_000_000


def work(revealed: Round) -> int:
    """What a search over this round costs, counted in coverage entries."""
    if revealed.stack is None:
        return 200_000 + 100 * len(revealed) * len(revealed.support)
    return 500 + len(revealed.stack.targets) * (4 if len(revealed.stack.chances) else 1)


def sketch_of(revealed: Round, alone: FloatArray | None = None) -> Float32Array:
    """A unit vector. Two rounds' product says how far the same items were of use in both.

    `alone` is the support's `values_alone`, if they are at hand.
    """
    if len(revealed) > MOST_GROUPS:
        alone = singleton_values(revealed)[:, None]
    elif alone is None:
        alone = values_alone(revealed, revealed.support)
    return _sketch(revealed.support, alone)


class Memory:
    """Rounds in slots. The first `RECENT` are a ring, by the rounds' numbers. The others hold the
    sample, which is the rounds of the lowest random priorities. An empty slot has the number -1.
    """

    def __init__(self) -> None:
        self.seen, self._bar = 0, 1.0
        self.rounds: dict[int, Past] = {}
        self.numbers = np.full(RECENT + _SAMPLED, -1)
        self.works = np.zeros(RECENT + _SAMPLED, np.int64)
        self.sketches = np.zeros((RECENT + _SAMPLED, _SKETCH), np.float32)
        self._priorities = np.zeros(RECENT + _SAMPLED)

    def add(self, revealed: Round, sketch: Float32Array, priority: float) -> None:
        number, self.seen, past = self.seen, self.seen + 1, Past(revealed)
        self._put(number % RECENT, number, priority, past, sketch)
        while self._too_large(slice(RECENT)):
            held = np.flatnonzero(self.works[:RECENT])
            self._drop(held[self.numbers[held].argmin()])
        if priority < self._bar and self.numbers[RECENT:].min() >= 0:
            self._bar = max(priority, float(self._priorities[RECENT:].max()))
            if priority < self._bar:
                self._drop(RECENT + self._priorities[RECENT:].argmax())
        if priority < self._bar:
            self._put(RECENT + self.numbers[RECENT:].argmin(), number, priority, past, sketch)
            while self._too_large(slice(RECENT, None)):
                held = RECENT + np.flatnonzero(self.works[RECENT:])
                highest = held[self._priorities[held].argmax()]
                self._bar = float(self._priorities[highest])
                self._drop(highest)

    def _too_large(self, slots: slice) -> bool:
        works = self.works[slots]
        return bool(works.sum() > _LARGEST_LIST and np.count_nonzero(works) > _ALWAYS_KEPT)

    def _put(
        self, slot: int | np.intp, number: int, priority: float, past: Past, sketch: Float32Array
    ) -> None:
        self.rounds[int(slot)], self.numbers[slot], self._priorities[slot] = past, number, priority
        self.works[slot], self.sketches[slot] = work(past.round), sketch

    def _drop(self, slot: int | np.intp) -> None:
        del self.rounds[int(slot)]
        self.numbers[slot], self.works[slot], self._priorities[slot] = -1, 0, 0

    def state(self, items: Items) -> State:
        numbers = self.numbers.tolist()
        slots = {numbers[slot]: slot for slot in self.rounds}
        return {
            "seen": self.seen,
            "bar": self._bar,
            "rounds": [
                [number, self._priorities[slot], self.rounds[slot].round.state(items)]
                for number, slot in sorted(slots.items())
            ],
            "recent": numbers[:RECENT],
            "sample": numbers[RECENT:],
        }

    def restore(self, state: State, items: Items) -> None:
        for slot in list(self.rounds):
            self._drop(slot)
        self.seen, self._bar = state["seen"], state["bar"]
        kept = {}
        for number, priority, *_, saved in state["rounds"]:
            past = Round.restored(saved, items)
            kept[number] = priority, Past(past), sketch_of(past)
        in_ring = [(number % RECENT, number) for number in state["recent"]]
        for slot, number in (*in_ring, *enumerate(state["sample"], RECENT)):
            if number >= 0:
                self._put(slot, number, *kept[number])


@kernel
def _sketch(support: IntArray, values: FloatArray) -> Float32Array:
    sums = np.full(_SKETCH, 0.0)
    for row in range(len(support)):
        # Items that share a place get scrambled signs, so that their products cancel on average.
        sign = 1 - 2 * ((support[row] // _SKETCH * (support[row] + 1) * 2654435761 >> 15) & 1)
        worth = 0.0
        for group in range(values.shape[1]):
            worth += values[row, group]
        # The root keeps one outstanding item from standing for the whole round.
        sums[support[row] % _SKETCH] += sign * np.sqrt(max(worth, 0.0))
    length = 0.0
    for value in sums:
        length += value * value
    sketch = np.empty(_SKETCH, np.float32)
    for place in range(_SKETCH):
        sketch[place] = sums[place] / (np.sqrt(length) + 1e-300)
    return sketch
