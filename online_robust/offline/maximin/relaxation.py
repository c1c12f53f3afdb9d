"""A proven ceiling on what one feasible set can give the worst group, from tangents."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Scaled, Sum
from online_robust.objectives.facility import FacilityLocation
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.extended import greedy_average
from online_robust.offline.result import reaches
from online_robust.offline.searching import FULL_EFFORT, Effort, Proof, Queries
from online_robust.progress import Progress, silent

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


_CHECK_EVERY = 10
# Every step reads all similarities several times. Past this size, looser tangents must do.
_MOST_FACILITY_BYTES = 4e6


class Relaxation(NamedTuple):
    bound: float
    point: FloatArray
    """A good mixture of feasible sets."""
    proof: Proof


def relax(
    groups: Groups,
    constraint: Constraint,
    queries: Queries,
    known: Sequence[Sequence[int]],
    progress: Progress = silent,
    effort: Effort = FULL_EFFORT,
) -> Relaxation:
    """Run Frank-Wolfe on a concave relaxation, and average the tangents that it meets.

    The worst group gets no more than any weighted mean of the groups, and each group no more than
    a tangent. A mean of such means is linear, so the constraint's linear oracle bounds it for all
    feasible sets. The bound is therefore true wherever the steps lead; good steps only make it
    tight. `known` holds good feasible sets, best first, with their items in the order picked.

    The bound comes near the linear program's for coverage, and for facility location up to 500,000
    similarities. For other functions it is looser.
    """
    envelope = _Envelope(groups, constraint.size, known[:2], queries)
    achieved = float(groups.values(known[0]).min())
    bound = float(groups.totals().min())
    point = np.zeros(constraint.size)
    point[list(known[0])] = 1
    proof = envelope.tangent(point, 1.0)
    for step in range(effort.steps):
        if reaches(achieved, bound) or effort.late():
            break
        progress("bounding the optimum", step, effort.steps)
        tangent = envelope.tangent(point, 1 / math.sqrt(step + 1)) if step else proof
        # Later tangents are better ones, and weigh more.
        share, pairs = 3 / (step + 3), zip(proof, tangent, strict=True)
        proof = Proof._make(mean + share * (new - mean) for mean, new in pairs)  # type: ignore[operator]
        if step % _CHECK_EVERY == _CHECK_EVERY - 1:
            bound = min(bound, proof.bound(constraint), tangent.bound(constraint))
        stride = 2 / (step + 4)
        point *= 1 - stride
        point[constraint.best(tangent.prices)] += stride
    return Relaxation(bound, point, proof)


def quick_bound(
    groups: Groups, constraint: Constraint, queries: Queries, progress: Progress = silent
) -> float:
    """The bound for a caller who has no good set yet."""
    known = greedy_average(groups, constraint, None, queries)
    return relax(groups, constraint, queries, known, progress).bound


class _Envelope:
    """Tangents of all components, combined with weights that favour the worst groups."""

    def __init__(
        self, groups: Groups, size: int, orders: Sequence[Sequence[int]], queries: Queries
    ) -> None:
        self.groups = groups
        self.parts: list[tuple[IntArray, CoverageTangents | FacilityTangents | SetTangents]] = []
        for at in groups.loose:
            function = groups.components[at]
            terms = facility_terms(function)
            if terms and function.nbytes * len(groups.loose) <= _MOST_FACILITY_BYTES:
                self.parts.append((np.array([at]), FacilityTangents(terms, size)))
            else:
                self.parts.append((np.array([at]), SetTangents(function, size, orders, queries)))
        if groups.stack is not None:
            self.parts.append((groups.stacked, CoverageTangents(groups, size)))

    def tangent(self, point: FloatArray, softness: float) -> Proof:
        """A constant and a slope for each item, which together lie above the worst group."""
        groups = self.groups
        figures = np.empty((2, len(groups.components)))
        for components, part in self.parts:
            figures[:, components] = part.touch(point, softness)
        bases, here = groups.offsets + groups.mix(figures)
        varying = float((here - groups.offsets)[here.argmin()]) or float(here.max()) or 1.0
        weights = soft_least(here, softness * varying / 2)
        by_component = weights if groups.mixing is None else weights @ groups.mixing
        slopes = [part.slopes(by_component[components]) for components, part in self.parts]
        last = self.parts[-1][1]
        worth = last.worth if isinstance(last, CoverageTangents) else np.empty(0)
        return Proof(float(weights @ bases), np.sum(slopes, axis=0), weights, by_component, worth)
