"""What is known of each item, how long its results last, and how far to trust a few of them."""

import math
from typing import NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.online.played.observation import GROUP_MASK, Observation
from online_robust.state import State
from online_robust.validation import require_memory

RATES = np.array([0.3, 0.7, 0.9, 0.97, 0.995, 1.0])
"""The share of an item's results that lasts from one round to the next, in each of its sums."""
TARGETED_RATES = np.array([0.4, 0.7, 0.9, 0.99])
# Two sums for each rate, two tables of targeted, and what a decision works on.
_BYTES_PER_CELL = 8 * (2 * len(RATES) + 7)
# Sums below this many plays are set to 0, since denormal numbers are slow.
_NOTHING = 1e-9
_STORED = "met", "sums", "plays", "news", "company", "home"


class Tallies(NamedTuple):
    """Tables with a row for each item, which is all zeros unless the item has been `met`."""

    met: BoolArray
    sums: FloatArray
    """Its values, by group and rate."""
    plays: FloatArray
    """The rounds behind each sum. A round counts for more if it was good for all items."""
    targeted: FloatArray
    """By rate, how often it was reached in a round in which its own rows were not seen."""
    company: FloatArray
    """By group, the values of the items that reached it, at the first rate of `targeted`."""
    home: FloatArray
    """1 for the groups in which it has been a target."""

    @classmethod
    def empty(cls, size: int, groups: int) -> Self:
        require_memory(_BYTES_PER_CELL * size * groups, f"{size:,} items in {groups:,} groups")
        cells = size, groups
        sums, plays = np.zeros((*cells, len(RATES))), np.zeros((*cells, len(RATES)))
        targeted = np.zeros((size, len(TARGETED_RATES)))
        return cls(np.zeros(size, bool), sums, plays, targeted, np.zeros(cells), np.zeros(cells))

    def resized(self, size: int, groups: int) -> "Tallies":
        grown = Tallies.empty(size, groups)
        rows = np.flatnonzero(self.met)
        for new, old in zip(grown, self, strict=True):
            new[tuple(map(slice, old.shape))][rows] = old[rows]
        return grown

    def rescale(self, column: int, factor: float) -> None:
        self.sums[:, column] *= factor
        self.company[:, column] *= factor
        self.plays[:, column] *= factor > 0
        self.home[:, column] *= factor > 0

    def add(self, seen: Observation, exposures: FloatArray, reached: IntArray) -> FloatArray:
        """Take in a round, and give each group's value of a typical item.

        `reached` is the item that each entry's target is, or -1. `exposures` is what the round
        adds to `plays`.
        """
        return _add(*self, seen.known, seen.starts, seen.keys, seen.values, exposures, reached)

    def state(self) -> State:
        rows = np.flatnonzero(self.met)
        return {"rows": rows} | {key: table[rows] for key, table in zip(_STORED, self, strict=True)}

    @classmethod
    def restored(cls, state: State, size: int) -> Self:
        tallies = cls.empty(size, state["home"].shape[1])
        for name, table in zip(_STORED, tallies, strict=True):
            table[state["rows"]] = state[name]
        return tallies


@kernel
def _add(
    met: BoolArray,
    sums: FloatArray,
    plays: FloatArray,
    targeted: FloatArray,
    company: FloatArray,
    home: FloatArray,
    known: IntArray,
    starts: IntArray,
    keys: IntArray,
    values: FloatArray,
    exposures: FloatArray,
    reached: IntArray,
) -> FloatArray:
    size, groups = home.shape
    row_of = np.full(size, -1)
    for row in range(len(known)):
        row_of[known[row]], met[known[row]] = row, True
    totals, counts = np.full(groups, 0.0), np.full(groups, 0.0)
    for item in range(size):
        if not met[item]:
            continue
        for rate in range(len(TARGETED_RATES)):
            targeted[item, rate] *= TARGETED_RATES[rate] if targeted[item, rate] > _NOTHING else 0.0
        row, lasting = row_of[item], TARGETED_RATES[0] if targeted[item, 0] else 0.0
        for group in range(groups):
            company[item, group] *= lasting
            if row < 0 and plays[item, group, -1] == 0:
                continue
            value = values[row, group] if row >= 0 else 0.0
            exposure = exposures[row, group] if row >= 0 else 0.0
            for rate in range(len(RATES)):
                kept = RATES[rate] if plays[item, group, rate] > _NOTHING else 0.0
                sums[item, group, rate] = kept * sums[item, group, rate] + value
                plays[item, group, rate] = kept * plays[item, group, rate] + exposure
            # Items count almost alike, or the much played favourites would stand for all.
            weight = 1 / (plays[item, group, -1] + 1)
            totals[group] += weight * sums[item, group, -1]
            counts[group] += weight * plays[item, group, -1]
    for row in range(len(known)):
        for entry in range(starts[row], starts[row + 1]):
            item = reached[entry]
            if item >= 0:
                met[item], home[item, keys[entry] & GROUP_MASK] = True, 1
            if item >= 0 and row_of[item] < 0:
                for rate in range(len(TARGETED_RATES)):
                    targeted[item, rate] += 1
                for group in range(groups):
                    company[item, group] += values[row, group]
    overall = sum(totals) / max(sum(counts), _NOTHING)
    for group in range(groups):
        totals[group] = (totals[group] + overall) / (counts[group] + 1)
    return totals


_FIRST_MEMORY = 2
"""Faster rates than this one only correct an estimate; see `features`."""
_ITEM_PRIORS = np.array([0.5, 2.0, 8.0, 32.0])
_GROUP_PRIORS = np.array([0.5, 2.0, 8.0, 32.0])
GRID = len(RATES) - _FIRST_MEMORY, len(_ITEM_PRIORS), len(_GROUP_PRIORS)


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


def mean_setting(deficits: FloatArray) -> Setting:
    """The mean over the `GRID`, by how far each setting is behind the best in log likelihood."""
    return Setting(*_mean_setting(deficits))


@kernel
def of_its_like(overall: FloatArray, likes: FloatArray, item: int, typical: FloatArray) -> float:
    """Set `typical` to the values that an item's attributes suggest, and give their sum."""
    whole = 0.0
    for group in range(len(typical)):
        typical[group] = overall[group] * likes[item, group]
        whole += typical[group]
    return whole


@kernel
def _mean_setting(deficits: FloatArray) -> tuple[FloatArray, float, float]:
    memory, total, first, second = np.full(len(RATES), 0.0), 0.0, 0.0, 0.0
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
def score(
    deficits: FloatArray,
    sums: FloatArray,
    plays: FloatArray,
    overall: FloatArray,
    likes: FloatArray,
    items: IntArray,
    values: FloatArray,
    exposures: FloatArray,
    dispersion: float,
) -> None:
    """Judge the settings by some items' results, before the tallies have them."""
    typical, whole = overall.copy(), float(sum(overall))
    for row in range(len(items)):
        item = items[row]
        if len(likes):
            whole = of_its_like(overall, likes, item, typical)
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
