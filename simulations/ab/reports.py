"""Figures that the user reports for past rounds, late and in any order."""

import numpy as np

from online_robust.errors import InputError
from online_robust.state import State
from online_robust.validation import number, whole_number


class Reports:
    """Holds the figures of the last `patience` rounds, and releases them in the order of rounds.

    Counting figures as they come, or skipping those that never do, would favour the arm whose
    good news travels faster. So a missing figure holds up later ones, and in the end counts
    as `low`.
    """

    def __init__(self, low: float, high: float, patience: int) -> None:
        self.low, self.high = low, high
        self.recent = np.full(patience, np.nan)
        self.rounds = self.released = self.missing = 0

    def open_round(self) -> list[tuple[int, float]]:
        """Release what can wait no longer, then await the figure of one more round."""
        slot = (self.rounds + 1) % len(self.recent)
        released = []
        if self.rounds - self.released == len(self.recent):
            self.recent[slot] = self.low
            self.missing += 1
            released = self._release()
        self.recent[slot] = np.nan
        self.rounds += 1
        return released

    def report(self, round_number: int, value: float) -> list[tuple[int, float]]:
        """Take a figure, and release those that waited for it. A repeat changes nothing."""
        value = number("the reported outcome", value, self.low, self.high)
        if whole_number("round", round_number, 1) > self.rounds:
            raise InputError(f"round {round_number} has not been revealed yet")
        if round_number <= self.rounds - len(self.recent):
            raise InputError(
                f"round {round_number} is closed: outcomes are taken for {len(self.recent)} rounds"
            )
        slot = round_number % len(self.recent)
        if not np.isnan(known := self.recent[slot]) and known != value:
            raise InputError(f"round {round_number} already has the outcome {known:g}")
        self.recent[slot] = value
        return self._release()

    def _release(self) -> list[tuple[int, float]]:
        released = []
        while self.released < self.rounds:
            value = float(self.recent[(self.released + 1) % len(self.recent)])
            if np.isnan(value):
                break
            self.released += 1
            released.append((self.released, value))
        return released

    def state(self) -> State:
        return dict(vars(self))

    def restore(self, state: State) -> None:
        vars(self).update(state)
