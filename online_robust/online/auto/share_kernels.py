"""The arithmetic of `ShareModel`. `sums[row, item, rate]` over `scales[row, 1, rate]` is a mean."""

import math

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.objectives.stack import row_of

# Forgetting makes new terms larger in place of shrinking all old ones; this is when to rescale.
_LARGEST_BOOST = 1e20
_MIDDLE_RATE = 3
# A round in which a group did far better than usual counts as this many.
_HEAVIEST_ROUND = 3.0
_LARGEST_COEFFICIENT = 5.0


@kernel
def add(
    sums: Float32Array,
    scales: FloatArray,
    rates: FloatArray,
    support: IntArray,
    values: FloatArray,
    rows: IntArray,
) -> None:
    groups = len(rows)
    for group in range(groups + 1):
        row = rows[group] if group < groups else 0
        for rate in range(len(rates)):
            boost = max(scales[row, 0, rate] / rates[rate], 1.0)
            if boost > _LARGEST_BOOST:
                for item in range(sums.shape[1]):
                    shrunk = sums[row, item, rate] / boost
                    sums[row, item, rate] = shrunk if shrunk > 1e-30 else 0.0
                scales[row, 1, rate], boost = scales[row, 1, rate] / boost, 1.0
            scales[row, 0, rate] = boost
            scales[row, 1, rate] += boost
    for at, item in enumerate(support):
        mean = 0.0
        for group in range(groups + 1):
            row, value = (rows[group], values[at, group]) if group < groups else (0, mean)
            if value > 0:
                mean += value / groups
                for rate in range(len(rates)):
                    sums[row, item, rate] += value * scales[row, 0, rate]


@kernel
def worth(sums: Float32Array, scales: FloatArray) -> FloatArray:
    """Each item's means in row 0, summed over the rates."""
    found, factors = np.empty(sums.shape[1]), np.empty(sums.shape[2])
    for rate in range(len(factors)):
        factors[rate] = 1 / max(scales[0, 1, rate], 1.0)
    for item in range(len(found)):
        total = 0.0
        for rate in range(len(factors)):
            total += sums[0, item, rate] * factors[rate]
        found[item] = total
    return found


@kernel
def predict(
    sums: Float32Array,
    scales: FloatArray,
    coefficients: FloatArray,
    candidates: IntArray,
    similar: Float32Array,
    heard: FloatArray,
) -> tuple[Float32Array, Float32Array]:
    """The features: the group's own means, its mean in similar rounds, some means of row 0,
    and how often the item was reached.

    The candidates share out what they have lately been worth in all.
    """
    count, rates = len(candidates), sums.shape[2]
    features = np.zeros((len(sums), count, len(coefficients)), np.float32)
    predicted = np.zeros(similar.shape, np.float32)
    odds, factors = np.empty(count), np.empty(rates)
    for row in range(len(sums)):
        total = 0.0
        for item in candidates:
            total += sums[row, item, _MIDDLE_RATE]
        if total == 0:
            continue
        total /= scales[row, 1, _MIDDLE_RATE]
        for rate in range(rates):
            factors[rate] = count / total / scales[row, 1, rate]
        top = -math.inf
        for at, item in enumerate(candidates):
            for rate in range(rates):
                features[row, at, rate] = _logarithm(sums[row, item, rate] * factors[rate])
            features[row, at, rates] = _logarithm(similar[row, at] * count / total)
            for further in range(rates + 1, len(coefficients) - 1):
                features[row, at, further] = features[0, at, 2 * (further - rates - 1)]
            features[row, at, -1] = features[0, at, -1] if row else _logarithm(heard[item])
            odds[at] = 0
            for feature in range(len(coefficients)):
                odds[at] += coefficients[feature] * features[row, at, feature]
            top = max(top, odds[at])
        for at in range(count if row else 0):
            odds[at] = math.exp(max(odds[at] - top, -30.0))
        whole = odds.sum()
        for at in range(count if row else 0):
            predicted[row, at] = odds[at] * total / whole
    return features, predicted


@kernel
def _logarithm(ratio: float) -> float:
    return ratio if ratio < 1e-3 else math.log(1 + min(ratio, 1e6))


@kernel
def fit(
    coefficients: FloatArray,
    curvature: FloatArray,
    features: Float32Array,
    predicted: Float32Array,
    support: IntArray,
    values: FloatArray,
    rows: IntArray,
    candidates: IntArray,
    caution: float,
    forgetting: float,
) -> None:
    """One step of Newton's method, with the curvature of the rounds so far."""
    size, count = len(coefficients), len(candidates)
    slope, centred, actual = np.zeros(size), np.empty(size), np.empty(count)
    places = np.array([row_of(support, item) for item in candidates])
    for one in range(size):
        for other in range(one + 1):
            curvature[one, other] *= forgetting
    for group, row in enumerate(rows):
        if row >= len(predicted):
            continue
        expected, centre = 0.0, np.zeros(size)
        for at in range(count):
            actual[at] = values[places[at], group] if places[at] >= 0 else 0.0
            expected += predicted[row, at]
            for one in range(size):
                centre[one] += np.float64(predicted[row, at]) * features[row, at, one]
        total = actual.sum()
        if expected <= 0 or total <= 0:
            continue
        weight = min(total / expected, _HEAVIEST_ROUND)
        for at in range(count):
            share = weight * actual[at] / total
            # Counting the outcome in the curvature keeps the step short after a surprise.
            bend = (share + weight * predicted[row, at] / expected) / 2
            for one in range(size):
                centred[one] = features[row, at, one] - centre[one] / expected
                slope[one] += share * centred[one]
                for other in range(one + 1):
                    curvature[one, other] += bend * centred[one] * centred[other]
    _solve(curvature, caution, slope)
    for one in range(size):
        moved = coefficients[one] + slope[one]
        coefficients[one] = min(max(moved, -_LARGEST_COEFFICIENT), _LARGEST_COEFFICIENT)


@kernel
def _solve(lower: FloatArray, ridge: float, vector: FloatArray) -> None:
    """Solve (A + ridge·I) x = vector in place. Unlike LAPACK, it is the same on every processor."""
    size, root = len(vector), np.zeros(lower.shape)
    for one in range(size):
        for other in range(one + 1):
            rest = lower[one, other] + ridge * (one == other)
            for inner in range(other):
                rest -= root[one, inner] * root[other, inner]
            root[one, other] = math.sqrt(rest) if one == other else rest / root[other, other]
        for inner in range(one):
            vector[one] -= root[one, inner] * vector[inner]
        vector[one] /= root[one, one]
    for one in range(size - 1, -1, -1):
        for inner in range(one + 1, size):
            vector[one] -= root[inner, one] * vector[inner]
        vector[one] /= root[one, one]
