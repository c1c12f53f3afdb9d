"""The ellipsoidal approximation of Goemans, Harvey, Iwata and Mirrokni (2009).

It looks for points of the polymatroid {x ≥ 0 : x(S) ≤ f(S) for all S} that are far out in the norm
‖x‖² = Σ x_j² / w_j.
"""

import math
from dataclasses import dataclass

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set
from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.base import Objective
from online_robust.offline.groups import Panel
from online_robust.offline.minimax.oracle import Oracle, curvatures, curved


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
        return np.asarray(np.clip((gains - self.share * own) / (1 - self.share), 0, own))

    def _take(
        self, panel: Panel, waiting: IntArray, gains: FloatArray, at: int, vertex: FloatArray
    ) -> IntArray:
        vertex[waiting[at]] = gains[at]
        panel.add(int(self.live[waiting[at]]))
        return np.delete(waiting, at)


MOST_ITEMS = 2000
# The ellipsoid stops growing when no known vertex has a squared norm above this many times n.
_SLACK = 1.2
# Normalizing divides by the curvature, which below this would magnify rounding errors.
_FLAT = 1e-4


@dataclass(frozen=True)
class Ellipsoid:
    """An approximation from below of a function f.

    Attributes
    ----------
    curve, line
        Two modular functions, as weights on the items. The value is √curve(X) + line(X).
    factor
        value(X) ≤ f(X) ≤ factor·value(X).
    square_factor
        For the modular function `squares`, √squares(X) ≤ f(X) ≤ square_factor·√squares(X).
    """

    curve: FloatArray
    line: FloatArray
    factor: float
    square_factor: float

    @property
    def squares(self) -> FloatArray:
        return self.curve + self.line**2

    def value(self, chosen: Indices) -> float:
        """Its value on a set.

        Parameters
        ----------
        chosen
            The items' indices.
        """
        members = as_set(chosen)
        return math.sqrt(self.curve[members].sum()) + float(self.line[members].sum())


def ellipsoidal_approximation(function: Objective, *, normalize: bool = True) -> Ellipsoid:
    """Approximate a function on all sets at once, within α = O(√n·log n).

    The result's `factor` is proven for this function. Unlike the paper's, the ellipsoid grows by
    reweighting all the vertices found so far, and finds them by greedy within bands of like weight.

    Parameters
    ----------
    function
        The objective. The search needs up to a few times n vertices, of n²/2 queries each.
    normalize
        Approximate only the curved part, for the factor K(α, κ) (Iyer, Jegelka and Bilmes 2013;
        equation 9 of Iyer).

    Examples
    --------
    >>> from online_robust import Coverage
    >>> either = ellipsoidal_approximation(Coverage([[1], [1], [1], [1]]))
    >>> either.value([0]), either.value([0, 1, 2, 3]), either.factor
    (0.5, 1.0, 2.0)
    """
    oracle = Oracle.of_one(function)
    return _fitted(oracle, float(curvatures(oracle)[0]) if normalize else 1.0)


def ellipsoids(functions: Oracle) -> list[Ellipsoid]:
    return [_fitted(functions.only(at), kappa) for at, kappa in enumerate(curvatures(functions))]


def _fitted(function: Oracle, kappa: float) -> Ellipsoid:
    own = function.singletons[0]
    count = int(np.count_nonzero(own))
    curve, line = np.zeros_like(own), (1 - kappa) * own
    if kappa < _FLAT or not count:
        factor = 1 / (1 - kappa) if count else 1.0
        return Ellipsoid(curve, line, factor, factor * math.sqrt(max(count, 1)))
    _require_tractable(own[own > 0])
    polymatroid = Polymatroid(function, 1 - kappa)
    weights, ceiling = _inscribed(polymatroid)
    curve[polymatroid.live] = (kappa * polymatroid.unit) ** 2 * weights
    # By Cauchy and Schwarz: the line is at most √n times the root of its squares.
    square_factor = math.sqrt(ceiling + (count if kappa < 1 else 0))
    return Ellipsoid(curve, line, curved(math.sqrt(ceiling), float(kappa)), square_factor)


def _require_tractable(costs: FloatArray) -> None:
    if len(costs) > MOST_ITEMS:
        raise TooLargeError(
            f"the ellipsoidal approximation takes at most {MOST_ITEMS:,} items, and a function"
            f" has {len(costs):,}; use MMin"
        )
    if not 1e-70 < costs.min() <= costs.max() < 1e70:
        raise InputError("the ellipsoidal approximation needs costs between 1e-70 and 1e70, or 0")


def _inscribed(polymatroid: Polymatroid) -> tuple[FloatArray, float]:
    """Squared axes w of an ellipsoid inside the polymatroid, and a ceiling on f(S)² / w(S).

    Every mean of the squares of the polymatroid's points is such a w. So √w(S) ≤ f(S) holds at
    every step. The ellipsoid grows towards far points until √n times it holds all that are found.
    """
    count = len(polymatroid.live)
    squares, shares = polymatroid.singletons[None] ** 2 / count, np.ones(1)
    while True:
        weights = shares @ squares
        found = polymatroid.far_vertex(weights)[None] ** 2
        if (found @ (1 / weights)).max() <= _SLACK * count:
            vertices, ceiling = polymatroid.survey(weights)
            found = vertices[vertices**2 @ (1 / weights) > _SLACK * count] ** 2
            if not len(found):
                return weights, ceiling
        squares = np.vstack([squares, found])
        shares = _roomiest(squares, np.append(shares, np.full(len(found), 1 / len(squares))))


def _roomiest(squares: FloatArray, shares: FloatArray) -> FloatArray:
    """The mean of the rows with nearly the largest volume, by multiplicative updates."""
    shares /= shares.sum()
    count = squares.shape[1]
    while (norms := squares @ (1 / (shares @ squares)) / count).max() > (1 + _SLACK) / 2:
        # A share that fell to zero could never come back.
        shares = np.maximum(shares * norms, 1e-12)
        shares /= shares.sum()
    return shares
