"""One verdict about some policies, from runs that differ only in their seeds.

A run's confidence sequence is about that run. A learner that sees only its own picks can keep a
lucky or an unlucky start for hundreds of rounds, so two runs of one policy truly differ. The runs'
means are independent draws, which gives Student's interval for the mean over all seeds. A pooled
interval is the smallest that holds both it and the mean of the runs' own intervals. So a winner
must stand out from the seeds and from the rounds, and the level holds if either test keeps it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median_low
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.experiments import verdict
from online_robust.experiments.verdict import Difference, Finding, Intervals, RoundsWon, Verdict

Found: TypeAlias = tuple[Verdict, Intervals]

# Student's interval is a little short for a few lumpy means, so it gets only half of the level.
_SPENT = 0.5
_MEANS = "mean_reward", "mean_size", "reach"


def half_width(level: float, *samples: ArrayLike) -> FloatArray:
    """Of Student's interval for a mean along the first axis, or Welch's for a difference of two.

    >>> round(half_width(0.05, [1, 2, 3]).item(), 2)
    2.48
    """
    from scipy.special import stdtrit

    arrays = [np.asarray(sample, float) for sample in samples]
    parts = [(each.var(axis=0, ddof=1) / len(each), len(each) - 1) for each in arrays]
    variance = sum(part for part, _ in parts)
    spread = sum(part**2 / freedom for part, freedom in parts)
    freedom = np.divide(variance**2, spread, out=np.ones_like(spread), where=spread > 0)
    return np.asarray(stdtrit(freedom, 1 - level / 2) * np.sqrt(variance))


@dataclass(frozen=True)
class Pooling:
    """`level` is that of this one look. The first `chosen` runs decided when to look."""

    level: float
    margin: float = 0.0
    chosen: int = 0

    def differences(
        self, runs: Sequence[Sequence[Difference]], among: int = 1
    ) -> tuple[Difference, ...]:
        """From each run's pairs of arms, which share one `among`-th of the level."""
        figures = np.array([[(p.estimate, p.lower, p.upper) for p in pairs] for pairs in runs])
        # Measured from the first run, so that equal runs give back exactly its figures.
        estimate, lower, upper = (figures[0] + (figures - figures[0]).mean(axis=0)).T
        least, most = self._interval(figures[:, :, 0], among)
        ends = np.column_stack([estimate, np.minimum(lower, least), np.maximum(upper, most)])
        return tuple(Difference(*pair.arms, *ends[at].tolist()) for at, pair in enumerate(runs[0]))

    def _interval(self, means: FloatArray, among: int = 1) -> tuple[FloatArray, FloatArray]:
        free = means[self.chosen :]
        half = half_width(_SPENT * self.level / among / means.shape[1], free)
        return free.mean(axis=0) - half, free.mean(axis=0) + half

    def finding(self, runs: Sequence[Finding], points: bool, among: int = 1) -> Finding:
        pairs = self.differences([run.pairs for run in runs], among)
        winner = verdict.winner_by_margin(pairs, self.margin)
        return Finding.of(pairs, runs[0].observations, winner, points)

    def rounds_won(self, runs: Sequence[Sequence[RoundsWon]]) -> tuple[RoundsWon, ...]:
        """A winner has won in at least half of the runs, and by more than their spread explains."""
        if not all(runs):
            return ()
        counts = np.array([[(p.wins, p.losses, p.ties) for p in pairs] for pairs in runs])
        least, most = self._interval(counts[:, :, 0] - counts[:, :, 1])
        found = []
        for at, pair in enumerate(runs[0]):
            wins, losses, _ = np.rint(counts[:, at].mean(axis=0)).astype(int).tolist()
            ties = max(int(counts[0, at].sum()) - wins - losses, 0)
            ahead = pair.first if least[at] > 0 else pair.second if most[at] < 0 else None
            shown = 2 * sum(pairs[at].winner == ahead for pairs in runs) >= len(runs)
            needed = _typical([pairs[at].rounds_needed for pairs in runs]) if ahead else None
            winner, needed = (ahead, None) if shown else (None, needed)
            found.append(RoundsWon(pair.first, pair.second, wins, losses, ties, winner, 1, needed))
        return tuple(found)

    def verdict(self, runs: Sequence[Verdict]) -> Verdict:
        """Its figures are means over the runs, and its warnings are those of the first."""
        first, points = runs[0], runs[0].in_points
        overall = self.finding(runs, points)
        won = self.rounds_won([run.rounds_won_pairs for run in runs])
        shared = [name for name in first.groups if all(name in run.groups for run in runs)]
        groups = {name: [run.groups[name] for run in runs] for name in shared}
        arms = {}
        for name, record in first.arms.items():
            own = [run.arms[name] for run in runs]
            means: Any = {key: _mean([getattr(arm, key) for arm in own]) for key in _MEANS}
            arms[name] = replace(record, played=round(fmean(arm.played for arm in own)), **means)
        since = [run.decided_at for run in runs if run.winner == overall.winner]
        # More rounds would not settle a lead that changes sides with the seed.
        steady = len({run.difference.estimate > 0 for run in runs}) == 1 and not overall.winner
        return replace(
            first,
            winner=overall.winner,
            text=overall.text_with(won),
            pairs=overall.pairs,
            decided_at=(_typical(since) or first.rounds) if overall.winner else None,
            arms=arms,
            groups={name: self.finding(own, points, len(groups)) for name, own in groups.items()},
            rounds_won_pairs=won,
            rounds_needed=_typical([run.rounds_needed for run in runs]) if steady else None,
            suggested_reward_bound=first.suggested_reward_bound if steady else None,
            reach=_mean([run.reach for run in runs]),
            seeds=len(runs),
        )

    def found(self, runs: Sequence[Found]) -> Found:
        """The verdict, and the intervals at the rounds that every run has kept."""
        pasts = [dict(intervals) for _, intervals in runs]
        shared = [number for number in pasts[0] if all(number in past for past in pasts)]
        intervals = [(at, self.differences([past[at] for past in pasts])) for at in shared]
        return self.verdict([own for own, _ in runs]), intervals


def _mean(figures: Sequence[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return known[0] + fmean(figure - known[0] for figure in known) if known else None


def _typical(rounds: Sequence[int | None]) -> int | None:
    known = [each for each in rounds if each is not None]
    return median_low(known) if known else None
