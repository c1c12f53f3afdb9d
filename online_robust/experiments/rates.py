"""What a way of picking would have earned, estimated from a log of what another system showed.

The rate of a set is what its items would earn if each were shown equally often. A row whose item
was shown with chance p, and would now be shown with chance π, has the weight w = π / p.

- The self-normalized estimate is Σ w y / Σ w (Swaminathan and Joachims 2015).
- The doubly robust one is the mean of Σ_i π_i q_i + w (y - q) (Dudík, Langford and Li 2011). The
  model q is each item's mean outcome in the row's group over the earlier rounds, or 0 before it
  has any, so no row is judged by a model that has seen it.

Weights are heavy and outcomes rare, and then a normal interval is too short. So an interval is
Clopper and Pearson's, on the effective number of rows (Korn and Graubard 1998). It is approximate.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from online_robust.accounting.figures import Outcome
from online_robust.arrays import FloatArray
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.seeds import half_width
from online_robust.rounds.round import Round
from online_robust.rounds.showings import Showings


class Rate(NamedTuple):
    estimate: float
    lower: float
    upper: float

    def less(self, other: "Rate") -> "Rate":
        """The difference, with the two margins added in squares (Zou and Donner 2008).

        That takes the two as independent. Rows that they share only bring them closer.
        """
        lead = self.estimate - other.estimate
        below = math.hypot(self.estimate - self.lower, other.upper - other.estimate)
        above = math.hypot(self.upper - self.estimate, other.estimate - other.lower)
        return Rate(lead, lead - below, lead + above)


@dataclass(frozen=True)
class Estimates:
    """`unshown` is the share of the picks that the log can't speak for. It widens intervals."""

    rate: Rate
    doubly_robust: Rate
    effective_rows: float
    unshown: float

    def to_json(self) -> dict[str, object]:
        rates = {"rate": self.rate._asdict(), "doubly_robust": self.doubly_robust._asdict()}
        return {**rates, "effective_rows": self.effective_rows, "unshown": self.unshown}


class _Group:
    """The sums over one group's rows."""

    def __init__(self, size: int) -> None:
        self.rows = 0
        self.weighted = np.zeros((2, 3))
        """The sums of w and w², each times 1, y and y²."""
        self.robust = np.zeros(2)
        """The sums of the doubly robust terms, and of their squares."""
        self.shown, self.earned, self.asked = np.zeros((3, size))

    def add(self, rows: Showings, chances: FloatArray | None) -> None:
        item, outcome, count = rows.item, rows.outcome, len(rows.item)
        model = self.earned / np.maximum(self.shown, 1)
        if chances is None:
            weights, terms = np.ones(count), outcome
        else:
            weights = chances[item] / rows.chances()
            terms = chances @ model + weights * (outcome - model[item])
            self.asked += count * chances
        self.rows += count
        self.weighted += np.stack([weights, weights**2]) @ np.vander(outcome, 3, increasing=True)
        self.robust += terms.sum(), terms @ terms
        np.add.at(self.shown, item, 1)
        np.add.at(self.earned, item, outcome)

    def estimates(self, below: float, above: float) -> Estimates:
        """The intervals may miss with the chance `below` on one side, and `above` on the other."""
        from scipy.special import betaincinv

        (total, earned, _), (squares, by_outcome, by_square) = self.weighted.tolist()
        mean = float(self.robust[0]) / self.rows
        if not total:
            return Estimates(Rate(0.0, 0.0, 1.0), Rate(mean, 0.0, 1.0), 0.0, 1.0)
        rate, effective = earned / total, total**2 / squares
        # Weights average 1 if the old system could show every pick. This is what they surely lack.
        lacking = 1 - (total + 3 * math.sqrt(squares)) / self.rows
        unshown = max(lacking, float(self.asked[self.shown == 0].sum()) / self.rows)

        def interval(estimate: float, variance: float) -> Rate:
            share = min(max(estimate, 0.0), 1.0)
            spread = share * (1 - share)
            rows = min(effective, spread / variance) if spread and variance > 0 else effective
            hits, misses = share * rows, (1 - share) * rows
            lower = float(betaincinv(hits, misses + 1, below)) if hits else 0.0
            upper = float(betaincinv(hits + 1, misses, 1 - above)) if misses else 1.0
            return Rate(share, lower * (1 - unshown), upper * (1 - unshown) + unshown)

        variance = (by_square - 2 * rate * by_outcome + rate**2 * squares) / total**2
        robust_variance = (float(self.robust[1]) / self.rows - mean**2) / self.rows
        return Estimates(
            interval(rate, variance), interval(mean, robust_variance), effective, unshown
        )


