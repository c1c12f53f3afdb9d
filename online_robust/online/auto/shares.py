"""What each item will be worth alone to each group in the next round. This is a heuristic.

One regression serves all items and groups. It is a multinomial logit on the logarithms of an
item's past values at several rates of forgetting, so it learns how long a success lasts on this
stream, whether one in another group counts, and whether those who were reached go on to reach
others.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.items import Items
from online_robust.objectives.base import row_of
from online_robust.objectives.stack import Stack
from online_robust.online.softmin.groups import values_alone
from online_robust.rounds.round import Round
from online_robust.state import State

MOST_GROUPS = 32
_LARGEST_TABLE = 1 << 26
_RATES = np.array([0.05, 0.5, 0.8, 0.93, 0.98, 0.999])
_MIDDLE_RATE = 3
_FIRST_GUESS = (0, 0.3, 0, 0.3, 0, 0.3, 0.3, 0, 0, 0, 0)
# Kernels unroll a loop whose length is a constant.
_RATE_COUNT, _FEATURES = len(_RATES), len(_FIRST_GUESS)
# Forgetting makes new terms larger in place of shrinking all old ones; this is when to rescale.
_LARGEST_BOOST = 1e20
# A round in which a group did far better than usual counts as this many.
_HEAVIEST_ROUND = 3.0
_LARGEST_COEFFICIENT = 5.0
_CAUTION = 0.5
_FORGETTING = 0.997
_REACHED_FORGETTING = 0.3
_RESULTS_PER_ITEM = 2.0


class Estimate(NamedTuple):
    """By row of the model and by candidate: the features, and the values that they predict."""

    features: Float32Array
    values: Float32Array


Predicted = tuple[IntArray, Estimate]
"""Some candidates, and their estimate."""


class ShareModel:
    """`rows` gives each group's row of the tables, the one seen longest ago first.

    Row 0 is that of all groups together. It predicts nothing, and so stands for any group that
    the model has no room for.
    """

    def __init__(self, size: int) -> None:
        self.rows: dict[str, int] = {}
        self.sums = np.zeros((1, size, _RATE_COUNT), np.float32)
        self.scales = np.zeros((1, 2, _RATE_COUNT))
        """What the latest round weighs in each sum, and what all rounds weigh."""
        self.coefficients = np.array(_FIRST_GUESS, np.float64)
        self.curvature = np.zeros((_FEATURES, _FEATURES))
        self.times_reached = TimesReached(size)

    def grow(self, size: int) -> None:
        self.sums = np.pad(self.sums, ((0, 0), (0, size - self.sums.shape[1]), (0, 0)))
        self.times_reached.grow(size)

    def liken(
        self, new: IntArray, factors: Callable[[IntArray, FloatArray, FloatArray], FloatArray]
    ) -> None:
        """Give some `new` items the past of their like, by `Attributes.factors`."""
        known = np.flatnonzero(self.sums[0, :, -1])
        if not len(known):
            return
        typical = self.sums[1:, known].mean(axis=1)
        usual = typical[:, -1].mean(dtype=np.float64) + 1e-300
        # An item's mean over all its rounds counts as a few results.
        came = _RESULTS_PER_ITEM * np.ascontiguousarray(self.sums[1:, known, -1].T, float) / usual
        due = np.tile(_RESULTS_PER_ITEM * typical[:, -1].astype(float) / usual, (len(known), 1))
        self.sums[1:, new] = typical[:, None] * factors(known, came, due)[new].T[:, :, None]
        self.sums[0, new] = self.sums[1:, new].mean(axis=0)

    def means(self) -> Predicted:
        """The items that have shown any sign of life, and their estimate with no similar rounds."""
        active = np.flatnonzero(self.worth() + self.times_reached.counts)
        return active, self.predict(active, np.zeros((len(self.sums), len(active)), np.float32))

    @property
    def room(self) -> int:
        return min(MOST_GROUPS, _LARGEST_TABLE // self.sums[0].size)

    def worth(self) -> FloatArray:
        """A rough rank of all items, by what each has been worth alone, lately and ever."""
        return _worth(self.sums, self.scales)

    def predict(self, candidates: IntArray, similar: Float32Array) -> Estimate:
        """`similar` has the candidates' means in the rounds that the next should resemble."""
        features = np.zeros((len(self.sums), len(candidates), _FEATURES), np.float32)
        estimate = Estimate(features, np.zeros(similar.shape, np.float32))
        tables = self.sums, self.scales, self.coefficients, self.times_reached.counts
        _predict(tables, candidates, similar, estimate)
        return estimate

    def learn(self, revealed: Round, predicted: Predicted | None) -> FloatArray | None:
        """Take in a round, unless it has too many groups. Give its support's `values_alone`."""
        if len(revealed) > self.room:
            return None
        support, values = revealed.support, values_alone(revealed, revealed.support)
        if predicted is not None:
            before = np.array([self.rows.get(name, 0) for name in revealed.names])
            _fit(self.coefficients, self.curvature, predicted, (support, values, before))
        known = {name: self.rows.pop(name) for name in revealed.names if name in self.rows}
        rows = [known[name] if name in known else self._new_row() for name in revealed.names]
        self.rows.update(zip(revealed.names, rows, strict=True))
        _add(self.sums, self.scales, support, values, np.array([*rows, 0]))
        return values

    def _new_row(self) -> int:
        if len(self.sums) > self.room:
            row = self.rows.pop(next(iter(self.rows)))
            self.sums[row], self.scales[row] = 0, 0
            return row
        more = (0, 1), (0, 0), (0, 0)
        self.sums, self.scales = np.pad(self.sums, more), np.pad(self.scales, more)
        return len(self.sums) - 1

    def state(self) -> State:
        return {
            "rows": [list(pair) for pair in self.rows.items()],
            "sums": self.sums,
            "scales": self.scales,
            "coefficients": self.coefficients,
            "curvature": self.curvature,
            "heard": self.times_reached.counts,
        }

    def restore(self, state: State) -> None:
        self.times_reached.counts = state.get("heard", self.times_reached.counts)
        self.rows, self.sums, self.scales = dict(state["rows"]), state["sums"], state["scales"]
        missing = 0, _FEATURES - len(state["coefficients"])
        self.coefficients = np.pad(state["coefficients"], missing)
        self.curvature = np.pad(state["curvature"], missing)


