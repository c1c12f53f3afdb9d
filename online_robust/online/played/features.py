"""An item's expected value to each group: its shrunk mean, corrected by what happened lately."""

import math

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.online.played.tallies import RATES, of_its_like

FEATURES = {
    "constant": 0.0,
    "last round's surprise": 0.0,
    "last few rounds' surprise": 0.0,
    "last ten rounds' surprise": 0.0,
    "little played": 0.0,
    "just played": 0.0,
    "reached last round": 0.4,
    "reached in the last few rounds": 0.4,
    "reached in the last ten rounds": 0.4,
    "often reached": 0.0,
    "mean": 0.0,
    "mean, if reached lately": 0.0,
    "mean of all time": 0.5,
    "last few rounds' surprise in the group": 0.0,
    "member of the group": 0.0,
    "member of the group, if little played": 0.5,
    "what those that reached it were worth": 0.25,
    "the other items' surprise in this round": 0.0,
}
"""Each with the weight that it has before any data. The last is known only after a round.

A surprise is the logarithm of what came over what the shrunk mean foretold. `predict` computes
them in this order: those of the item, and then those of the item and a group.
"""
_OF_ITEM, _COUNT = 10, len(FEATURES)


@kernel
def predict(
    met: BoolArray,
    sums: FloatArray,
    plays: FloatArray,
    targeted: FloatArray,
    company: FloatArray,
    home: FloatArray,
    overall: FloatArray,
    likes: FloatArray,
    memory: FloatArray,
    item_prior: float,
    prior: float,
    weights: FloatArray,
    items: IntArray,
    samples: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By item and group: the mean, the plays that its memory holds, and its plain mean over those.

    Unless `samples` is empty, it gets the features, and after them the shrunk mean.
    """
    groups, typical, whole, stranger = len(overall), overall.copy(), float(sum(overall)), -1
    means, counts = np.full((len(items), groups), 0.0), np.full((len(items), groups), 0.0)
    observed = np.full((len(items), groups), 0.0)
    x, shrunk = np.full(_COUNT, 0.0), np.empty(groups)
    for row in range(len(items)):
        item = items[row]
        if not met[item] and not len(samples):
            # Items of which nothing is known differ only in their attributes.
            if stranger >= 0:
                for group in range(groups):
                    means[row, group] = means[stranger, group]
                    if len(likes):
                        means[row, group] *= likes[item, group] / likes[items[stranger], group]
                continue
            stranger = row
        if len(likes):
            whole = of_its_like(overall, likes, item, typical)
        earned = due = ever_earned = ever_due = homes = 0.0
        for group in range(groups):
            total = count = 0.0
            if plays[item, group, -1] > 0:
                for rate in range(len(RATES)):
                    total += memory[rate] * sums[item, group, rate]
                    count += memory[rate] * plays[item, group, rate]
            shrunk[group], counts[row, group] = total, count
            observed[row, group] = total / count if count else 0.0
            earned, due = earned + total, due + count * typical[group]
            ever_earned += sums[item, group, -1]
            ever_due += plays[item, group, -1] * typical[group]
            homes += home[item, group] / groups
        talent = (earned + item_prior * whole) / (due + item_prior * whole)
        lasting_talent = (ever_earned + item_prior * whole) / (ever_due + item_prior * whole)
        worth = lately = 0.0
        for group in range(groups):
            shrunk[group] += prior * talent * typical[group]
            shrunk[group] /= counts[row, group] + prior
            worth, lately = worth + shrunk[group], max(lately, plays[item, group, 1])

        x[0], x[4], x[5] = 1, whole / (whole + due), 2 * lately / (1 + lately)
        for rate in range(3):
            came = expected = worth
            for group in range(groups if due else 0):
                came += sums[item, group, rate]
                expected += plays[item, group, rate] * shrunk[group]
            x[1 + rate] = _log_ratio(came, expected)
        for rate in range(4):
            x[6 + rate] = _log_ratio(1 + targeted[item, rate] * (2 if rate < 3 else 1), 1.0)
        shared = 0.0
        for at in range(_OF_ITEM):
            shared += weights[at] * x[at]

        for group in range(groups):
            mean = shrunk[group]
            x[10] = x[12] = x[13] = 0
            if ever_due:
                x[10] = _log_ratio(mean, typical[group]) / 2
                lasting = sums[item, group, -1] + prior * lasting_talent * typical[group]
                x[12] = _log_ratio(lasting, mean * (plays[item, group, -1] + prior))
                x[13] = _log_ratio(sums[item, group, 1] + mean, mean * (plays[item, group, 1] + 1))
            x[11] = x[10] * x[7]
            x[14] = home[item, group] - homes
            x[15] = 2 * x[14] * x[4]
            x[16] = _log_ratio(company[item, group] + mean, mean * (targeted[item, 0] + 1)) / 2
            exponent = shared
            for at in range(_OF_ITEM, _COUNT):
                exponent += weights[at] * x[at]
            means[row, group] = mean * math.exp(min(max(exponent, -30.0), 30.0))
            if len(samples):
                for at in range(_COUNT):
                    samples[row, group, at] = x[at]
                samples[row, group, _COUNT] = mean
    return means, counts, observed


@kernel
def _log_ratio(above: float, below: float) -> float:
    """Near 1, where most items are, a short series is as good as the logarithm, and faster."""
    half = (above - below) / (above + below)
    if abs(half) < 0.5:
        square = half * half
        return half * (2 + square * (2 / 3 + square * 0.49))
    return math.log(above / below)
