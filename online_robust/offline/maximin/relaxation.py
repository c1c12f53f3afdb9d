"""A proven ceiling on what one feasible set can give the worst group."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.base import Constraint
from online_robust.offline.groups import Groups
from online_robust.offline.maximin.baselines import greedy_average
from online_robust.offline.maximin.tangents import (
    CoverageTangents,
    FacilityTangents,
    SetTangents,
    facility_terms,
    soft_least,
)
from online_robust.offline.queries import Queries
from online_robust.offline.searching import FULL_EFFORT, Effort, Proof
from online_robust.offline.verdict import reaches
from online_robust.progress import Progress, silent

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