class TimesReached:
    """A target is an item if it has that item's name."""

    def __init__(self, size: int) -> None:
        self.counts: FloatArray = np.zeros(size)
        self._found: tuple[Sequence[str], IntArray] | None = None

    def grow(self, size: int) -> None:
        self.counts, self._found = np.pad(self.counts, (0, size - len(self.counts))), None

    def add(self, revealed: Round, items: Items) -> None:
        self.counts *= _REACHED_FORGETTING
        stack, audience = revealed.stack, revealed.audience
        if stack is None or audience is None or audience.names is None:
            return
        # A coverage's JSON numbers nameless targets from 0 too, and they must stay nobody.
        if not revealed.targets_are_items or ("0" in items and str(len(items) - 1) in items):
            return
        # The rounds of one log share one list of names.
        if self._found is None or self._found[0] is not audience.names:
            self._found = audience.names, items.find(audience.names)
        _count(stack, self._found[1][audience.codes], self.counts)


@kernel
def _count(stack: Stack, item_of: IntArray, counts: FloatArray) -> None:
    for row, source in enumerate(stack.support):
        for entry in range(stack.starts[row], stack.starts[row + 1]):
            item = item_of[stack.targets[entry]]
            if item >= 0 and item != source:
                chance = stack.chances[entry] if len(stack.chances) else 1.0
                counts[item] += (1 - _REACHED_FORGETTING) * chance


@kernel
def _add(
    sums: Float32Array, scales: FloatArray, support: IntArray, values: FloatArray, rows: IntArray
) -> None:
    """`rows` has the row of each column of `values`, and then row 0, which takes their means."""
    means = np.full(len(support), 0.0)
    for group, row in enumerate(rows):
        table, boosts, weights = sums[row], scales[row, 0], scales[row, 1]
        for rate in range(_RATE_COUNT):
            boost = max(boosts[rate] / _RATES[rate], 1.0)
            if boost > _LARGEST_BOOST:
                for item in range(len(table)):
                    shrunk = table[item, rate] / boost
                    table[item, rate] = shrunk if shrunk > 1e-30 else 0.0
                weights[rate], boost = weights[rate] / boost, 1.0
            boosts[rate] = boost
            weights[rate] += boost
        for at in range(len(support)):
            value = values[at, group] if row else means[at]
            if value > 0:
                means[at] += value / (len(rows) - 1)
                for rate in range(_RATE_COUNT):
                    table[np.uint64(support[at]), rate] += value * boosts[rate]


@kernel
def _worth(sums: Float32Array, scales: FloatArray) -> FloatArray:
    """Each item's means in row 0, summed over the rates."""
    found, factors = np.empty(sums.shape[1]), np.empty(_RATE_COUNT)
    for rate in range(_RATE_COUNT):
        factors[rate] = 1 / max(scales[0, 1, rate], 1.0)
    for item in range(len(found)):
        total = 0.0
        for rate in range(_RATE_COUNT):
            total += sums[0, item, rate] * factors[rate]
        found[item] = total
    return found


