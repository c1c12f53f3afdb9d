"""The intervals over time, thinned so that they never take more room."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.state import State

POINTS = 256


class History:
    """At most `POINTS` evenly spaced records, and the latest.

    A record is its round, then the estimates, lower ends and upper ends of all pairs of arms.
    """

    def __init__(self, pairs: int) -> None:
        self.kept = np.empty((0, 1 + 3 * pairs))
        self.latest = self.kept
        self.seen, self.stride = 0, 1

    def add(self, record: FloatArray) -> None:
        self.kept = self.records() if self.seen % self.stride == 0 else self.kept
        self.latest = record[None]
        self.seen += 1
        if len(self.kept) == POINTS:
            self.kept = self.kept[1::2]
            self.stride *= 2

    def records(self) -> FloatArray:
        return np.concatenate([self.kept, self.latest])

    def state(self) -> State:
        return dict(vars(self))

    def restore(self, state: State) -> None:
        vars(self).update(state)
