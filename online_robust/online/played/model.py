"""What each item is expected to be worth in the next round, and how sure that is."""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.online.attributes import Attributes
from online_robust.online.played.estimating import Outlook
from online_robust.online.played.features import FEATURES, predict
from online_robust.online.played.observation import Observation, padded
from online_robust.online.played.regression import Regression
from online_robust.online.played.tallies import GRID, RATES, Tallies, mean_setting, score
from online_robust.state import State

PRIOR = np.array(list(FEATURES.values()))
# The bonus is this many standard deviations of a mean, times √ln(1 + horizon / plays).
_OPTIMISM = 0.55
# The model overstates what is unknown, since an item keeps its groups for longer than its level.
# So a bonus counts this many plays more, and this share of the plays that have faded.
_EXTRA_PLAYS, _FADED_PLAYS = 1.0, 0.1
# A campaign is taken to go on for as long as it has run, and this many rounds more.
_LEAST_HORIZON = 100
# The soft minimum's scale, in standard deviations of a group's reward.
_SOFTNESS = 0.45
# Below 1, so that a group which no candidate is known to reach doesn't outweigh all others.
_RISK = 0.95
_NOISE_FORGETTING = 0.98
# No setting falls further behind than this, in log likelihood, so each can return after a change.
_LARGEST_DEFICIT = 20.0
# Below this, squares of values would underflow.
_FAINTEST = 1e-100
_NO_SAMPLES = np.zeros((0, 0, 0))


