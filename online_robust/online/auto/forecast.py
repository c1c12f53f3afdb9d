"""Which past rounds the next one will resemble: a small autoregression. This is a heuristic.

The next round's sketch is fitted, by non-negative least squares, as a blend of a few averages of
earlier ones. Every item informs that fit, so it settles in far fewer rounds than a comparison of
rewards would.
"""

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.compiling.simd import WIDTH, load, single, store
from online_robust.online.auto.memory import RECENT, Memory
from online_robust.state import State

_RATES = np.array([0.0, 0.5, 0.8, 0.93, 0.98])
"""How much each average of the recent rounds keeps. Four more follow: all of history, the rounds
that lie whole periods back, lately and ever, and the rounds that are most like the last."""
_AVERAGES = len(_RATES) + 4
_HISTORY, _IN_STEP_LATELY, _IN_STEP, _ALIKE = range(len(_RATES), _AVERAGES)
_FORGETTING = 0.99
_PERIOD_FORGETTING = 0.998
_FIT_PASSES = 100


class Forecast:
    def __init__(self) -> None:
        self.gram = np.zeros((_AVERAGES, _AVERAGES))
        self.moments = np.zeros(_AVERAGES)
        self.likeness = np.zeros((2, RECENT + 1))
        """By lag: the sum of the sketches' products, and their number."""
        self._averaged: tuple[int, FloatArray] | None = None

    def add(self, sketch: Float32Array, memory: Memory) -> None:
        """Take in a round, before the memory does."""
        tables = self.gram, self.moments, self.likeness
        past = memory.sketches, memory.numbers, memory.seen
        _observe(tables, self._averages(memory), past, sketch[None])

    def weights(self, memory: Memory) -> FloatArray:
        """A weight for each slot of the memory. They add up to 1, unless it is empty."""
        return _fit(self.gram, self.moments, self._averages(memory))

    def _averages(self, memory: Memory) -> FloatArray:
        if self._averaged is None or self._averaged[0] != memory.seen:
            past = memory.sketches, memory.numbers, memory.seen
            self._averaged = memory.seen, _averages(self.likeness, *past)
        return self._averaged[1]

    def state(self) -> State:
        return {"gram": self.gram, "moments": self.moments, "likeness": self.likeness}

    def restore(self, state: State) -> None:
        missing = 0, _AVERAGES - len(state["moments"])
        self.gram, self.moments = np.pad(state["gram"], missing), np.pad(state["moments"], missing)
        self.likeness, self._averaged = state["likeness"], None


