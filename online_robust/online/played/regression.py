"""A Poisson regression that corrects a forecast, with weights that start from a prior."""

import math

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.compiling.kernel import kernel
from online_robust.state import State

PRECISION = 16.0
"""One over the variance of a weight before any data."""
_MOST_SAMPLES = 4096
# A fit waits until this share of its samples is new.
_NEW_SHARE = 1 / 24
# No step changes the logarithm of a fitted mean by more.
_LONGEST_STEP = 2.0


class Regression:
    """The `weights` of the features, fitted to the latest samples by a Newton step now and then."""

    def __init__(self, prior: FloatArray) -> None:
        self._prior, self.weights = prior, prior.copy()
        self._samples = np.zeros((0, len(prior) + 2))
        self._waiting: list[FloatArray] = []

    def add(self, samples: FloatArray, dispersion: float) -> None:
        """Each row has the features, the mean that they correct, and the value that came."""
        self._waiting.append(samples)
        if sum(map(len, self._waiting)) > _NEW_SHARE * len(self._samples):
            self._samples = np.concatenate([self._samples, *self._waiting])[-_MOST_SAMPLES:]
            self._waiting = []
            self.weights = self.weights + _step(
                self._samples, self.weights, self._prior, dispersion
            )

    def halfway(self) -> "Regression":
        """One with no samples, whose prior lies between this one's prior and its weights."""
        return Regression((self._prior + self.weights) / 2)

    def rescale(self, factor: float) -> None:
        for samples in (self._samples, *self._waiting):
            samples[:, -2:] *= factor

    def state(self) -> State:
        fitted = {"prior": self._prior, "weights": self.weights}
        return fitted | {"samples": self._samples, "waiting": self._waiting}

    def restore(self, state: State) -> None:
        self.weights, self._samples = state["weights"], state["samples"]
        self._prior, self._waiting = state.get("prior", self._prior), list(state["waiting"])


@kernel
def _step(
    samples: FloatArray, weights: FloatArray, prior: FloatArray, dispersion: float
) -> FloatArray:
    # Plain loops, since a library's sums may depend on its number of threads.
    count = len(weights)
    curvature, step = np.full((count, count), 0.0), np.empty(count)
    for at in range(count):
        curvature[at, at], step[at] = PRECISION, PRECISION * (prior[at] - weights[at])
    for row in range(len(samples)):
        exponent = 0.0
        for at in range(count):
            exponent += weights[at] * samples[row, at]
        mean = samples[row, count] * math.exp(min(exponent, 30.0)) / dispersion
        value = samples[row, count + 1] / dispersion
        # Where the value is far above the mean, the curvature at the mean would overshoot.
        weight = max(mean, (mean + value) / 2)
        for at in range(count):
            feature = samples[row, at]
            if feature != 0:
                step[at] += feature * (value - mean)
                for other in range(count):
                    curvature[at, other] += weight * feature * samples[row, other]
    # Gauss-Jordan elimination, which needs no pivots since the curvature is positive definite.
    for at in range(count):
        for other in range(count):
            if other != at:
                factor = curvature[other, at] / curvature[at, at]
                step[other] -= factor * step[at]
                for column in range(count):
                    curvature[other, column] -= factor * curvature[at, column]
    for at in range(count):
        step[at] /= curvature[at, at]
    longest = _LONGEST_STEP
    for row in range(len(samples)):
        change = 0.0
        for at in range(count):
            change += step[at] * samples[row, at]
        longest = max(longest, abs(change))
    for at in range(count):
        step[at] *= _LONGEST_STEP / longest
    return step
