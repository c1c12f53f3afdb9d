"""Cooperative matching of landmarks between two frames (section 6.2 of Iyer).

The data has only landmarks, so an edge costs the χ² distance of two shape contexts. The paper
states neither its concave curve nor its unit of cost, and the result depends on both. Here the unit
is the mean cost of an edge in the linear assignment, and the curve is log(1 + x), which is always a
discount. Neither was tuned. MMin solves the baseline with one clustering.
"""

import warnings
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.concave import ClusteredDiscounts
from online_robust.offline.minimax.solve import minimax
from online_robust.offline.minimax.structures import PerfectMatching, complete_bipartite
from online_robust.progress import Progress

LINEAR, SINGLE, ROBUST = "linear assignment", "one clustering", "worst of 10 clusterings"
_GAPS = range(10, 100, 10)
_CLUSTERS, _CLUSTERINGS = 3, 10
_SECTORS, _RINGS = 12, np.geomspace(1 / 8, 2, 5)


class HouseRun(NamedTuple):
    gap: int
    frame: int
    method: str
    accuracy: float


class _Frame(NamedTuple):
    """Landmarks in a random order, so that no tie favours the true match."""

    landmarks: IntArray
    contexts: FloatArray
    clusterings: list[IntArray]


def run_all(points: FloatArray, seed: int, progress: Progress) -> Iterator[HouseRun]:
    """`points[frame, landmark]` is a position. All pairs of frames 10, 20, ... 90 apart are run."""
    rng = np.random.default_rng(seed)
    frames = [_described(frame, rng) for frame in points]
    structure = complete_bipartite(side := points.shape[1])
    pairs = [(gap, at) for gap in _GAPS for at in range(len(frames) - gap)]
    for done, (gap, at) in enumerate(pairs):
        progress("pairs of frames", done, len(pairs))
        first, second = frames[at], frames[at + gap]
        for method, edges in _matchings(first, second, structure).items():
            right = first.landmarks[edges // side] == second.landmarks[edges % side]
            yield HouseRun(gap, at + 1, method, float(right.mean()))


def _described(points: FloatArray, rng: np.random.Generator) -> _Frame:
    from scipy.cluster.vq import kmeans2

    order = rng.permutation(len(points))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        clusterings = [
            kmeans2(points[order], _CLUSTERS, minit="points", rng=rng)[1]
            for _ in range(_CLUSTERINGS)
        ]
    return _Frame(order, shape_contexts(points[order]), clusterings)


def shape_contexts(points: FloatArray) -> FloatArray:
    """For each point, the others' shares by direction and distance (Belongie et al. 2002)."""
    count = len(points)
    offsets = (points[None] - points[:, None])[~np.eye(count, dtype=bool)].reshape(count, -1, 2)
    distances = np.linalg.norm(offsets, axis=2)
    rings = np.searchsorted(_RINGS[:-1] * distances.mean(), distances)
    turns = np.arctan2(offsets[..., 1], offsets[..., 0]) / (2 * np.pi)
    cells = rings * _SECTORS + np.floor(turns * _SECTORS).astype(np.int64) % _SECTORS
    histograms = [np.bincount(row, minlength=len(_RINGS) * _SECTORS) for row in cells]
    return np.array(histograms) / (count - 1)


def _matchings(first: _Frame, second: _Frame, structure: PerfectMatching) -> dict[str, IntArray]:
    left, right = first.contexts[:, None], second.contexts[None]
    chi_squared = ((left - right) ** 2 / np.maximum(left + right, 1e-12)).sum(axis=2).ravel() / 2
    linear = structure.cheapest(chi_squared).chosen
    in_units = chi_squared / (chi_squared[linear].mean() or 1)
    costs = [
        ClusteredDiscounts(in_units, _favoured_blocks(rows, columns, linear), "log")
        for rows, columns in zip(first.clusterings, second.clusterings, strict=True)
    ]
    cooperative = {
        method: np.array(minimax(some, structure, algorithm="mmin").items)
        for method, some in ((SINGLE, costs[:1]), (ROBUST, costs))
    }
    return {LINEAR: linear, **cooperative}


def _favoured_blocks(rows: IntArray, columns: IntArray, matched: IntArray) -> IntArray:
    """Each edge's pair of clusters, if that is among those that the matching joins most; else -1.

    The paper discounts only the matched edges of such a pair, which gives no other edge a chance.
    """
    blocks = (rows[:, None] * _CLUSTERS + columns).ravel()
    favoured = np.argsort(-np.bincount(blocks[matched]), kind="stable")[:_CLUSTERS]
    return np.where(np.isin(blocks, favoured), blocks, -1)


def findings(runs: Sequence[HouseRun]) -> list[tuple[str, bool, str]]:
    """Each claim of the paper, whether it held, and the figures."""

    def accuracy(method: str, gap: int | None = None) -> float:
        return fmean(r.accuracy for r in runs if r.method == method and gap in (None, r.gap))

    gaps, found = sorted({run.gap for run in runs}), []
    for rival in (LINEAR, SINGLE):
        ahead = sum(accuracy(ROBUST, gap) > accuracy(rival, gap) for gap in gaps)
        figures = f"{accuracy(ROBUST):.1%} against {accuracy(rival):.1%} of landmarks right"
        found.append(
            (
                f"robust matching beats {rival} by at least 2 points",
                accuracy(ROBUST) >= accuracy(rival) + 0.02,
                f"{figures}; ahead at {ahead} of {len(gaps)} distances between frames",
            )
        )
    return found