class Model:
    """Values are taken to vary as counts do: with a variance of a `dispersion` times their mean."""

    def __init__(self, size: int) -> None:
        self.tallies = Tallies.empty(size, 0)
        self.regression = Regression(PRIOR)
        self._deficits: FloatArray = np.zeros(GRID)
        self._setting = mean_setting(self._deficits)
        self._typical: FloatArray = np.zeros(0)
        # By item and group, a factor on the typical value. It is empty without attributes.
        self._likes: FloatArray = np.zeros((0, 0))
        # For each group: faded sums of squared errors, of means and of results; its largest value.
        self._noise: FloatArray = np.zeros((0, 4))

    @property
    def ready(self) -> bool:
        return bool(len(self._typical) and self._typical.min() > _FAINTEST)

    @property
    def lasting(self) -> float:
        """The share of what is known that lasts from one round to the next."""
        return float((self._setting.memory * RATES).sum())

    def predict(
        self, items: IntArray, samples: FloatArray = _NO_SAMPLES
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """See `features.predict`."""
        past = (*self.tallies, self._typical, self._likes)
        return predict(*past, *self._setting, self.regression.weights, items, samples)

    def horizon(self, clock: int) -> float:
        """The rounds for which what is learned now is likely to be of use."""
        spans = np.maximum(1 - RATES, 1 / (clock + _LEAST_HORIZON))
        return 1 / float((self._setting.memory * spans).sum())

    def outlook(self, clock: int, picks: int, weights: FloatArray) -> Outlook:
        """The hopes approximate Gittins indices, for as long as knowledge is likely to last."""
        means, plays, observed = self.predict(np.arange(len(self.tallies.met)))
        softness, variances = _scales(self._noise, self._typical, weights, picks)
        horizon, largest = self.horizon(clock), self._noise[:, 3].max()
        prior = self._setting.prior + _EXTRA_PLAYS
        hopes = _hopes(means, plays, self.tallies.plays, prior, horizon, variances, largest)
        return Outlook(means, hopes, observed, softness, _RISK)

    def judge(self, seen: Observation, means: FloatArray, rows: IntArray) -> FloatArray:
        """Learn from how some `rows` of a round differ from their `means`. Gives the exposures."""
        weights, items, values = self.regression.weights, seen.known[rows], seen.values[rows]
        dispersion, surprises, exposures = _compare(
            self._noise, self._typical, seen.values, means, seen.present, rows, weights[-1]
        )
        self.predict(items, samples := np.zeros((*values.shape, len(weights) + 2)))
        samples[:, :, -3], samples[:, :, -1] = surprises[rows], values
        self.regression.add(samples[:, seen.present > 0].reshape(-1, len(weights) + 2), dispersion)
        past = self.tallies.sums, self.tallies.plays, self._typical, self._likes
        score(self._deficits, *past, items, values, exposures[rows], dispersion)
        self._deficits = np.minimum(self._deficits - self._deficits.min(), _LARGEST_DEFICIT)
        self._setting = mean_setting(self._deficits)
        return exposures

    def add(self, seen: Observation, exposures: FloatArray, reached: IntArray) -> None:
        self._typical = self.tallies.add(seen, exposures, reached)
        self._noise[:, 3] = np.maximum(self._noise[:, 3], seen.values.max(axis=0, initial=0))

    def liken(self, attributes: Attributes) -> None:
        """Fit what items are worth by their attributes. It follows from the tallies alone."""
        if not (attributes and self.ready):
            self._likes = np.zeros((0, 0))
            return
        items = np.flatnonzero(self.tallies.met)
        sums, plays = self.tallies.sums[items, :, -2], self.tallies.plays[items, :, -2]
        usual = self._typical.mean()
        dispersion = (self._noise[:, 0].sum() + 4 * usual**2) / (
            self._noise[:, 1].sum() + 2 * usual
        )
        # An item's further plays say ever less about its like.
        weights = 1 / (1 + plays / self._setting.item_prior) / dispersion
        self._likes = attributes.factors(items, weights * sums, weights * plays * self._typical)

    def resize(self, size: int, groups: int) -> None:
        self.tallies = self.tallies.resized(size, groups)
        usual = self._typical.mean() if len(self._typical) else 0
        self._typical = np.append(self._typical, np.full(groups - len(self._typical), usual))
        self._noise = padded(self._noise, groups)
        if len(self._likes):
            self._likes = padded(self._likes - 1, size, groups) + 1

    def rescale(self, column: int, factor: float) -> None:
        self.tallies.rescale(column, factor)
        self._noise[column] *= factor * factor, factor, factor > 0, factor
        if factor:
            self._typical[column] *= factor
            # The samples don't say which group they are of.
            self.regression.rescale(factor ** (1 / len(self._typical)))

    def state(self) -> State:
        return {
            "tallies": self.tallies.state(),
            "deficits": self._deficits,
            "regression": self.regression.state(),
            "typical": self._typical,
            "noise": self._noise,
        }

    def restore(self, state: State) -> None:
        self.tallies = Tallies.restored(state["tallies"], len(self.tallies.met))
        self._deficits = state["deficits"]
        self._setting = mean_setting(self._deficits)
        self.regression.restore(state["regression"])
        self._typical, self._noise = state["typical"], state["noise"]


@kernel
def _scales(
    noise: FloatArray, typical: FloatArray, weights: FloatArray, picks: int
) -> tuple[float, FloatArray]:
    """The softness, and each group's dispersion over the number of groups that are at stake.

    The noisier the rewards, the likelier it is that a group which seems well off will be worst.
    """
    groups = len(typical)
    dispersions, levels = np.empty(groups), np.empty(groups)
    least, usual = math.inf, 0.0
    for group in range(groups):
        value = typical[group]
        # As if two results had come already, each with an error of 1.4 typical values.
        dispersions[group] = (noise[group, 0] + 4 * value * value) / (noise[group, 1] + 2 * value)
        levels[group] = picks * (noise[group, 1] + value) / (noise[group, 2] + 1)
        if weights[group] > 0:
            least = min(least, levels[group])
            usual += dispersions[group] * weights[group] / sum(weights)
    softness = _SOFTNESS * math.sqrt(usual * (least + usual))
    total = squares = 0.0
    for group in range(groups):
        price = weights[group] * math.exp(min(least - levels[group], 0.0) / softness)
        total, squares = total + price, squares + price * price
    # An item's errors in several groups partly cancel, so its bonuses must not simply add up.
    for group in range(groups):
        dispersions[group] *= squares / total**2
    return softness, dispersions


@kernel
def _compare(
    noise: FloatArray,
    typical: FloatArray,
    values: FloatArray,
    means: FloatArray,
    present: FloatArray,
    rows: IntArray,
    together: float,
) -> tuple[float, FloatArray, FloatArray]:
    """Update `noise`. Give the dispersion, how the other items did, and the plays to count.

    `together` is how far items have good and bad rounds at the same time.
    """
    usual = sum(typical) / len(typical)
    squares, total = 4 * usual * usual, 2 * usual
    for group in range(len(typical)):
        if present[group]:
            for at in range(3):
                noise[group, at] *= _NOISE_FORGETTING
            for row in rows:
                value, mean = values[row, group], min(means[row, group], noise[group, 3] + usual)
                noise[group, 0] += (value - mean) ** 2
                noise[group, 1] += (value + mean) / 2
                noise[group, 2] += 1
        squares, total = squares + noise[group, 0], total + noise[group, 1]
    dispersion = squares / total
    surprises, exposures = np.full(values.shape, 0.0), np.full(values.shape, 0.0)
    for group in range(len(typical)):
        came = expected = 0.0
        for row in range(len(values)):
            came, expected = came + values[row, group], expected + means[row, group]
        for row in range(len(values) if present[group] else 0):
            others = max(came - values[row, group], 0.0) + dispersion
            surprise = math.log(others / (max(expected - means[row, group], 0.0) + dispersion))
            surprises[row, group] = surprise
            exposures[row, group] = math.exp(min(max(together, 0.0), 1.0) * surprise)
    return dispersion, surprises, exposures


@kernel
def _hopes(
    means: FloatArray,
    plays: FloatArray,
    plays_by_rate: FloatArray,
    prior: float,
    horizon: float,
    dispersions: FloatArray,
    largest: float,
) -> FloatArray:
    """Also caps the `means`, since a regression can overshoot."""
    hopes, groups = np.full(means.shape, 0.0), len(dispersions)
    before, width = -1.0, 0.0
    for item in range(len(means)):
        for group in range(groups):
            faded = plays_by_rate[item, group, -1] - plays[item, group]
            count = plays[item, group] + _FADED_PLAYS * faded + prior
            # Neighbours often have about the same count, which saves the logarithm.
            if abs(count - before) > 0.02 * count:
                before, width = count, math.log(1 + horizon / count) / count
            mean = means[item, group] = min(means[item, group], largest)
            hopes[item, group] = mean + _OPTIMISM * math.sqrt(width * dispersions[group] * mean)
    return hopes
