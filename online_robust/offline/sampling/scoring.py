"""The true values of an answer, from samples that no search has seen, and what is said of them."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.result import share_of
from online_robust.offline.sampling.sampler import FEWEST, LOOSE, Sampler, Tally, affordable
from online_robust.offline.sampling.truth import CONFIDENCE, RISK, Truth

# An interval's half width as a share of the value: for the groups that decide, and for the others.
_FINE, _COARSE = (0.006, 0.015), (0.018, 0.025)
# The steps that may go into each of those.
_FINE_WORK, _COARSE_WORK = 6e7, 4e8
_PILOT, _PILOT_HITS, _FEWEST_FINAL = 20_000, 50, 2000


class Score(NamedTuple):
    truth: Truth
    tally: Tally

    def values(self, rows: FloatArray | None = None) -> FloatArray:
        return self.truth.mix(rows, self.tally.values)

    @property
    def reach_rows(self) -> FloatArray:
        return np.append(np.zeros(len(self.truth.names)), 1.0)[None]

    def interval(
        self, rows: FloatArray | None, *, highest: bool = False
    ) -> tuple[float, float] | None:
        """Of the least of the rows, or the `highest`; None if nothing was sampled.

        One end fails only if the row that truly decides is misjudged, and the other if any row is.
        """
        truth = self.truth
        if not truth.every:
            return None
        used = np.ones((len(truth.names), 1)) if rows is None else truth.by_component(rows) > 0
        one = max(int(used.sum(axis=1).max()), 1)
        every = len(used) if rows is None else max(int(used.any(axis=0).sum()), 1)
        tests, pick = ((every, one), np.max) if highest else ((one, every), np.min)
        lower, upper = self._ends(RISK / tests[0])[0], self._ends(RISK / tests[1])[1]
        return float(pick(truth.mix(rows, lower))), float(pick(truth.mix(rows, upper)))

    def _ends(self, risk: float) -> tuple[FloatArray, FloatArray]:
        """Clopper and Pearson's. They err wide, since samples are spread evenly over members."""
        from scipy.special import betaincinv

        hits, counts, values = self.tally
        misses, seen = counts - hits, hits / np.maximum(counts, 1)
        lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, risk), 0.0)
        upper = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 1 - risk), 1.0)
        masses = self.truth.masses
        return values + masses * (lower - seen), values + masses * (upper - seen)

    def details(self) -> dict[str, Any]:
        names = self.truth.names
        found: dict[str, Any] = {
            "groups": dict(zip(names, self.values().tolist(), strict=True)),
            "reach": float(self.values(self.reach_rows)[0]),
        }
        if self.truth.every:
            ends = np.column_stack(self._ends(RISK)).tolist()
            found["group_intervals"] = dict(zip(names, ends, strict=False))
            found["reach_interval"] = list(self.interval(self.reach_rows) or ())
            found["confidence"], found["scoring_samples"] = CONFIDENCE, int(self.tally.counts.sum())
        return found


def score(
    sampler: Sampler,
    sets: Sequence[Sequence[int]],
    chances: FloatArray,
    rows: FloatArray | None,
    deadline: float = math.inf,
) -> Score:
    """A pilot says how many samples each group needs, and is then put aside to avoid any bias."""
    truth = sampler.truth

    def paid(wanted: FloatArray, work: float) -> FloatArray:
        seconds = max(deadline - time.monotonic(), 0.5)
        wanted = np.minimum(wanted, sampler.caps)
        return affordable(wanted, sampler.scoring, min(work, 0.7 * sampler.speed * seconds))

    pilot = sampler.measure(sets, chances, np.full(len(truth), FEWEST))
    wanted = np.full(len(truth), max(_PILOT / len(truth), 200))
    while (counts := paid(wanted, _FINE_WORK / 8)).sum() > 1.5 * pilot.counts.sum() and truth.every:
        pilot = sampler.measure(sets, chances, counts)
        wanted = counts * np.where(pilot.hits < _PILOT_HITS, 16, 1)
    shares, values = pilot.shares, truth.mix(rows, pilot.values)
    variances = truth.masses**2 * shares * (1 - shares) / np.maximum(pilot.counts, 1)
    doubt = 3 * np.sqrt(truth.mix(rows, variances, 2))
    deciding = truth.most(rows, 1.0 * (values - doubt <= (values + doubt).min())) > 0

    def needed(widths: tuple[float, float]) -> FloatArray:
        counts = 4 * (1 - shares) / shares / np.where(deciding, *widths) ** 2
        # More samples would hardly tell more about a group that none of so many has met.
        return np.maximum(np.where(pilot.hits > 0, counts, pilot.counts), _FEWEST_FINAL)

    counts = np.maximum(paid(needed(_FINE), _FINE_WORK), paid(needed(_COARSE), _COARSE_WORK))
    return Score(truth, sampler.measure(sets, chances, counts))


def promise(subject: str, value: float, interval: tuple[float, float] | None, bound: float) -> str:
    """`subject` has a place for the share of the best that is proven."""
    if interval is None:
        return f"{subject[0].upper()}{subject[1:]}.".format(share_of(value, bound))
    return f"With {CONFIDENCE:.0%} confidence, {subject}.".format(share_of(interval[0], bound))


def remark(score: Score, searched: float | None = None, found: float = 0.0) -> str:
    """Where the figures come from. The search thought its answer worth `searched`, not `found`."""
    text = ""
    if score.truth.thinned:
        text += (
            " The search was on the thinned function, in which a target has only its nearest"
            " neighbours; the figures are for the whole one, and more neighbours may do better."
        )
    if score.truth.every:
        count = int(score.tally.counts.sum())
        text += f" The figures are estimates, from {count:,} samples that no search saw."
        if searched is not None and searched > found * (1 + LOOSE) > 0:
            text += (
                f" The search's own samples overrated its answer by {searched / found - 1:.0%}, so"
                " more samples (--samples) may find a better one."
            )
    return text


def sample_counts(score: Score, counts: IntArray) -> dict[str, Any]:
    if not score.truth.every:
        return {}
    by_group = dict(zip(score.truth.names, counts.tolist(), strict=False))
    return {"samples": int(counts.sum()), "group_samples": by_group}
