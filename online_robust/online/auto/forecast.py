"""Which past rounds the next one will resemble: a small autoregression. This is a heuristic.

A round is reduced to a sketch of what each item is worth alone. The next sketch is fitted, by
non-negative least squares, as a blend of a few averages of earlier ones. Every item informs
that fit, so it settles in far fewer rounds than a comparison of rewards would.
"""

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.online.auto.memory import RECENT
from online_robust.state import State

_SKETCH = 512
_AVERAGES = np.array([0.0, 0.5, 0.8, 0.93])
"""The rate at which each average of the recent rounds forgets."""
_FIT_FORGETTING = 0.95
_FIT_PASSES = 40


class Forecast:
    """Predictors are the last `RECENT` sketches, newest first, and then the mean of them all."""

    def __init__(self) -> None:
        self.sketches = np.zeros((RECENT + 1, _SKETCH))
        self.products = np.zeros((RECENT + 1, RECENT + 1))
        self.gram = np.zeros((RECENT + 1, RECENT + 1))
        self.moments = np.zeros(RECENT + 1)

    def add(self, support: IntArray, gains: Float32Array, seen: int) -> None:
        """Take in a round, `seen` others before it. Column 0 of `gains` is each item's worth."""
        _observe(self.sketches, self.products, self.gram, self.moments, support, gains, seen)

    def weights(self, seen: int) -> FloatArray:
        """A weight for each recent round, newest first, and last one for all of history."""
        return _fit(self.gram, self.moments, _AVERAGES, min(seen, RECENT))

    def state(self) -> State:
        return dict(vars(self))

    def restore(self, state: State) -> None:
        vars(self).update(state)


@kernel
def _dot(left: FloatArray, right: FloatArray) -> float:
    # Four sums in a fixed order: quick, and unlike BLAS the same on every processor.
    a = b = c = d = 0.0
    for at in range(0, len(left), 4):
        a += left[at] * right[at]
        b += left[at + 1] * right[at + 1]
        c += left[at + 2] * right[at + 2]
        d += left[at + 3] * right[at + 3]
    return a + b + c + d


@kernel
def _observe(
    sketches: FloatArray,
    products: FloatArray,
    gram: FloatArray,
    moments: FloatArray,
    support: IntArray,
    gains: Float32Array,
    seen: int,
) -> None:
    """`sketches` is a ring; `products` holds the predictors' inner products, newest first."""
    sketch = np.zeros(_SKETCH)
    for row in range(len(support)):
        # Items that share a slot get scrambled signs, so that their products cancel on average.
        sign = 1 - 2 * ((support[row] // _SKETCH * (support[row] + 1) * 2654435761 >> 15) & 1)
        sketch[support[row] % _SKETCH] += sign * gains[row, 0]
    length = np.sqrt(_dot(sketch, sketch)) + 1e-300
    for slot in range(_SKETCH):
        sketch[slot] /= length

    matches = np.empty(RECENT + 1)
    for first in range(RECENT + 1):
        matches[first] = _dot(
            sketch, sketches[(seen - 1 - first) % RECENT if first < RECENT else first]
        )
        moments[first] = _FIT_FORGETTING * moments[first] + matches[first]
        for second in range(RECENT + 1):
            gram[first, second] = _FIT_FORGETTING * gram[first, second] + products[first, second]

    share = 1 / (seen + 1)
    for slot in range(_SKETCH):
        sketches[seen % RECENT, slot] = sketch[slot]
        sketches[RECENT, slot] += share * (sketch[slot] - sketches[RECENT, slot])
    for first in range(RECENT - 1, 0, -1):
        for second in range(RECENT - 1, 0, -1):
            products[first, second] = products[first - 1, second - 1]
    for first in range(RECENT - 1, 0, -1):
        products[first, 0] = products[0, first] = matches[first - 1]
        with_mean = (1 - share) * products[first - 1, RECENT] + share * matches[first - 1]
        products[first, RECENT] = products[RECENT, first] = with_mean
    products[0, 0] = _dot(sketch, sketch)
    products[0, RECENT] = products[RECENT, 0] = _dot(sketch, sketches[RECENT])
    products[RECENT, RECENT] = _dot(sketches[RECENT], sketches[RECENT])


@kernel
def _fit(gram: FloatArray, moments: FloatArray, averages: FloatArray, known: int) -> FloatArray:
    # The blends: all of history, one round a period back and so on, and the plain averages.
    blends = np.zeros((len(averages) + 2, RECENT + 1))
    blends[0, RECENT] = 1
    period, likeness = 1, -1.0
    for lag in range(2, known // 2 + 1):
        if moments[lag - 1] > likeness:
            period, likeness = lag, moments[lag - 1]
    for age in range(known):
        blends[1, age] = (age + 1) % period == 0
        for index in range(len(averages)):
            blends[2 + index, age] = blends[2 + index, age - 1] * averages[index] if age else 1.0

    count = len(blends)
    normal, wanted = np.zeros((count, count)), np.zeros(count)
    for one in range(count):
        for first in range(RECENT + 1):
            wanted[one] += blends[one, first] * moments[first]
            product = 0.0
            for second in range(RECENT + 1):
                product += gram[first, second] * blends[one, second]
            for other in range(count):
                normal[one, other] += product * blends[other, first]
    # Coordinate descent from "history alone", which a blend has to earn its way past.
    shares = np.zeros(count)
    shares[0] = 1
    for _ in range(_FIT_PASSES):
        for one in range(count - 1, -1, -1):
            slope = wanted[one]
            for other in range(count):
                slope -= normal[one, other] * shares[other]
            shares[one] = max(0.0, shares[one] + slope / (normal[one, one] + 1e-12))

    weights = np.zeros(RECENT + 1)
    weights[RECENT] = 1e-6
    for one in range(count):
        # Least squares gives small shares to noise. Squaring each blend's total keeps the large.
        total = shares[one] * blends[one].sum()
        for first in range(RECENT + 1):
            weights[first] += total * shares[one] * blends[one, first]
    return weights
