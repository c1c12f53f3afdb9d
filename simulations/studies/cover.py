"""The experiments of Nguyen and Thai (2021): the size and the cost of robust covers.

The slack α is 0.1, and the findings compare means over the instances and the plotted thresholds. By
default influence takes 10 cascades a person, where the paper takes 100. The cosine of two movies'
ratings stands in for the tag genome. AlgR finds its removals by branch and bound, which lowers its
queries.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.objectives.influence.network import Network
from online_robust.objectives.influence.spread import Influence
from online_robust.objectives.modular import Modular
from online_robust.offline.cover.algorithms import Growth, Unreachable, subroutine_named
from online_robust.offline.cover.solve import ALGORITHMS, over_thresholds
from online_robust.offline.searching import DEFAULT_LIMIT
from online_robust.progress import Progress, silent

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Instance: TypeAlias = Callable[[int], Mapping[str, Objective]]
"""The groups' functions, each worth 1 on all items, for a seed."""

SLACK = 0.1
_SUBROUTINES = {"RandGr": "randgr", "Greedy": "greedy", "ThresGr": "thresgr", "Sep": "sep"}
METHODS = {
    **{name: ("algr", key) for name, key in _SUBROUTINES.items()},
    **{f"Alg1-{name}": ("alg1", key) for name, key in _SUBROUTINES.items()},
    **{f"AlgR-{name}": ("algr", key) for name, key in _SUBROUTINES.items()},
    "Disjoint": ("disjoint", "greedy"),
    "auto": ("auto", "greedy"),
}
NONE, ONE, MANY = "r = 0", "r = 1", "r = 2 and 3"
_FAMILIES = {
    NONE: (*_SUBROUTINES, "auto"),
    ONE: ("Alg1", "AlgR", "Disjoint", "auto"),
    MANY: ("AlgR", "Disjoint", "auto"),
}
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
    unit: csr_array = sparse.csr_array((ratings / lengths[movies], (users, movies)))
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


def run_sweeps(
    instance: Instance,
    thresholds: Sequence[float],
    seeds: Sequence[int],
    progress: Progress = silent,
) -> Iterator[CoverRun]:
    """Every threshold with r = 0 and r = 1, and the lowest with r = 2 and r = 3."""
    points = [
        *product([NONE], thresholds, [0]),
        *product([ONE], thresholds, [1]),
        *product([MANY], [min(thresholds)], [2, 3]),
    ]
    plan = [
        (sweep, method, threshold, remove)
        for sweep, threshold, remove in points
        for method in METHODS
        if method.partition("-")[0] in _FAMILIES[sweep]
    ]
    for repeat, seed in enumerate(seeds):
        groups = instance(seed)
        for done, (sweep, method, threshold, remove) in enumerate(plan, repeat * len(plan)):
            progress("solving", done, len(seeds) * len(plan))
            growth = _grown(groups, method, threshold, remove, seed)
            yield CoverRun(
                sweep, method, threshold, remove, seed, len(growth.chosen), growth.queries.count
            )


def _grown(
    groups: Mapping[str, Objective], method: str, threshold: float, remove: int, seed: int
) -> Growth:
    """The algorithm alone: the bound that `cover` adds would take most of the study's time."""
    algorithm, subroutine = METHODS[method]
    # The paper's algorithms run to the end; the default is held to its usual limit.
    limit = DEFAULT_LIMIT if method == "auto" else math.inf
    shares = list(over_thresholds(groups, threshold)[0].values())
    growth = Growth(shares, remove, subroutine_named(subroutine, SLACK, seed), limit, silent)
    try:
        ALGORITHMS[algorithm](growth)
    except Unreachable:
        raise InputError(
            f"{method} finds no cover of this data at the threshold {threshold:g} with r = {remove}"
        ) from None
    return growth


def mean_of(runs: Sequence[CoverRun], field: str, **where: object) -> float:
    chosen = [run for run in runs if all(getattr(run, key) == where[key] for key in where)]
    return fmean(getattr(run, field) for run in chosen)


def findings(runs: Sequence[CoverRun]) -> list[str]:
    """The comparisons that the paper draws, as ratios of means over each sweep."""
    pairs = {
        NONE: [("Sep", "Greedy"), ("RandGr", "Greedy"), ("ThresGr", "Greedy")],
        ONE: [
            ("Alg1-Greedy", "AlgR-Greedy"),
            ("Alg1-Sep", "Alg1-Greedy"),
            ("Disjoint", "AlgR-Greedy"),
        ],
        MANY: [
            (method, "AlgR-Greedy")
            for method in ("AlgR-RandGr", "AlgR-ThresGr", "AlgR-Sep", "Disjoint", "auto")
        ],
    }

    def ratio(field: str, sweep: str, method: str, other: str) -> float:
        own, base = (mean_of(runs, field, sweep=sweep, method=name) for name in (method, other))
        return own / base

    return [
        f"With {sweep}, {method} takes {ratio('size', sweep, method, other):.2f} times the items"
        f" of {other}, and {ratio('queries', sweep, method, other):.2f} times the queries."
        for sweep, compared in pairs.items()
        for method, other in compared
    ]
