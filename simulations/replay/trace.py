"""Figures over time for a plot, in memory that does not grow with the rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.rounds.round import Label
from online_robust.state import State

MOST_SPANS = 512


@dataclass
class Trace:
    """Named figures, summed over spans of `width` rounds. The width doubles as rounds come.

    >>> trace = Trace()
    >>> for reward in (0.25, 0.75):
    ...     trace.add(None, {"reward": reward})
    >>> trace.running_means("reward").tolist()
    [0.25, 0.5]
    """

    rounds: int = 0
    width: int = 1
    labels: list[Label] = field(default_factory=list)
    """The name of each span's first round."""
    spans: list[dict[str, list[float]]] = field(default_factory=list)
    """For each span and figure, its sum and the number of rounds that had it."""

    def add(self, label: Label, figures: Mapping[str, float]) -> None:
        if self.rounds == self.width * MOST_SPANS:
            self._halve()
        if self.rounds % self.width == 0:
            self.labels.append(label)
            self.spans.append({})
        self.rounds += 1
        for name, value in figures.items():
            self._count(self.spans[-1], name, value, 1)

    def ends(self) -> IntArray:
        """The last round of each span, counted from 1."""
        return np.minimum(np.arange(1, len(self.spans) + 1) * self.width, self.rounds)

    def sums(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Each span's sum of a figure, and its number of rounds with that figure."""
        totals, counts = np.array([span.get(name, [0.0, 0.0]) for span in self.spans], float).T
        return totals, counts

    def running_means(self, name: str) -> FloatArray:
        """The mean from the first round to the end of each span; NaN until there is a figure."""
        totals, counts = self.sums(name)
        return _ratio(totals.cumsum(), counts.cumsum())

    def moving_means(self, name: str, window: int) -> FloatArray:
        """The mean over the last `window` spans; NaN where none of them has the figure."""
        totals, counts = (np.convolve(s, np.ones(window))[: len(s)] for s in self.sums(name))
        return _ratio(totals, counts)

    def state(self) -> State:
        """`Trace(**state)` restores it."""
        return {key: getattr(self, key) for key in ("rounds", "width", "labels", "spans")}

    def _halve(self) -> None:
        for first, second in zip(self.spans[::2], self.spans[1::2], strict=True):
            for name, (total, count) in second.items():
                self._count(first, name, total, count)
        self.spans, self.labels, self.width = self.spans[::2], self.labels[::2], 2 * self.width

    @staticmethod
    def _count(span: dict[str, list[float]], name: str, total: float, count: float) -> None:
        sums = span.setdefault(name, [0.0, 0.0])
        sums[0] += total
        sums[1] += count


def _ratio(totals: FloatArray, counts: FloatArray) -> FloatArray:
    return totals / np.where(counts > 0, counts, np.nan)
