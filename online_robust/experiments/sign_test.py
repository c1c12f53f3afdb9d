"""A sequential sign test: does one arm win more rounds than it loses?

Leave out ties, and let p be the mean, over the other rounds so far, of the chance of a win given
the past. While p ≤ 1/2, the likelihood ratio (2q)^wins (2 - 2q)^losses of any q > 1/2 stays under
a supermartingale that starts at 1, by Jensen's inequality, and so does its mean over a grid of q.
By Ville's inequality that mean ever reaches 1/α with probability at most α. Rounds need not be
independent or alike.
"""

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.state import State

# Evenly spread, as a flat prior is, but finer near 1/2 so that a long test finds a slight edge.
_ENDS = 0.5 + 0.5 * np.linspace(0, 1, 65) ** 2
_CHANCES = (_ENDS[1:] + _ENDS[:-1]) / 2
_LOG_PRIOR = np.log(2 * np.diff(_ENDS))
# Rewards that differ only by the order of a sum are a tie.
_ROUNDOFF = 1e-9
# The bound is nearly tight, and two seeds of a learner truly differ a little. Spending only this
# share of the level leaves room for that.
_SPENT = 0.5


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


class SignTest:
    """The wins, losses and ties of the first arm of each pair. The pairs share the level."""

    def __init__(self, arms: int, level: float, margin: float) -> None:
        self.firsts, self.seconds = np.triu_indices(arms, 1)
        self.level, self.margin = level / len(self.firsts), margin
        self.counts: IntArray = np.zeros((len(self.firsts), 3), np.int64)
        self.since = 1
        """The first round that could be counted."""

    def add(self, rewards: FloatArray) -> None:
        """A round is won by a lead of more than the margin."""
        first, second = rewards[self.firsts], rewards[self.seconds]
        least = self.margin + _ROUNDOFF * np.maximum(first, second)
        won, lost = first - second > least, second - first > least
        self.counts += np.column_stack([won, lost, ~(won | lost)])

    def winners(self) -> IntArray:
        """For each pair, the arm that is shown to win more rounds, or -1."""
        wins, losses, _ = self.counts.T
        first, second = wins_more([wins, losses], [losses, wins], self.level)
        return np.where(first, self.firsts, np.where(second, self.seconds, -1))

    def growth_needed(self, pair: int, factors: FloatArray) -> float | None:
        """The least of the `factors` by which the counts would have to grow to show a winner."""
        fewer, more = np.sort(self.counts[pair, :2])
        enough = wins_more(more * factors, fewer * factors, self.level)
        return float(factors[enough.argmax()]) if enough.any() else None

    def state(self) -> State:
        return {"counts": self.counts, "since": self.since}

    def restore(self, state: State) -> None:
        vars(self).update(state)
