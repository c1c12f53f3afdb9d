"""The four experiments of section 6 of Iyer. Each says which of the paper's claims held."""

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.objectives.concave import ClusteredDiscounts, ConcaveOverModular
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.offline.minimax.solve import minimax, robust_scsc, robust_scsk
from online_robust.offline.minimax.structures import AtLeast, PerfectMatching, complete_bipartite
from online_robust.progress import Progress
from online_robust.simulations.studies.runs import Study, means, reporting, split


def _verdicts(runs: Sequence[Any], claims: dict[str, tuple[bool, str]]) -> Study:
    """From each claim, whether it held and the figures."""
    findings = [
        f"{'Reproduced' if held else 'Not reproduced'}: {claim} ({figures})."
        for claim, (held, figures) in claims.items()
    ]
    return Study(runs, findings, {"reproduced": {claim: own[0] for claim, own in claims.items()}})


def _listed(figures: dict[str, float], form: str, methods: Iterable[str] = ()) -> str:
    return ", ".join(f"{method} {figures[method]:{form}}" for method in methods or figures)


COUNTS = (3, 10)
_PANELS = ("modular costs, matching", "submodular costs, matching", "submodular costs, at least 10")
# Each method is an algorithm and its step. The paper runs MMin and EA on the quadratic step.
_STEPS = {step: ("mmin", step) for step in ("average", "max", "quadratic", "surrogates", "exact")}
_APPROXIMATIONS = ("MMin-AA", "EA-AA", "MMin", "EA")
_ALGORITHMS = {name: (name.lower(), "quadratic") for name in _APPROXIMATIONS} | {
    name: (name, None) for name in ("relaxation", "auto")
}


class SyntheticRun(NamedTuple):
    panel: str
    functions: int
    seed: int
    method: str
    cost: float
    excess: float
    """The share by which the cost is above the least that any method found."""


def synthetic(seeds: Sequence[int], progress: Progress) -> Study:
    """Section 6.1: 3 and 10 random costs, on 7 × 7 matchings and on at least 10 of 50 items.

    The paper gives no number of clusters; here there are 5.
    """
    runs = []
    for panel, count, seed in reporting(progress, "instances", product(_PANELS, COUNTS, seeds)):
        structure = complete_bipartite(7) if panel.endswith("matching") else AtLeast(50, 10)
        rng, modular = np.random.default_rng([seed, count]), panel.startswith("modular")
        if modular:
            costs: Sequence[Objective] = list(map(Modular, rng.random((count, structure.size))))
        else:
            costs = clustered_costs(structure.size, count, 5, rng)
        found = {
            method: minimax(costs, structure, algorithm=algorithm, step=step).value or 0.0
            for method, (algorithm, step) in (_STEPS if modular else _ALGORITHMS).items()
        }
        for method, cost in found.items():
            excess = cost / min(found.values()) - 1
            runs.append(SyntheticRun(panel, count, seed, method, cost, excess))
    above, head = means(runs, "excess"), "mean cost above the best found: "
    claims = {
        "the quadratic surrogate beats the average and the max": (
            above["quadratic"] < min(above["average"], above["max"]),
            head + _listed(above, ".1%", _STEPS),
        ),
        "MMin and EA each beat their average version": (
            above["MMin"] < above["MMin-AA"] and above["EA"] < above["EA-AA"],
            head + _listed(above, ".1%", _ALGORITHMS),
        ),
        "MMin is no more than 2 points behind EA": (
            above["MMin"] <= above["EA"] + 0.02,
            head + _listed(above, ".1%", ["MMin", "EA"]),
        ),
    }
    return _verdicts(runs, claims)


def clustered_costs(
    size: int, count: int, clusters: int, rng: np.random.Generator
) -> list[ClusteredDiscounts]:
    """Σ_c √w(X ∩ cluster c), for one random w and `count` random clusterings."""
    weights = rng.random(size)
    return [ClusteredDiscounts(weights, rng.integers(clusters, size=size)) for _ in range(count)]


