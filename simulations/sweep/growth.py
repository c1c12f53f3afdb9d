"""Means over seeds with their confidence bands, and the exponent with which a mean grows."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from online_robust.arrays import FloatArray

LEVEL = 0.95
FITTED_POINTS = 5
_LEAST_POINTS = 3
_RESAMPLES = 1000
# A total this small is rounding, whose logarithm would be noise.
_ZERO = 1e-9


class Band(NamedTuple):
    """Student's interval for the mean. One seed gives none, and then the ends are NaN."""

    mean: FloatArray
    lower: FloatArray
    upper: FloatArray


class Growth(NamedTuple):
    """Regret grows as T to the `exponent`; `lower` and `upper` come from resampling the seeds."""

    exponent: float
    lower: float | None
    upper: float | None


def band(samples: FloatArray) -> Band:
    """`samples` has a row for each seed."""
    seeds, mean = len(samples), samples.mean(axis=0)
    if seeds < 2:
        return Band(mean, mean * np.nan, mean * np.nan)
    half = stdtrit(seeds - 1, (1 + LEVEL) / 2) * samples.std(axis=0, ddof=1) / np.sqrt(seeds)
    return Band(mean, mean - half, mean + half)


def growth(rounds: FloatArray, totals: FloatArray) -> Growth | None:
    """The least-squares slope of log mean against log T, over the last five checkpoints.

    Only the last stretch in which the mean is positive counts, and it needs three points. There
    is no interval from one seed, or if some resampled means are not positive in that stretch.

    >>> rounds = np.array([4.0, 16.0, 64.0])
    >>> round(growth(rounds, np.array([[2.0, 4.0, 8.0]])).exponent, 6)
    0.5
    """
    positive = totals.mean(axis=0)[::-1] > _ZERO
    points = min(FITTED_POINTS, int(positive.cumprod().sum()))
    if points < _LEAST_POINTS:
        return None
    logs, totals = np.log(rounds[-points:]), totals[:, -points:]
    contrast = (logs - logs.mean()) / np.square(logs - logs.mean()).sum()
    exponent, seeds = float(np.log(totals.mean(axis=0)) @ contrast), len(totals)
    drawn = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), _RESAMPLES)
    means = drawn @ totals / seeds
    if seeds < 2 or means.min() <= _ZERO:
        return Growth(exponent, None, None)
    lower, upper = np.quantile(np.log(means) @ contrast, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Growth(exponent, float(lower), float(upper))
