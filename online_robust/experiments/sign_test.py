"""A sequential sign test: does one arm win more rounds than it loses?

Leave out ties, and let p be the mean, over the other rounds so far, of the chance of a win given
the past. While p ≤ 1/2, the likelihood ratio (2q)^wins (2 - 2q)^losses of any q > 1/2 stays under
a supermartingale that starts at 1, by Jensen's inequality, and so does its mean over a grid of q.
By Ville's inequality that mean ever reaches 1/α with probability at most α. Rounds need not be
alike. But where a lead carries over from one round to the next, p can stay above 1/2 for long
between arms that are equal in the end. As a heuristic, rounds in plain streaks are counted as
fewer, and a lead that streaks might explain is doubted.
"""

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.experiments.stored import Stored

# Evenly spread, as a flat prior is, but finer near 1/2 so that a long test finds a slight edge.
_ENDS = 0.5 + 0.5 * np.linspace(0, 1, 65) ** 2
_CHANCES = (_ENDS[1:] + _ENDS[:-1]) / 2
_LOG_PRIOR = np.log(2 * np.diff(_ENDS))
# Rewards that differ only by the order of a sum are a tie.
_ROUNDOFF = 1e-9
# The bound is nearly tight, and two seeds of a learner truly differ a little. Spending only this
# share of the level leaves room for that.
_SPENT = 0.5
# In standard errors: what caution adds to an autocorrelation, and what stands out.
_CAUTION, _STREAKY = 0.6, 2.0


def log_evidence(wins: ArrayLike, losses: ArrayLike) -> FloatArray:
    """The logarithm of the mean likelihood ratio."""
    terms = np.multiply.outer(wins, np.log(2 * _CHANCES))
    terms = terms + np.multiply.outer(losses, np.log(2 - 2 * _CHANCES)) + _LOG_PRIOR
    top = terms.max(axis=-1)
    return np.asarray(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))


def wins_more(wins: ArrayLike, losses: ArrayLike, level: float) -> BoolArray:
    """Whether these counts show it. The two arms of a pair share the `level`.

    >>> wins_more([28, 9, 8], [2, 0, 0], 0.05).tolist()
    [True, True, False]
    """
    return np.asarray(log_evidence(wins, losses) >= np.log(2 / (_SPENT * level)))


class SignTest(Stored):
    """The wins, losses and ties of the first arm of each pair. The pairs share the level."""

    stored = "counts", "since", "moments"

    def __init__(self, arms: int, level: float, margin: float) -> None:
        self.firsts, self.seconds = np.triu_indices(arms, 1)
        self.level, self.margin = level / len(self.firsts), margin
        self.counts: IntArray = np.zeros((len(self.firsts), 3), np.int64)
        self.moments = np.zeros((len(self.firsts), 5))
        """Of each pair's leads: their number, sum, squares, squared steps, and the latest."""
        self.since = 1
        """The first round that could be counted."""

    def add(self, rewards: FloatArray) -> None:
        """A round is won by a lead of more than the margin."""
        first, second = rewards[self.firsts], rewards[self.seconds]
        least = self.margin + _ROUNDOFF * np.maximum(first, second)
        won, lost = first - second > least, second - first > least
        self.counts += np.column_stack([won, lost, ~(won | lost)])
        lead, (seen, latest) = first - second, self.moments[:, [0, 4]].T
        steps = np.where(seen > 0, lead - latest, 0)
        self.moments[:, :4] += np.column_stack([np.ones_like(lead), lead, lead**2, steps**2])
        self.moments[:, 4] = lead

    def _worth(self, *, cautious: bool = False) -> FloatArray:
        """What a round counts for: (1 - r) / (1 + r), where r is the leads' autocorrelation.

        Von Neumann's ratio gives r. It counts only if it stands out, unless we are `cautious`.
        """
        seen, total, squares, steps, _ = self.moments.T
        spread = squares - total**2 / np.maximum(seen, 1)
        varied = spread > _ROUNDOFF * squares
        r = 1 - np.divide(steps, 2 * spread, out=np.ones_like(steps), where=varied)
        error = varied / np.sqrt(np.maximum(seen, 1))
        r = np.clip(r + _CAUTION * error if cautious else r * (r > _STREAKY * error), 0, 1)
        return np.asarray((1 - r) / (1 + r))

    def winners(self) -> IntArray:
        """For each pair, the arm that is shown to win more rounds, or -1."""
        return self._winners(self._worth())

    def doubted(self) -> list[int]:
        """The arms that win more rounds than another only if streaks are not allowed for."""
        plain, cautious = self._winners(1.0), self._winners(self._worth(cautious=True))
        return list(plain[plain != cautious].tolist())

    def _winners(self, worth: FloatArray | float) -> IntArray:
        wins, losses, _ = self.counts.T * worth
        first, second = wins_more([wins, losses], [losses, wins], self.level)
        return np.where(first, self.firsts, np.where(second, self.seconds, -1))

    def growth_needed(self, pair: int, factors: FloatArray) -> float | None:
        """The least of the `factors` by which the counts would have to grow to show a winner."""
        fewer, more = np.sort(self.counts[pair, :2]) * self._worth()[pair]
        enough = wins_more(more * factors, fewer * factors, self.level)
        return float(factors[enough.argmax()]) if enough.any() else None