class RateEstimator:
    """Takes a log round by round, each with the picks that were made before it was seen."""

    def __init__(self, size: int) -> None:
        self._groups: dict[str, _Group] = defaultdict(partial(_Group, size))

    def add(self, rows: Showings, chances: FloatArray | None) -> None:
        """`chances` says how often each item would have been shown. None is the old system."""
        for place, name in enumerate(rows.groups):
            self._groups[name].add(rows.where(rows.group == place), chances)

    def by_group(self, level: float) -> dict[str, Estimates]:
        """Each interval misses with a chance of about `level` at most."""
        return {g: own.estimates(level / 2, level / 2) for g, own in sorted(self._groups.items())}

    def worst_group(self, level: float) -> Estimates:
        """Any group's upper end can cut the least rate short, so those share their allowance."""
        above = level / 2 / len(self._groups)
        found = [own.estimates(level / 2, above) for own in self._groups.values()]
        return Estimates(
            Rate(*map(min, zip(*(each.rate for each in found), strict=True))),
            Rate(*map(min, zip(*(each.doubly_robust for each in found), strict=True))),
            min(each.effective_rows for each in found),
            max(each.unshown for each in found),
        )


class RatedArm:
    """`engines` are one policy under several seeds, or none for the old system."""

    def __init__(self, engines: Sequence[Engine], size: int) -> None:
        self.engines, self._size, self._pooled = engines, size, RateEstimator(size)
        self._by_seed = [RateEstimator(size) for _ in engines if len(engines) > 1]

    def update(self, revealed: Round) -> list[Outcome]:
        if (rows := revealed.showings) is None and len(revealed):
            raise InputError("its rows have no outcome, unlike those of the first round")
        picks = [engine.select().indices for engine in self.engines]
        chances = [np.bincount(own, minlength=self._size) / max(len(own), 1) for own in picks]
        if rows is not None:
            self._pooled.add(rows, np.mean(chances, axis=0) if chances else None)
            for estimator, own in zip(self._by_seed, chances, strict=False):
                estimator.add(rows, own)
        whole = revealed.replaced(played=None, observed=None, whole=True)
        return [engine.advance(whole) for engine in self.engines]

    def worst_group(self, level: float) -> Estimates:
        seeds = [each.worst_group(level) for each in self._by_seed]
        return _across_seeds(self._pooled.worst_group(level), seeds, level)

    def by_group(self, level: float) -> dict[str, Estimates]:
        seeds = [each.by_group(level) for each in self._by_seed]
        return {
            group: _across_seeds(pooled, [own[group] for own in seeds], level)
            for group, pooled in self._pooled.by_group(level).items()
        }


def _across_seeds(pooled: Estimates, seeds: Sequence[Estimates], level: float) -> Estimates:
    """The intervals are about the policy, so they allow for what other seeds would have given."""
    if not seeds:
        return pooled
    margins = half_width(level, [(own.rate.estimate, own.doubly_robust.estimate) for own in seeds])
    rates = []
    for rate, margin in zip((pooled.rate, pooled.doubly_robust), margins.tolist(), strict=True):
        estimate, lower, upper = rate.less(Rate(0.0, -margin, margin))
        rates.append(Rate(estimate, max(lower, 0.0), min(upper, 1.0)))
    return Estimates(rates[0], rates[1], pooled.effective_rows, pooled.unshown)
