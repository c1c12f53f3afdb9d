"""Selecting data with a limited vocabulary (section 6.3 of Iyer), with movies as the stand-in.

A movie's words are those of its title, and its features are its genres.

Each of 5 draws has 100 movies, 10 vocabularies, 10 utilities and 3 budgets. Every method keeps to
the true budgets, so the approximations only set the greedy's prices.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.objectives.base import Objective
from online_robust.objectives.concave import ConcaveOverModular
from online_robust.objectives.coverage import Coverage
from online_robust.offline.minimax.solve import robust_scsk
from online_robust.progress import Progress

METHODS = {"MMin-AA": "mmin-aa", "EA-AA": "ea-aa", "MMin": "mmin", "EA": "ea"}
_MOVIES, _VARIANTS = 100, 10
_DELETED, _NOISE = 0.2, 0.2
_BUDGETS = (10, 20, 40)


class Movie(NamedTuple):
    words: frozenset[str]
    genres: frozenset[str]


class VocabularyRun(NamedTuple):
    seed: int
    budget: int
    method: str
    utility: float
    seconds: float


def collection(movies: Sequence[Movie], rng: np.random.Generator) -> list[Movie]:
    """As many movies as the paper's collections have items."""
    return [movies[at] for at in rng.permutation(len(movies))[:_MOVIES]]


def incidence(sets: Sequence[frozenset[str]]) -> FloatArray:
    """A row for each set, and a column for each name in any, in sorted order."""
    names = sorted(frozenset[str]().union(*sets))
    return np.array([[name in members for name in names] for members in sets], np.float64)


def run_all(
    movies: Sequence[Movie], seeds: Sequence[int], progress: Progress
) -> Iterator[VocabularyRun]:
    cases = list(product(seeds, _BUDGETS, METHODS))
    for done, (seed, budget, method) in enumerate(cases):
        progress("runs", done, len(cases))
        costs, utilities = _instance(movies, np.random.default_rng(seed))
        began = time.process_time()
        result = robust_scsk(costs, utilities, budget, algorithm=METHODS[method])
        yield VocabularyRun(seed, budget, method, result.value or 0.0, time.process_time() - began)


def _instance(
    movies: Sequence[Movie], rng: np.random.Generator
) -> tuple[list[Objective], list[Objective]]:
    drawn = collection(movies, rng)
    words, genres = (incidence(sets) for sets in zip(*drawn, strict=True))
    kept = rng.random((_VARIANTS, words.shape[1])) >= _DELETED
    noise = rng.lognormal(0, _NOISE, (_VARIANTS, *genres.shape))
    utilities = [ConcaveOverModular(genres * factors) for factors in noise]
    return [Coverage(words, row) for row in kept], [f.scaled(1 / f.total) for f in utilities]


def findings(runs: Sequence[VocabularyRun]) -> list[tuple[str, bool, str]]:
    """Each claim of the paper, whether it held, and the figures."""
    worth = {name: fmean(run.utility for run in runs if run.method == name) for name in METHODS}
    took = {name: fmean(run.seconds for run in runs if run.method == name) for name in METHODS}
    listed = ", ".join(f"{name} {utility:.3f}" for name, utility in worth.items())
    return [
        (
            "MMin and EA each beat their average version by 1% or more",
            all(worth[name] >= 1.01 * worth[f"{name}-AA"] for name in ("MMin", "EA")),
            f"mean lowest utility, all within the budgets: {listed}",
        ),
        (
            "MMin is no more than 2% behind EA",
            worth["MMin"] >= 0.98 * worth["EA"],
            f"MMin has {worth['MMin'] / worth['EA']:.1%} of EA's utility",
        ),
        (
            "MMin is at least 10 times as fast as EA",
            took["EA"] >= 10 * took["MMin"],
            f"EA takes {took['EA'] / took['MMin']:.1f} times as long",
        ),
    ]
