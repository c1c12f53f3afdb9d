"""The experiments of Nguyen and Thai (2021): the size and the cost of robust covers.

The slack α is 0.1, and the findings compare means over the instances and the plotted thresholds. By
default influence takes 10 cascades a person, where the paper takes 100. The cosine of two movies'
ratings stands in for the tag genome. AlgR finds its removals by branch and bound, which lowers its
queries.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import Modular
from online_robust.objectives.influence import Influence
from online_robust.objectives.network import Network
from online_robust.offline.cover.algorithms import ALGORITHMS, Growth, Unreachable, subroutine_named
from online_robust.offline.cover.solve import over_thresholds
from online_robust.offline.searching import DEFAULT_LIMIT
from online_robust.progress import Progress, silent
from online_robust.simulations.studies.runs import Study, means, reporting, split

Instance: TypeAlias = Callable[[int], Mapping[str, Objective]]
"""The groups' functions, each worth 1 on all items, for a seed."""

SLACK = 0.1
NONE, ONE, MANY = "r = 0", "r = 1", "r = 2 and 3"
_SUBROUTINES = ("RandGr", "Greedy", "ThresGr", "Sep")
_ALG1, _ALGR = ([f"{family}-{name}" for name in _SUBROUTINES] for family in ("Alg1", "AlgR"))
_METHODS = {
    NONE: (*_SUBROUTINES, "auto"),
    ONE: (*_ALG1, *_ALGR, "Disjoint", "auto"),
    MANY: (*_ALGR, "Disjoint", "auto"),
}
# The comparisons that the paper draws: in each sweep, some methods against another.
_COMPARED = [
    (NONE, ["Sep", "RandGr", "ThresGr"], "Greedy"),
    (ONE, ["Alg1-Greedy"], "AlgR-Greedy"),
    (ONE, ["Alg1-Sep"], "Alg1-Greedy"),
    (ONE, ["Disjoint"], "AlgR-Greedy"),
    (MANY, ["AlgR-RandGr", "AlgR-ThresGr", "AlgR-Sep", "Disjoint", "auto"], "AlgR-Greedy"),
]
_USERS, _LIKED = 4, 4.0


class CoverRun(NamedTuple):
    sweep: str
    method: str
    threshold: float
    remove: int
    seed: int
    size: int
    queries: int


def influence_groups(edges: IntArray, samples: int) -> Instance:
    """Linear-threshold spread to two genders and three races, assigned at random.

    `samples` cascades are drawn for each member of a group.
    """
    network = Network(edges, probability="in-degree")

    def instance(seed: int) -> dict[str, Objective]:
        rng = np.random.default_rng(seed)
        groups: dict[str, Objective] = {}
        for trait, count in (("gender", 2), ("race", 3)):
            labels = rng.permutation(network.size) % count
            for label in range(count):
                members = np.flatnonzero(labels == label).tolist()
                spread = Influence(
                    network, "lt", targets=members, samples=samples * len(members), seed=seed
                )
                groups[f"{trait} {label + 1}"] = spread.scaled(1 / len(members))
        return groups

    return instance


def movie_groups(users: IntArray, movies: IntArray, ratings: FloatArray) -> Instance:
    """Four random users, to whom a new movie is worth its similarity to all those they liked.

    Similarity is the cosine between two movies' ratings.
    """
    from scipy import sparse

    lengths = np.sqrt(np.bincount(movies, ratings**2))
    unit = sparse.csr_array((ratings / lengths[movies], (users, movies)))
    fans = np.unique(users[ratings >= _LIKED])
    if len(fans) < _USERS:
        raise InputError(f"the study needs {_USERS} users who liked a movie; got {len(fans)}")

    def instance(seed: int) -> dict[str, Objective]:
        groups: dict[str, Objective] = {}
        for user in np.random.default_rng(seed).choice(fans, _USERS, replace=False).tolist():
            liked = np.zeros(unit.shape[1])
            liked[movies[(users == user) & (ratings >= _LIKED)]] = 1
            worth = unit.T @ (unit @ liked) * (1 - liked)
            groups[f"user {user}"] = Modular(worth / (worth.sum() or 1))
        return groups

    return instance


def compare(
    instance: Instance, thresholds: Sequence[float], seeds: Sequence[int], progress: Progress
) -> Study:
    """Every threshold with r = 0 and r = 1, and the lowest with r = 2 and r = 3."""
    points = [(NONE, thresholds, [0]), (ONE, thresholds, [1]), (MANY, [min(thresholds)], [2, 3])]
    plan = [
        (sweep, method, threshold, remove, seed)
        for seed in seeds
        for sweep, levels, removals in points
        for threshold, remove, method in product(levels, removals, _METHODS[sweep])
    ]
    instance = lru_cache(maxsize=1)(instance)
    runs = [_run(instance, *case) for case in reporting(progress, "solving", plan)]
    table = {sweep: _means(own) for sweep, own in split(runs, "sweep").items()}
    findings = []
    for sweep, methods, other in _COMPARED:
        for method in methods:
            own, base = table[sweep][method], table[sweep][other]
            findings.append(
                f"With {sweep}, {method} takes {own['size'] / base['size']:.2f} times the items"
                f" of {other}, and {own['queries'] / base['queries']:.2f} times the queries."
            )
    return Study(runs, findings, {"means": table})


def _means(runs: Sequence[CoverRun]) -> dict[str, dict[str, float]]:
    sizes, queries = means(runs, "size"), means(runs, "queries")
    return {method: {"size": sizes[method], "queries": queries[method]} for method in sizes}


def _run(
    instance: Instance, sweep: str, method: str, threshold: float, remove: int, seed: int
) -> CoverRun:
    """The algorithm alone: the bound that `cover` adds would take most of the study's time."""
    named = f"AlgR-{method}" if method in _SUBROUTINES else method
    algorithm, _, subroutine = named.lower().partition("-")
    # The paper's algorithms run to the end; the default is held to its usual limit.
    limit = DEFAULT_LIMIT if method == "auto" else math.inf
    shares = list(over_thresholds(instance(seed), threshold)[0].values())
    picker = subroutine_named(subroutine or "greedy", SLACK, seed)
    try:
        ALGORITHMS[algorithm](growth := Growth(shares, remove, picker, limit, silent))
    except Unreachable:
        raise InputError(
            f"{method} finds no cover of this data at the threshold {threshold:g} with r = {remove}"
        ) from None
    size, queries = len(growth.chosen), growth.queries.count
    return CoverRun(sweep, method, threshold, remove, seed, size, queries)
