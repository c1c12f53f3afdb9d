"""The synthetic comparison of section 6.1 of Iyer.

There are twenty instances each with 3 and 10 functions, on 7 × 7 matchings and on at least 10 of 50
items. The paper gives no number of clusters; here there are 5.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean
from typing import NamedTuple

import numpy as np

from online_robust.objectives.base import Objective
from online_robust.objectives.concave import ClusteredDiscounts
from online_robust.objectives.modular import Modular
from online_robust.offline.minimax.solve import minimax
from online_robust.offline.minimax.structures import AtLeast, Structure, complete_bipartite
from online_robust.progress import Progress

COUNTS = (3, 10)
MODULAR = "modular costs, matching"
PANELS = (MODULAR, "submodular costs, matching", "submodular costs, at least 10")
_CLUSTERS = 5
# Each method is an algorithm and its step. The paper runs MMin and EA on the quadratic step.
_STEPS = {
    "average": ("mmin", "average"),
    "max": ("mmin", "max"),
    "quadratic": ("mmin", "quadratic"),
    "surrogates": ("mmin", "surrogates"),
    "exact": ("mmin", "exact"),
}
_ALGORITHMS = {
    "MMin-AA": ("mmin-aa", "quadratic"),
    "EA-AA": ("ea-aa", "quadratic"),
    "MMin": ("mmin", "quadratic"),
    "EA": ("ea", "quadratic"),
    "relaxation": ("relaxation", None),
    "auto": ("auto", None),
}


class SyntheticRun(NamedTuple):
    panel: str
    functions: int
    seed: int
    method: str
    cost: float
    excess: float
    """The share by which the cost is above the least that any method found."""


def run_all(seeds: Sequence[int], progress: Progress) -> Iterator[SyntheticRun]:
    instances = list(product(PANELS, COUNTS, seeds))
    for done, (panel, count, seed) in enumerate(instances):
        progress("instances", done, len(instances))
        structure = complete_bipartite(7) if panel.endswith("matching") else AtLeast(50, 10)
        costs = _costs(panel, structure, count, np.random.default_rng([seed, count]))
        methods = _STEPS if panel == MODULAR else _ALGORITHMS
        found = {
            method: minimax(costs, structure, algorithm=algorithm, step=step).value or 0.0
            for method, (algorithm, step) in methods.items()
        }
        for method, cost in found.items():
            yield SyntheticRun(panel, count, seed, method, cost, cost / min(found.values()) - 1)


def _costs(
    panel: str, structure: Structure, count: int, rng: np.random.Generator
) -> Sequence[Objective]:
    if panel == MODULAR:
        return [Modular(row) for row in rng.random((count, structure.size))]
    return clustered_costs(structure.size, count, _CLUSTERS, rng)


def clustered_costs(
    size: int, count: int, clusters: int, rng: np.random.Generator
) -> list[ClusteredDiscounts]:
    """Σ_c √w(X ∩ cluster c), for one random w and `count` random clusterings."""
    weights = rng.random(size)
    return [ClusteredDiscounts(weights, rng.integers(clusters, size=size)) for _ in range(count)]


def excess(runs: Sequence[SyntheticRun], method: str) -> float:
    return fmean(run.excess for run in runs if run.method == method)


def findings(runs: Sequence[SyntheticRun]) -> list[tuple[str, bool, str]]:
    """Each claim of the paper, whether it held, and the figures."""
    above = {method: excess(runs, method) for method in (*_STEPS, *_ALGORITHMS)}

    def figures(*methods: str) -> str:
        listed = ", ".join(f"{method} {above[method]:.1%}" for method in methods)
        return f"mean cost above the best found: {listed}"

    return [
        (
            "the quadratic surrogate beats the average and the max",
            above["quadratic"] < min(above["average"], above["max"]),
            figures(*_STEPS),
        ),
        (
            "MMin and EA each beat their average version",
            above["MMin"] < above["MMin-AA"] and above["EA"] < above["EA-AA"],
            figures(*_ALGORITHMS),
        ),
        (
            "MMin is no more than 2 points behind EA",
            above["MMin"] <= above["EA"] + 0.02,
            figures("MMin", "EA"),
        ),
    ]
