"""The points of a polymatroid that are far out in a weighted norm.

The polymatroid of f is {x ≥ 0 : x(S) ≤ f(S) for all S}, and the norm is ‖x‖² = Σ x_j² / w_j.
"""

import math

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.offline.groups import Panel
from online_robust.offline.minimax.oracle import Oracle


class Polymatroid:
    """That of (f - `share`·m) / (1 - `share`), where m adds up the items' own values.

    With `share` = 1 - κ this is the curve-normalized function. Vectors have an entry for each
    of `live`, the items that are worth something.
    """

    def __init__(self, function: Oracle, share: float) -> None:
        self.function, self.share = function, share
        self.live = np.flatnonzero(function.singletons[0])
        # Squares of very small or large values would leave the range of floats.
        self.unit = float(function.singletons.max())
        self.singletons: FloatArray = function.singletons[0, self.live] / self.unit

    def far_vertex(self, weights: FloatArray) -> FloatArray:
        """A quick guess: at each step, the item that adds most to the norm."""
        vertex, panel = np.zeros(len(weights)), self.function.groups.start()
        waiting = np.arange(len(weights))
        while len(waiting) and (gains := self._gains(panel, waiting)).any():
            at = int((gains * gains / weights[waiting]).argmax())
            waiting = self._take(panel, waiting, gains, at, vertex)
        return vertex

    def survey(self, weights: FloatArray) -> tuple[FloatArray, float]:
        """Some vertices, and a ceiling on f(S)² / w(S) of O(log n) times their largest ‖x‖².

        Among items of like weight, the greedy vertex is within 1 - 1/e of the furthest point
        (Goemans et al. 2009). Bands of weight that are a power of n apart barely affect each
        other, so they share a vertex, the lightest first.
        """
        bands = np.floor(np.log2(weights / weights.min()) / 2).astype(np.int64)
        period = 2 * math.ceil(math.log2(len(weights))) + 2
        vertices, ceiling = [], 0.0
        for phase in np.unique(bands % period).tolist():
            vertex, panel = np.zeros(len(weights)), self.function.groups.start()
            for band in np.unique(bands[bands % period == phase]).tolist():
                members = np.flatnonzero(bands == band)
                ceiling += self._band_ceiling(members, weights, self._climb(panel, members, vertex))
            vertices.append(vertex)
        everything = np.arange(len(weights))
        sums = self._climb(self.function.groups.start(), everything, np.zeros(len(weights)))
        return np.array(vertices), min(ceiling, self._band_ceiling(everything, weights, sums))

    def _climb(self, panel: Panel, members: IntArray, vertex: FloatArray) -> FloatArray:
        """Add the members greedily. For each k, give a ceiling on what k of them are worth."""
        sums: FloatArray = np.full(len(members), np.inf)
        waiting = members
        while True:
            gains = self._gains(panel, waiting)
            best = np.zeros(len(members))
            best[: len(gains)] = np.sort(gains)[::-1]
            np.minimum(sums, vertex.sum() + best.cumsum(), out=sums)
            if not gains.any():
                return sums
            waiting = self._take(panel, waiting, gains, int(gains.argmax()), vertex)

    def _band_ceiling(self, members: IntArray, weights: FloatArray, sums: FloatArray) -> float:
        """On f(S)² / w(S) within a band. By Cauchy and Schwarz, the bands' ceilings add up."""
        by_size = sums**2 / np.sort(weights[members]).cumsum()
        box = self.singletons[members] ** 2 / weights[members]
        return float(min(by_size.max(), box.sum()))

    def _gains(self, panel: Panel, waiting: IntArray) -> FloatArray:
        gains = self.function.gains(panel, self.live[waiting])[0] / self.unit
        own = self.singletons[waiting]
        normalized: FloatArray = np.clip((gains - self.share * own) / (1 - self.share), 0, own)
        return normalized

    def _take(
        self, panel: Panel, waiting: IntArray, gains: FloatArray, at: int, vertex: FloatArray
    ) -> IntArray:
        vertex[waiting[at]] = gains[at]
        panel.add(int(self.live[waiting[at]]))
        return np.delete(waiting, at)