@kernel
def _predict(
    tables: tuple[Float32Array, FloatArray, FloatArray, FloatArray],
    candidates: IntArray,
    similar: Float32Array,
    estimate: Estimate,
) -> None:
    """The features: the group's own means, its mean in similar rounds, some means of row 0,
    and how often the item was reached.

    The candidates share out what they have lately been worth in all.
    """
    sums, scales, coefficients, times_reached = tables
    features, predicted = estimate
    count = len(candidates)
    odds, factors = np.empty(count), np.empty(_RATE_COUNT)
    for row in range(len(sums)):
        total = 0.0
        for item in candidates:
            total += sums[row, item, _MIDDLE_RATE]
        if total == 0:
            continue
        total /= scales[row, 1, _MIDDLE_RATE]
        for rate in range(_RATE_COUNT):
            factors[rate] = count / total / scales[row, 1, rate]
        top, whole = -math.inf, 0.0
        for at, item in enumerate(candidates):
            for rate in range(_RATE_COUNT):
                features[row, at, rate] = _logarithm(sums[row, item, rate] * factors[rate])
            features[row, at, _RATE_COUNT] = _logarithm(similar[row, at] * count / total)
            for further in range(_RATE_COUNT + 1, _FEATURES - 1):
                features[row, at, further] = features[0, at, 2 * (further - _RATE_COUNT - 1)]
            features[row, at, -1] = features[0, at, -1] if row else _logarithm(times_reached[item])
            logit = 0.0
            for feature in range(_FEATURES):
                logit += coefficients[feature] * features[row, at, feature]
            odds[at], top = logit, max(top, logit)
        for at in range(count if row else 0):
            odds[at] = math.exp(max(odds[at] - top, -30.0))
            whole += odds[at]
        for at in range(count if row else 0):
            predicted[row, at] = odds[at] * total / whole


@kernel
def _logarithm(ratio: float) -> float:
    return ratio if ratio < 1e-3 else math.log(1 + min(ratio, 1e6))


@kernel
def _fit(
    coefficients: FloatArray,
    curvature: FloatArray,
    prediction: Predicted,
    outcome: tuple[IntArray, FloatArray, IntArray],
) -> None:
    """One step of Newton's method, with the curvature of the rounds so far."""
    candidates, (features, predicted) = prediction
    support, values, rows = outcome
    slope, centred = np.full(_FEATURES, 0.0), np.empty(_FEATURES)
    actual = np.full((len(candidates), len(rows)), 0.0)
    for at, item in enumerate(candidates):
        place = row_of(support, item)
        for group in range(len(rows) if place >= 0 else 0):
            actual[at, group] = values[place, group]
    for one in range(_FEATURES):
        for other in range(one + 1):
            curvature[one, other] *= _FORGETTING
    for group, row in enumerate(rows):
        expected, total, centre = 0.0, 0.0, np.full(_FEATURES, 0.0)
        for at in range(len(candidates) if row < len(predicted) else 0):
            expected, total = expected + predicted[row, at], total + actual[at, group]
            for one in range(_FEATURES):
                centre[one] += np.float64(predicted[row, at]) * features[row, at, one]
        if expected <= 0 or total <= 0:
            continue
        for one in range(_FEATURES):
            centre[one] /= expected
        weight = min(total / expected, _HEAVIEST_ROUND)
        for at in range(len(candidates)):
            share = weight * actual[at, group] / total
            # Counting the outcome in the curvature keeps the step short after a surprise.
            bend = (share + weight * predicted[row, at] / expected) / 2
            for one in range(_FEATURES):
                centred[one] = features[row, at, one] - centre[one]
                slope[one] += share * centred[one]
                factor = bend * centred[one]
                for other in range(one + 1):
                    curvature[one, other] += factor * centred[other]
    _solve(curvature, _CAUTION, slope)
    for one in range(_FEATURES):
        moved = coefficients[one] + slope[one]
        coefficients[one] = min(max(moved, -_LARGEST_COEFFICIENT), _LARGEST_COEFFICIENT)


@kernel
def _solve(lower: FloatArray, ridge: float, vector: FloatArray) -> None:
    """Solve (A + ridge·I) x = vector in place. Unlike LAPACK, it is the same on every processor."""
    size, root = len(vector), np.full(lower.shape, 0.0)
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
