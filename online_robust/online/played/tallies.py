"""What is known of each item: its own results, and the times that it was someone's target."""

from typing import NamedTuple, Self

import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.jit import kernel
from online_robust.online.played.sighting import GROUP_MASK, Sighting
from online_robust.state import State
from online_robust.validation import require_memory

RATES = np.array([0.3, 0.7, 0.9, 0.97, 0.995, 1.0])
"""The share of an item's results that lasts from one round to the next, in each of its sums."""
NEWS_RATES = np.array([0.4, 0.7, 0.9, 0.99])
# Two sums for each rate, two tables of news, and what a decision works on.
_BYTES_PER_CELL = 8 * (2 * len(RATES) + 7)
# Sums below this many plays are set to 0, since denormal numbers are slow.
_NOTHING = 1e-9


class Tallies(NamedTuple):
    """Tables with a row for each item, which is all zeros unless the item has been `met`."""

    met: BoolArray
    sums: FloatArray
    """Its values, by group and rate."""
    plays: FloatArray
    """The rounds behind each sum. A round counts for more if it was good for all items."""
    news: FloatArray
    """By rate, how often it was reached in a round in which its own rows were not seen."""
    company: FloatArray
    """By group, the values of the items that reached it, at the first rate of news."""
    home: FloatArray
    """1 for the groups in which it has been a target."""

    @classmethod
    def empty(cls, size: int, groups: int) -> Self:
        require_memory(_BYTES_PER_CELL * size * groups, f"{size:,} items in {groups:,} groups")
        cells = size, groups
        sums, plays = np.zeros((*cells, len(RATES))), np.zeros((*cells, len(RATES)))
        news = np.zeros((size, len(NEWS_RATES)))
        return cls(np.zeros(size, bool), sums, plays, news, np.zeros(cells), np.zeros(cells))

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

    def add(self, seen: Sighting, exposures: FloatArray, reached: IntArray) -> FloatArray:
        """Take in a round, and give each group's value of a typical item.

        `reached` is the item that each entry's target is, or -1. `exposures` is what the round
        adds to `plays`.
        """
        return _add(*self, seen.known, seen.starts, seen.keys, seen.values, exposures, reached)

    def state(self) -> State:
        rows = np.flatnonzero(self.met)
        return {"rows": rows, **{name: table[rows] for name, table in self._asdict().items()}}

    @classmethod
    def restored(cls, state: State, size: int) -> Self:
        tallies = cls.empty(size, state["home"].shape[1])
        for name, table in tallies._asdict().items():
            table[state["rows"]] = state[name]
        return tallies


@kernel
def _add(
    met: BoolArray,
    sums: FloatArray,
    plays: FloatArray,
    news: FloatArray,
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
    totals, counts = np.zeros(groups), np.zeros(groups)
    for item in range(size):
        if not met[item]:
            continue
        for rate in range(len(NEWS_RATES)):
            news[item, rate] *= NEWS_RATES[rate] if news[item, rate] > _NOTHING else 0.0
        row, lasting = row_of[item], NEWS_RATES[0] if news[item, 0] else 0.0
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
                for rate in range(len(NEWS_RATES)):
                    news[item, rate] += 1
                for group in range(groups):
                    company[item, group] += values[row, group]
    overall = totals.sum() / max(counts.sum(), _NOTHING)
    for group in range(groups):
        totals[group] = (totals[group] + overall) / (counts[group] + 1)
    return totals
