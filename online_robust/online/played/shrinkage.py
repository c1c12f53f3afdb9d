"""How long an item's results last, and how far to trust a few of them: both are set by the data."""

import math
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.online.played.tallies import RATES, Tallies

_FIRST_MEMORY = 2
"""Faster rates than this one only correct an estimate; see `features`."""
_ITEM_PRIORS = np.array([0.5, 2.0, 8.0, 32.0])
_GROUP_PRIORS = np.array([0.5, 2.0, 8.0, 32.0])
# No setting falls further behind than this, in log likelihood, so each can return after a change.
_LARGEST_DEFICIT = 20.0


class Setting(NamedTuple):
    """A gamma-Poisson model of an item's value to a group.

    Its total over the groups is drawn toward a typical item's, as if by `item_prior` plays. Each
    group's part is drawn toward the typical part of that total, as if by `group_prior` plays.
    """

    memory: FloatArray
    """The weight of each of the `RATES`."""
    item_prior: float
    group_prior: float

    @property
    def prior(self) -> float:
        """The plays that the two priors together are worth."""
        return 1 / (1 / self.item_prior + 1 / self.group_prior)


class Shrinkage:
    """A grid of settings, weighted by how well each foretold the results that came."""

    def __init__(self) -> None:
        shape = len(RATES) - _FIRST_MEMORY, len(_ITEM_PRIORS), len(_GROUP_PRIORS)
        self.deficits: FloatArray = np.zeros(shape)

    def setting(self) -> Setting:
        return Setting(*_mean_setting(self.deficits))

    def score(
        self,
        tallies: Tallies,
        typical: FloatArray,
        items: IntArray,
        values: FloatArray,
        exposures: FloatArray,
        dispersion: float,
    ) -> None:
        """Judge the settings by some items' results, before the tallies have them."""
        past = tallies.sums, tallies.plays, typical
        _score(self.deficits, *past, items, values, exposures, dispersion)


@kernel
def _mean_setting(deficits: FloatArray) -> tuple[FloatArray, float, float]:
    memory, total, first, second = np.zeros(len(RATES)), 0.0, 0.0, 0.0
    for rate, item, group in np.ndindex(deficits.shape):
        weight = math.exp(-deficits[rate, item, group])
        memory[_FIRST_MEMORY + rate] += weight
        first += weight * math.log(_ITEM_PRIORS[item])
        second += weight * math.log(_GROUP_PRIORS[group])
        total += weight
    for rate in range(len(memory)):
        memory[rate] /= total
    return memory, math.exp(first / total), math.exp(second / total)


@kernel
def _score(
    deficits: FloatArray,
    sums: FloatArray,
    plays: FloatArray,
    typical: FloatArray,
    items: IntArray,
    values: FloatArray,
    exposures: FloatArray,
    dispersion: float,
) -> None:
    whole = typical.sum()
    for row in range(len(items)):
        item = items[row]
        for at in range(len(deficits)):
            rate, earned, due = _FIRST_MEMORY + at, 0.0, 0.0
            for group in range(len(typical)):
                earned += sums[item, group, rate] / whole
                due += plays[item, group, rate] * typical[group] / whole
            for first, item_prior in enumerate(_ITEM_PRIORS):
                talent = (earned + item_prior) / (due + item_prior)
                for second, prior in enumerate(_GROUP_PRIORS):
                    loss = 0.0
                    for group in range(len(typical)):
                        mean = sums[item, group, rate] + prior * talent * typical[group]
                        mean /= plays[item, group, rate] + prior
                        loss += mean * exposures[row, group]
                        if values[row, group] > 0:
                            loss -= values[row, group] * math.log(mean / whole)
                    deficits[at, first, second] += loss / dispersion
    least = deficits.min()
    for place in np.ndindex(deficits.shape):
        deficits[place] = min(deficits[place] - least, _LARGEST_DEFICIT)
