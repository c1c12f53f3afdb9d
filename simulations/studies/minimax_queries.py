"""A summary for several queries at once (section 6.4 of Iyer), with movies as the stand-in.

A query is the set of the collection's movies in one genre, and two movies are as similar as the
cosine of their genres.

There are twenty collections of 100 movies. The result depends on what a query is: if it is one
genre vector, the robust and average summaries give the worst query under one movie, and the union
does best.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.objectives.base import Objective
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.modular import Modular
from online_robust.offline.minimax.solve import robust_scsc
from online_robust.progress import Progress
from online_robust.simulations.studies.minimax_vocabulary import Movie, collection, incidence

ROBUST, AVERAGE, UNION = "robust", "average", "union"
SIZE, COVERAGE = "movies in the summary", "share of the collection represented"
_TARGETS = [*product([SIZE], (5, 10, 15, 20, 25)), *product([COVERAGE], (0.5, 0.6, 0.7, 0.8))]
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


def run_all(
    movies: Sequence[Movie], seeds: Sequence[int], progress: Progress
) -> Iterator[QueryRun]:
    for done, seed in enumerate(seeds):
        progress("sets of queries", done, len(seeds))
        rng = np.random.default_rng(seed)
        genres = incidence([movie.genres for movie in collection(movies, rng)])
        common = np.argsort(-genres.sum(axis=0), kind="stable")[:_COMMON_GENRES]
        queries = rng.permutation(common)[:_QUERIES]
        unit = genres / np.linalg.norm(genres, axis=1, keepdims=True)
        similarity = unit @ unit.T
        answered = np.array([similarity[genres[:, query] > 0].max(axis=0) for query in queries])
        each = [_beyond(similarity, row) for row in answered]
        methods = {
            ROBUST: (each, "mmin"),
            AVERAGE: (each, "mmin-aa"),
            UNION: ([_beyond(similarity, answered.max(axis=0))], "mmin"),
        }
        utilities = {
            SIZE: Modular(np.ones(len(unit))),
            COVERAGE: FacilityLocation(similarity / len(unit)),
        }
        for (constraint, target), (method, (costs, algorithm)) in product(
            _TARGETS, methods.items()
        ):
            chosen = robust_scsc(costs, [utilities[constraint]], target, algorithm=algorithm).items
            counts = genres[np.ix_(np.array(chosen, np.int64), queries)].sum(axis=0).astype(int)
            extremes = int(counts.min()), int(counts.max())
            yield QueryRun(seed, constraint, target, method, len(chosen), *extremes)


def _beyond(similarity: FloatArray, answered: FloatArray) -> Objective:
    """h(X | Q) for facility location: what X represents better than the query already does."""
    return FacilityLocation(np.maximum(similarity - answered, 0))


def findings(runs: Sequence[QueryRun]) -> list[tuple[str, bool, str]]:
    """Each claim of the paper, whether it held, and the figures."""
    methods, found = (ROBUST, AVERAGE, UNION), []
    for constraint in (SIZE, COVERAGE):
        some = [run for run in runs if run.constraint == constraint]
        fewest = {m: fmean(run.fewest for run in some if run.method == m) for m in methods}
        found.append(
            (
                f"for a given {constraint.replace('movies in', 'size of')}, the robust summary"
                " serves its worst query best",
                fewest[ROBUST] > max(fewest[AVERAGE], fewest[UNION]),
                "mean movies for the worst query: " + _listed(fewest),
            )
        )
    spread = {m: fmean(run.most - run.fewest for run in runs if run.method == m) for m in methods}
    claim = "the robust summary serves the queries most evenly"
    figures = "mean gap between the best and the worst query, in movies: " + _listed(spread)
    return [*found, (claim, spread[ROBUST] < min(spread[AVERAGE], spread[UNION]), figures)]


def _listed(figures: dict[str, float]) -> str:
    return ", ".join(f"{method} {figure:.2f}" for method, figure in figures.items())
