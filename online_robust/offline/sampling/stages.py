"""Samples for a search, drawn again in larger numbers until fresh ones agree with it.

A search picks the items that its samples happen to favour, so it overrates its answer and misses
better ones. As in OPIM-C (Tang, Tang, Xiao and Yuan 2018), fresh samples show by how much.
"""

import math
from collections.abc import Sequence

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.offline.sampling.sampler import FEWEST, Sampler, Samples, affordable

# The share of the value by which a search may be off: while samples are cheap, and at most.
CLOSE, LOOSE = 0.01, 0.05
_CHEAP_WORK, _MOST_WORK, _MOST_STORED = 6e7, 2e8, 3e7
MOST_STAGES = 5
"""Among many groups, one or another would always ask for a little more."""
_FIRST, _GROWTH = 20_000, 16


class Stages:
    """`share` is the part of the usual work that a slower search can bear."""

    def __init__(self, sampler: Sampler, share: float = 1.0) -> None:
        self.sampler, self.truth, self.share = sampler, sampler.truth, share
        self.number, self.out_of_time = 0, False
        self._samples: Samples | None = None

    @property
    def samples(self) -> Samples:
        if self._samples is None:
            self.number += 1
            self._samples = self.sampler.draw(self._first_counts())
        assert self._samples is not None
        return self._samples

    def _first_counts(self) -> FloatArray:
        sampler, truth = self.sampler, self.truth
        if truth.fixed:
            return truth.given_samples().astype(np.float64)
        sampler.draw(np.full(len(truth), FEWEST))
        wanted = np.full(len(truth), max(_FIRST / len(truth), 100))
        work = self.share * _CHEAP_WORK
        if len(truth) == 1 and 4 * wanted @ sampler.drawing > work:
            # A second stage could hardly be larger, so it is the first.
            return affordable(4 * wanted, sampler.drawing, work)
        return affordable(wanted, sampler.drawing, work / 4)

    def advance(
        self,
        sets: Sequence[Sequence[int]],
        chances: FloatArray,
        rows: FloatArray | None,
        searched: FloatArray,
        deadline: float = math.inf,
    ) -> bool:
        """Draw more samples if the search's values, by component, call for that. Says if it did."""
        if self.truth.fixed:
            return False
        # The check is costly too, and pointless if no answer to it could be paid for.
        ample = np.full(1, float(_GROWTH))
        if len(self.truth) == 1 and self._larger(ample, ample) is None:
            return False
        if (wanted := self._larger(*self._growth(sets, chances, rows, searched))) is None:
            return False
        self._samples = None
        self._samples = self.sampler.draw(wanted, deadline)
        self.number, self.out_of_time = self.number + 1, self._samples is None
        return not self.out_of_time

    def _larger(self, close: FloatArray, loose: FloatArray) -> FloatArray | None:
        """The counts that these growths can be paid up to; None if that is hardly more."""
        sampler, held = self.sampler, self.samples.counts.astype(np.float64)
        most = np.minimum(held * _GROWTH, np.maximum(sampler.caps, held))
        offers = (
            (np.minimum(held * close, most), _CHEAP_WORK),
            (np.minimum(held * loose, most), _MOST_WORK),
            # On a large graph, a sample for each member is worth more time if memory allows it.
            (np.minimum(held * close, self.truth.members), _MOST_STORED * sampler.storing),
        )
        wanted = np.max(
            [affordable(own, sampler.drawing, self.share * work, held) for own, work in offers], 0
        )
        return wanted if (wanted > 1.5 * held).any() else None

    def _growth(
        self,
        sets: Sequence[Sequence[int]],
        chances: FloatArray,
        rows: FloatArray | None,
        searched: FloatArray,
    ) -> list[FloatArray]:
        """By what factor each component's samples must grow, for close and for loose agreement."""
        truth, counts = self.truth, np.maximum(self.samples.counts, 1)
        wanted = affordable(2.0 * counts, self.sampler.scoring, _CHEAP_WORK / 3, 0.5 * counts)
        fresh = self.sampler.measure(sets, chances, wanted)
        values, shares = truth.mix(rows, fresh.values), fresh.shares
        noise = np.sqrt(truth.mix(rows, truth.masses**2 * shares * (1 - shares) / counts, 2))
        # Of many rows, some are this many deviations off by chance alone.
        luck = math.sqrt(2 * math.log(len(values)))
        overrated = truth.mix(rows, searched) - values - luck * noise
        errors, least = np.maximum(overrated, 2 * noise), values.min()
        growths = []
        for tolerance in (CLOSE, LOOSE):
            # A group that is well off needs only enough samples to be told from the worst.
            allowed = tolerance * least + (values - least) / (2 + luck)
            excess = truth.most(rows, errors / np.maximum(allowed, errors / _GROWTH + 1e-300))
            # If any group needs more, so will those that only just pass.
            growths.append(np.maximum(1.6 * excess**2 * (excess.max() > 1), 1))
        return growths