@kernel
def period_of(likeness: FloatArray, seen: int) -> int:
    """The lag whose multiples stand out most from the lags halfway between them."""
    longest = min(seen - 1, RECENT)
    means = np.empty(RECENT + 1)
    for lag in range(RECENT + 1):
        means[lag] = likeness[0, lag] / (likeness[1, lag] + 1e-9)
    period, record = 2, -np.inf
    for step in range(2, min(seen // 2, RECENT) + 1):
        surplus, count = 0.0, 1e-9
        for lag in range(step, longest + 1, step):
            around = (means[lag - step // 2] + means[min(lag + step // 2, longest)]) / 2
            surplus += (means[lag] - around) * likeness[1, lag]
            count += likeness[1, lag]
        # Between a mean and a z-score, so that a period beats both its multiples and its factors.
        score = surplus / np.sqrt(count * np.sqrt(count))
        if score > record:
            period, record = step, score
    return period


@kernel
def _averages(
    likeness: FloatArray, sketches: Float32Array, numbers: IntArray, seen: int
) -> FloatArray:
    """Each average, as weights on the slots. A round that is in two slots weighs in the first."""
    averages, period = np.full((_AVERAGES, len(numbers)), 0.0), period_of(likeness, seen)
    for index, rate in enumerate(_RATES):
        weight = 1.0
        for age in range(min(seen, RECENT)):
            slot = (seen - 1 - age) % RECENT
            averages[index, slot] = weight if numbers[slot] >= 0 else 0.0
            weight *= rate
    nearness = _nearness(sketches, numbers, seen)
    for slot, number in enumerate(numbers):
        if number < 0:
            continue
        first = number % RECENT if numbers[number % RECENT] == number else slot
        averages[_HISTORY, first] += slot >= RECENT
        averages[_ALIKE, first] = nearness[slot]
        if (seen - number) % period == 0:
            averages[_IN_STEP_LATELY, first] = 0.7 ** min((seen - number) // period, 100)
            averages[_IN_STEP, first] = 1
    for index in range(_AVERAGES):
        total = sum(averages[index]) + 1e-300
        for slot in range(len(numbers)):
            averages[index, slot] /= total
    return averages


@kernel
def _nearness(sketches: Float32Array, numbers: IntArray, seen: int) -> FloatArray:
    """How much more each earlier round is like the last than such rounds are on average."""
    nearness, total, count = np.full(len(numbers), 0.0), 0.0, 0
    for slot, number in enumerate(numbers):
        if 0 <= number < seen - 1:
            nearness[slot] = _dot(sketches, slot, sketches, (seen - 1) % RECENT)
            total, count = total + nearness[slot], count + 1
    for slot, number in enumerate(numbers):
        if 0 <= number < seen - 1:
            nearness[slot] = max(nearness[slot] - total / count, 0.0)
    return nearness


@kernel
def _dot(left: Float32Array, row: int, right: Float32Array, other: int) -> float:
    # Sums in a fixed order: quick, and unlike BLAS the same on every processor.
    sums, lanes = single(0), np.full((1, WIDTH), np.float32(0))
    for first in range(0, left.shape[1], WIDTH):
        sums = sums + load(left, row, first) * load(right, other, first)
    store(lanes, 0, 0, sums)
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[0, lane]
    return total


@kernel
def _observe(
    tables: tuple[FloatArray, FloatArray, FloatArray],
    averages: FloatArray,
    memory: tuple[Float32Array, IntArray, int],
    new: Float32Array,
) -> None:
    gram, moments, likeness = tables
    past, numbers, seen = memory
    guesses = np.full((_AVERAGES, past.shape[1]), np.float32(0))
    for one in range(_AVERAGES):
        for slot in range(len(past)):
            if averages[one, slot] > 1e-6:
                weight = single(averages[one, slot])
                for first in range(0, past.shape[1], WIDTH):
                    term = load(past, slot, first) * weight
                    store(guesses, one, first, load(guesses, one, first) + term)
        moments[one] = _FORGETTING * moments[one] + _dot(guesses, one, new, 0)
        for other in range(one + 1):
            gram[one, other] = _FORGETTING * gram[one, other] + _dot(guesses, one, guesses, other)
            gram[other, one] = gram[one, other]
    for slot in range(RECENT):
        if numbers[slot] >= 0:
            lag = seen - numbers[slot]
            product = _dot(past, slot, new, 0)
            likeness[0, lag] = _PERIOD_FORGETTING * likeness[0, lag] + product
            likeness[1, lag] = _PERIOD_FORGETTING * likeness[1, lag] + 1


@kernel
def _fit(gram: FloatArray, moments: FloatArray, averages: FloatArray) -> FloatArray:
    # Coordinate descent from "history alone". A slight pull to even shares settles ties.
    shares = np.full(_AVERAGES, 0.0)
    shares[_HISTORY] = 1
    for _ in range(_FIT_PASSES):
        for one in range(_AVERAGES):
            slope = moments[one] + 1e-3 * (1 / _AVERAGES - shares[one])
            for other in range(_AVERAGES):
                slope -= gram[one, other] * shares[other]
            shares[one] = max(0.0, shares[one] + slope / (gram[one, one] + 1e-3))
    shares[_HISTORY] += 1e-6
    weights = np.full(averages.shape[1], 0.0)
    for one in range(_AVERAGES):
        for slot in range(len(weights)):
            weights[slot] += shares[one] * averages[one, slot]
    total = sum(weights) + 1e-300
    for slot in range(len(weights)):
        weights[slot] /= total
    return weights