LINEAR, SINGLE, ROBUST = "linear assignment", "one clustering", "worst of 10 clusterings"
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


def house(points: FloatArray, seed: int, progress: Progress) -> Study:
    """Section 6.2: cooperative matching of `points[frame, landmark]`, 10 to 90 frames apart.

    The data has only landmarks, so an edge costs the χ² distance of two shape contexts. The paper
    states neither its concave curve nor its unit of cost, and the result depends on both. Here the
    unit is the mean cost of an edge in the linear assignment, and the curve is log(1 + x), which is
    always a discount. Neither was tuned. MMin solves the baseline with one clustering.
    """
    rng, runs, claims = np.random.default_rng(seed), [], {}
    frames = [_described(frame, rng) for frame in points]
    structure = complete_bipartite(side := points.shape[1])
    pairs = [(gap, at) for gap in range(10, 100, 10) for at in range(len(frames) - gap)]
    for gap, at in reporting(progress, "pairs of frames", pairs):
        first, second = frames[at], frames[at + gap]
        for method, edges in _matchings(first, second, structure).items():
            right = first.landmarks[edges // side] == second.landmarks[edges % side]
            runs.append(HouseRun(gap, at + 1, method, float(right.mean())))
    overall = means(runs, "accuracy")
    by_gap = [means(own, "accuracy") for own in split(runs, "gap").values()]
    for rival in (LINEAR, SINGLE):
        ahead = sum(own[ROBUST] > own[rival] for own in by_gap)
        claims[f"robust matching beats {rival} by at least 2 points"] = (
            overall[ROBUST] >= overall[rival] + 0.02,
            f"{overall[ROBUST]:.1%} against {overall[rival]:.1%} of landmarks right; ahead at"
            f" {ahead} of {len(by_gap)} distances between frames",
        )
    return _verdicts(runs, claims)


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


# The paper's collections have this many items.
_MOVIES = 100
_VARIANTS, _DELETED, _NOISE = 10, 0.2, 0.2


class Movie(NamedTuple):
    words: frozenset[str]
    genres: frozenset[str]


class VocabularyRun(NamedTuple):
    seed: int
    budget: int
    method: str
    utility: float
    seconds: float


def incidence(sets: Sequence[frozenset[str]]) -> FloatArray:
    """A row for each set, and a column for each name in any, in sorted order."""
    names = sorted(frozenset[str]().union(*sets))
    return np.array([[name in members for name in names] for members in sets], np.float64)


def _collection(movies: Sequence[Movie], rng: np.random.Generator) -> list[FloatArray]:
    """The words and the genres of some random movies."""
    drawn = [movies[at] for at in rng.permutation(len(movies))[:_MOVIES]]
    return [incidence(sets) for sets in zip(*drawn, strict=True)]


def vocabulary(movies: Sequence[Movie], seeds: Sequence[int], progress: Progress) -> Study:
    """Section 6.3: selecting data with a limited vocabulary, with movies as the stand-in.

    A movie's words are those of its title, and its features are its genres. Each draw has 10
    vocabularies and 10 utilities. Every method keeps to the true budgets, so the approximations
    only set the greedy's prices.
    """
    runs, cases = [], product(seeds, (10, 20, 40), _APPROXIMATIONS)
    for seed, budget, method in reporting(progress, "runs", cases):
        words, genres = _collection(movies, rng := np.random.default_rng(seed))
        kept = rng.random((_VARIANTS, words.shape[1])) >= _DELETED
        noise = rng.lognormal(0, _NOISE, (_VARIANTS, *genres.shape))
        utilities = [ConcaveOverModular(genres * factors) for factors in noise]
        costs = [Coverage(words, row) for row in kept]
        shares = [utility.scaled(1 / utility.total) for utility in utilities]
        began = time.process_time()
        value = robust_scsk(costs, shares, budget, algorithm=method.lower()).value or 0.0
        runs.append(VocabularyRun(seed, budget, method, value, time.process_time() - began))
    worth, took = means(runs, "utility"), means(runs, "seconds")
    claims = {
        "MMin and EA each beat their average version by 1% or more": (
            all(worth[name] >= 1.01 * worth[f"{name}-AA"] for name in ("MMin", "EA")),
            f"mean lowest utility, all within the budgets: {_listed(worth, '.3f')}",
        ),
        "MMin is no more than 2% behind EA": (
            worth["MMin"] >= 0.98 * worth["EA"],
            f"MMin has {worth['MMin'] / worth['EA']:.1%} of EA's utility",
        ),
        "MMin is at least 10 times as fast as EA": (
            took["EA"] >= 10 * took["MMin"],
            f"EA takes {took['EA'] / took['MMin']:.1f} times as long",
        ),
    }
    return _verdicts(runs, claims)


_SIZE, _COVERAGE = "movies in the summary", "share of the collection represented"
_TARGETS = [*product([_SIZE], (5, 10, 15, 20, 25)), *product([_COVERAGE], (0.5, 0.6, 0.7, 0.8))]
_QUERIES, _COMMON_GENRES = 4, 8


class QueryRun(NamedTuple):
    """`fewest` and `most` count the summary's movies of the worst and best served genre."""

    seed: int
    constraint: str
    target: float
    method: str
    size: int
    fewest: int
    most: int


def queries(movies: Sequence[Movie], seeds: Sequence[int], progress: Progress) -> Study:
    """Section 6.4: a summary for several queries at once, with movies as the stand-in.

    A query is the set of the collection's movies in one genre, and two movies are as similar as the
    cosine of their genres. The result depends on that: if a query is one genre vector, the robust
    and average summaries give the worst query under one movie, and the union does best.
    """
    drawn = reporting(progress, "sets of queries", seeds)
    runs, claims = [run for seed in drawn for run in _summaries(movies, seed)], {}
    for constraint, own in split(runs, "constraint").items():
        fewest, given = means(own, "fewest"), constraint.replace("movies in", "size of")
        claims[f"for a given {given}, the robust summary serves its worst query best"] = (
            fewest["robust"] > max(fewest["average"], fewest["union"]),
            f"mean movies for the worst query: {_listed(fewest, '.2f')}",
        )
    gaps = {name: fmean(run.most - run.fewest for run in own) for name, own in split(runs).items()}
    claims["the robust summary serves the queries most evenly"] = (
        gaps["robust"] < min(gaps["average"], gaps["union"]),
        f"mean gap between the best and the worst query, in movies: {_listed(gaps, '.2f')}",
    )
    return _verdicts(runs, claims)


def _summaries(movies: Sequence[Movie], seed: int) -> Iterator[QueryRun]:
    _, genres = _collection(movies, rng := np.random.default_rng(seed))
    common = np.argsort(-genres.sum(axis=0), kind="stable")[:_COMMON_GENRES]
    asked = rng.permutation(common)[:_QUERIES]
    unit = genres / np.linalg.norm(genres, axis=1, keepdims=True)
    similarity = unit @ unit.T
    answered = np.array([similarity[genres[:, query] > 0].max(axis=0) for query in asked])
    # h(X | Q) for facility location: what X represents better than the query already does.
    rows = [*answered, answered.max(axis=0)]
    *each, joint = (FacilityLocation(np.maximum(similarity - row, 0)) for row in rows)
    methods = {"robust": (each, "mmin"), "average": (each, "mmin-aa"), "union": ([joint], "mmin")}
    size, coverage = Modular(np.ones(len(unit))), FacilityLocation(similarity / len(unit))
    for constraint, target in _TARGETS:
        utilities = [size if constraint == _SIZE else coverage]
        for method, (costs, algorithm) in methods.items():
            chosen = list(robust_scsc(costs, utilities, target, algorithm=algorithm).items)
            counts = genres[chosen][:, asked].sum(axis=0).astype(int).tolist()
            yield QueryRun(seed, constraint, target, method, len(chosen), min(counts), max(counts))
