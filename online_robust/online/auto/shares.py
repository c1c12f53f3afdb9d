"""What each item will be worth alone to each group in the next round. This is a heuristic.

One regression serves all items and groups. It is a multinomial logit on the logarithms of an
item's past values at several rates of forgetting, so it learns how long a success lasts on this
stream, whether one in another group counts, and whether those who were reached go on to reach
others.
"""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import Float32Array, FloatArray, IntArray
from online_robust.online.auto import share_kernels as kernels
from online_robust.online.auto.heard import Heard
from online_robust.rounds.round import Round
from online_robust.state import State

_RATES = np.array([0.05, 0.5, 0.8, 0.93, 0.98, 0.999])
_FIRST_GUESS = (0, 0.3, 0, 0.3, 0, 0.3, 0.3, 0, 0, 0, 0)
MOST_GROUPS = 32
_LARGEST_TABLE = 1 << 26
_CAUTION = 0.5
_FORGETTING = 0.997


class Estimate(NamedTuple):
    """By row of the model and by candidate: the features, and the values that they predict."""

    features: Float32Array
    values: Float32Array


class ShareModel:
    """`rows` gives each group's row of the tables, the one seen longest ago first.

    Row 0 is that of all groups together. It predicts nothing, and so stands for any group that
    the model has no room for.
    """

    def __init__(self, size: int) -> None:
        self.rows: dict[str, int] = {}
        self.sums = np.zeros((1, size, len(_RATES)), np.float32)
        self.scales = np.zeros((1, 2, len(_RATES)))
        """What the latest round weighs in each sum, and what all rounds weigh."""
        self.coefficients = np.array(_FIRST_GUESS, np.float64)
        self.curvature = np.zeros((len(_FIRST_GUESS), len(_FIRST_GUESS)))
        self.heard = Heard(size)

    def grow(self, size: int) -> None:
        self.sums = np.pad(self.sums, ((0, 0), (0, size - self.sums.shape[1]), (0, 0)))
        self.heard.grow(size)

    def takes(self, revealed: Round) -> bool:
        return len(revealed) <= self._room()

    def _room(self) -> int:
        return min(MOST_GROUPS, _LARGEST_TABLE // self.sums[0].size)

    def worth(self) -> FloatArray:
        """A rough rank of all items, by what each has been worth alone, lately and ever."""
        return kernels.worth(self.sums, self.scales)

    def predict(self, candidates: IntArray, similar: Float32Array) -> Estimate:
        """`similar` has the candidates' means in the rounds that the next should resemble."""
        tables = self.sums, self.scales, self.coefficients
        return Estimate(*kernels.predict(*tables, candidates, similar, self.heard.counts))

    def fit(
        self, revealed: Round, values: FloatArray, candidates: IntArray, estimate: Estimate
    ) -> None:
        """Learn from the `values` alone of the round's support, which `estimate` predicted."""
        if estimate.features.shape[2] != len(self.coefficients):
            return  # It was saved with fewer features.
        rows = np.array([self.rows.get(name, 0) for name in revealed.names])
        outcome = revealed.support, values, rows, candidates
        model = self.coefficients, self.curvature, estimate.features, estimate.values
        kernels.fit(*model, *outcome, _CAUTION, _FORGETTING)

    def add(self, revealed: Round, values: FloatArray) -> None:
        known = {name: self.rows.pop(name) for name in revealed.names if name in self.rows}
        rows = [known[name] if name in known else self._new_row() for name in revealed.names]
        self.rows.update(zip(revealed.names, rows, strict=True))
        kernels.add(self.sums, self.scales, _RATES, revealed.support, values, np.array(rows))

    def _new_row(self) -> int:
        if len(self.sums) > self._room():
            row = self.rows.pop(next(iter(self.rows)))
            self.sums[row], self.scales[row] = 0, 0
            return row
        more = (0, 1), (0, 0), (0, 0)
        self.sums, self.scales = np.pad(self.sums, more), np.pad(self.scales, more)
        return len(self.sums) - 1

    def state(self) -> State:
        rows = [list(pair) for pair in self.rows.items()]
        return vars(self) | {"rows": rows, "heard": self.heard.counts}

    def restore(self, state: State) -> None:
        self.heard.counts = state.get("heard", self.heard.counts)
        vars(self).update(state, rows=dict(state["rows"]), heard=self.heard)
        missing = 0, len(_FIRST_GUESS) - len(self.coefficients)
        self.coefficients = np.pad(self.coefficients, missing)
        self.curvature = np.pad(self.curvature, missing)
