"""Linear functions that lie above a group's function on every set."""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.objectives.base import Objective
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.scaled import Scaled
from online_robust.objectives.sum import Sum
from online_robust.offline.groups import Groups
from online_robust.offline.queries import Queries

# -ln(1 - chance) is infinite for a certain entry, so near-certain ones get no exponential piece.
_NEARLY_CERTAIN = 0.999
# Picking rows out of a matrix takes about as long as reading this many entries.
_PICKING_ENTRIES = 50_000


def soft_least(figures: FloatArray, softness: float) -> FloatArray:
    """Weights along the first axis that add up to 1 and favour the least figures."""
    weights = np.exp((figures.min(axis=0) - figures) / softness)
    return np.asarray(weights / weights.sum(axis=0))


class CoverageTangents:
    """Tangents of the stacked coverages at a fractional point x.

    A target is reached with a chance of at most 1, at most Σ c·x, and at most
    1 - exp(Σ x·ln(1-c)), for its entries' chances c. Each of these is concave, so any mix of their
    tangents lies above the chance.
    """

    def __init__(self, groups: Groups, size: int) -> None:
        from scipy import sparse

        assert groups.stack is not None
        self.stack, self.group_of = groups.stack, groups.group_of
        stack = self.stack
        starts = stack.starts[np.searchsorted(stack.support, np.arange(size + 1))]
        places = (
            stack.targets.astype(np.int32),
            starts.astype(np.int32 if starts[-1] < 2**31 else int),
        )
        chances = stack.chances if len(stack.chances) else np.ones(len(stack.targets))
        shape = size, len(stack.weights)
        self.reach = sparse.csr_array((chances, *places), shape)
        # SciPy would make this view anew for every product from the left.
        self._reach_by_target, self._filled = self.reach.T, np.diff(stack.group_starts) > 0
        self.hazard = None
        if len(stack.chances):
            self.barred = np.zeros(len(stack.weights))
            self.barred[stack.targets[chances > _NEARLY_CERTAIN]] = np.inf
            hazards = -np.log1p(-np.minimum(chances, _NEARLY_CERTAIN))
            self.hazard = sparse.csr_array((hazards, *places), shape)
            self._hazard_by_target = self.hazard.T

    def touch(self, point: FloatArray, softness: float) -> tuple[FloatArray, FloatArray]:
        """Choose the tangents. Returns each function's at 0 and at `point`."""
        held = np.flatnonzero(point)
        if 4 * len(held) < len(point) and self.reach.nnz > _PICKING_ENTRIES:
            expected = point[held] @ self.reach[held]
        else:
            expected = self._reach_by_target @ point
        if self.hazard is None:
            self.linear = 0.5 + 0.5 * np.tanh((1 - expected) / (2 * softness))
            base = 1 - self.linear
            return self._by_group(base), self._by_group(base + self.linear * expected)
        exposure = self._hazard_by_target @ point
        missed = np.exp(-exposure)
        pieces = np.array([np.ones(len(missed)), expected, 1 - missed + self.barred])
        flat, self.linear, curved = soft_least(pieces, softness / 4)
        self.curved = curved * missed
        base = flat + curved * (1 - missed * (1 + exposure))
        here = base + self.linear * expected + self.curved * exposure
        return self._by_group(base), self._by_group(here)

    def slopes(self, weights: FloatArray) -> FloatArray:
        """Each item's slope in the sum of the chosen tangents with these weights."""
        worth = weights[self.group_of] * self.stack.weights
        self.worth = worth * self.linear
        slopes: FloatArray = self.reach @ self.worth
        return slopes if self.hazard is None else slopes + self.hazard @ (worth * self.curved)

    def _by_group(self, shares: FloatArray) -> FloatArray:
        worth = np.append(shares * self.stack.weights, 0.0)
        return np.add.reduceat(worth, self.stack.group_starts[:-1]) * self._filled


class FacilityTangents:
    """Tangents of a sum of facility locations.

    For any level λ, a target earns at most λ + Σ (similarity - λ)⁺ over the chosen items. The
    best λ for a point is the similarity at which the shares of the nearer items add up to 1.
    """

    def __init__(self, terms: Sequence[tuple[FacilityLocation, float]], size: int) -> None:
        listed, first = [], 0
        for function, factor in terms:
            items, targets, amounts = function.entries()
            listed.append((items, targets + first, amounts * factor))
            first += function.target_count
        items, targets, amounts = map(np.concatenate, zip(*listed, strict=True))
        order = np.lexsort((-amounts, targets))
        self.items, self.targets, self.amounts = items[order], targets[order], amounts[order]
        self.size, self.firsts = size, np.searchsorted(self.targets, self.targets)

    def touch(self, point: FloatArray, softness: float) -> tuple[FloatArray, FloatArray]:
        shares = point[self.items]
        before = np.cumsum(shares) - shares
        before -= before[self.firsts]
        low, high = 1 - softness, 1 + softness
        overlap = np.clip(before + shares, low, high) - np.clip(before, low, high)
        levels = np.bincount(self.targets, self.amounts * overlap / (2 * softness))
        above = np.maximum(self.amounts - levels[self.targets], 0)
        self.gains = np.bincount(self.items, above, self.size)
        return np.array([levels.sum()]), np.array([levels.sum() + self.gains @ point])

    def slopes(self, weights: FloatArray) -> FloatArray:
        return np.asarray(weights[0] * self.gains)


def facility_terms(function: Objective) -> list[tuple[FacilityLocation, float]]:
    """The function as a weighted sum of facility locations, or nothing if it is not one."""
    if isinstance(function, Scaled):
        return [(term, function.factor * by) for term, by in facility_terms(function.function)]
    if isinstance(function, Sum):
        parts = [facility_terms(term) for term in function.functions]
        return [term for part in parts for term in part] if all(parts) else []
    return [(function, 1.0)] if isinstance(function, FacilityLocation) else []


class SetTangents:
    """Tangents of any function: f(S) ≤ f(A) + Σ_{e∈S} f(e | A), for prefixes A of given sets."""

    def __init__(
        self, function: Objective, size: int, orders: Sequence[Sequence[int]], queries: Queries
    ) -> None:
        bases, rows = [], []
        for number, order in enumerate(orders or [[]]):
            tracker = function.start()
            stops = {round(len(order) * share) for share in (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)}
            for count in range(len(order) + 1):
                if count in stops or count == number == 0:
                    rows.append(np.zeros(size))
                    rows[-1][function.support] = queries.gains(tracker, function.support)
                    bases.append(tracker.value)
                if count < len(order):
                    tracker.add(order[count])
        self.bases, self.gains = np.array(bases), np.maximum(rows, 0)

    def touch(self, point: FloatArray, softness: float) -> tuple[FloatArray, FloatArray]:
        here = self.bases + self.gains @ point
        self.shares = soft_least(here, softness * (here.min() or 1.0) / 10)
        return np.array([self.shares @ self.bases]), np.array([self.shares @ here])

    def slopes(self, weights: FloatArray) -> FloatArray:
        return np.asarray(weights[0] * self.shares @ self.gains)
