"""The computational study of Torrico et al., section 2.3: ext-A's variants against each other.

Each instance has 20 groups, and ε is 0.01. Exemplar clustering takes the genres of 3,000 or 9,742
movies in place of the object counts of 3,000 or 17,125 images. The search has the corrections that
docs/papers.md lists, and lazy evaluation asks for gains in batches.
"""

from collections.abc import Iterator, Sequence
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from online_robust.arrays import FloatArray, as_indices
from online_robust.constraints.partition import Partition
from online_robust.objectives.base import Objective
from online_robust.objectives.coverage import Modular
from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.offline.groups import Groups
from online_robust.offline.maximin import extended
from online_robust.offline.maximin.extended import ExtendedSearch, Sets, Speedups
from online_robust.offline.searching import Queries
from online_robust.offline.subroutines import make_subroutine
from online_robust.progress import Progress
from online_robust.simulations.studies.runs import Study, reporting, split, where

EPSILON, GROUPS = 0.01, 20
PLAIN, GREEDY, THRESHOLD, STOCHASTIC = "prev-extG", "ext-Greedy", "ext-ThGreedy", "ext-SGreedy"
IMPROVED = (GREEDY, THRESHOLD, STOCHASTIC)
BASELINES = ("G-Avg", "RS")
_VARIANTS = {
    PLAIN: ("greedy", Speedups(lazy=False, early_stop=False, initialize=False)),
    GREEDY: ("greedy", Speedups()),
    THRESHOLD: ("threshold", Speedups()),
    STOCHASTIC: ("stochastic", Speedups()),
}


class Design(NamedTuple):
    """Each run has a number of parts drawn from `parts`, with `budget` picks in each."""

    title: str
    variants: Sequence[str]
    parts: Sequence[int]
    budget: int
    perturbed_share: float
    """The share of the items that have an error in a group's function."""
    baseline_sets: int = 0
    """If above 0, the baselines go on for up to this many sets, until they are as good."""


PARKINSONS = Design("information gain", (PLAIN, *IMPROVED), [3], 5, 1000 / 5875, 12)
EXEMPLARS = Design("exemplar clustering", IMPROVED, [6], 70, 500 / 3000)
MANY_EXEMPLARS = Design("exemplar clustering", IMPROVED, range(10, 30), 5, 3000 / 17125)


class MaximinRun(NamedTuple):
    """`values` has the worst group's value after each of the `sets`, and ends with `value`."""

    run: int
    method: str
    queries: int
    seconds: float
    bound: float | None
    value: float
    sets: int
    values: list[float]


def information_gain(rows: FloatArray) -> Objective:
    return LogDeterminant.from_points(_normalized(rows), bandwidth=0.75)


def exemplar_gain(rows: FloatArray) -> Objective:
    """`ExemplarClustering`, with equal rows merged into one weighted target to save time."""
    points = _normalized(rows)
    targets, counts = np.unique(points, axis=0, return_counts=True)
    savings = np.maximum(np.linalg.norm(targets, axis=1) - cdist(points, targets), 0)
    return FacilityLocation(savings, counts / len(points))


def compare(
    function: Objective, design: Design, times: int, seed: int, progress: Progress
) -> Study:
    """Every variant and both baselines, on `times` random perturbations and partitions."""
    # A small first run loads the kernels, so that no variant is timed for that.
    list(_one_run(function, design._replace(variants=IMPROVED, parts=[2], budget=1), 0, seed))
    numbers = reporting(progress, "runs", range(1, times + 1))
    runs = [run for number in numbers for run in _one_run(function, design, number, seed)]
    fields = "queries", "seconds", "sets", "value"
    medians = {
        method: {field: float(np.median(column(runs, method, field))) for field in fields}
        for method in split(runs)
    }
    return Study(runs, _findings(runs, medians), {"medians": medians})


def column(runs: Sequence[MaximinRun], method: str, field: str) -> FloatArray:
    return np.array([getattr(run, field) for run in runs if run.method == method], np.float64)


def performance_ratios(
    runs: Sequence[MaximinRun], methods: Sequence[str], field: str
) -> FloatArray:
    """Each method's cost over the least of its run, with a row to a run (Dolan and Moré 2002)."""
    costs = np.maximum(np.column_stack([column(runs, name, field) for name in methods]), 1e-9)
    return np.asarray(costs / costs.min(axis=1, keepdims=True))


def _findings(runs: Sequence[MaximinRun], medians: dict[str, dict[str, float]]) -> list[str]:
    found = []
    for field, cost in (("queries", "queries"), ("seconds", "CPU time")):
        wins = (performance_ratios(runs, IMPROVED, field) == 1).sum(axis=0)
        tally = ", ".join(f"{name} in {won}" for name, won in zip(IMPROVED, wins, strict=True))
        found.append(f"Of the improved variants, the cheapest in {cost}: {tally} of the runs.")
        if PLAIN in medians:
            factors = [medians[PLAIN][field] / medians[name][field] for name in IMPROVED]
            found.append(
                f"In the median, {PLAIN} takes {min(factors):.1f} to {max(factors):.1f} times the"
                f" {cost} of the improved variants."
            )
    sets = [f"{name} {own['sets']:g}" for name, own in medians.items() if name not in BASELINES]
    found.append(f"Feasible sets used, in the median: {', '.join(sets)}.")
    for baseline in BASELINES:
        share = np.median(_at_equal_sets(runs, baseline))
        found.append(f"After {GREEDY}'s last full set, {baseline} has {share:.0%} of its value.")
        level = column(runs, baseline, "value") >= column(runs, GREEDY, "value")
        if len(needed := column(runs, baseline, "sets")[level]):
            found.append(
                f"{baseline} draws level with it in {len(needed)} of {len(level)} runs, after"
                f" {needed.min():g} to {needed.max():g} sets."
            )
    return found


def _at_equal_sets(runs: Sequence[MaximinRun], baseline: str) -> list[float]:
    robust, plain = where(runs, method=GREEDY), where(runs, method=baseline)
    # The last set of all ends as soon as the level is met.
    full = [max(own.sets - 2, 0) for own in robust]
    pairs = zip(robust, plain, full, strict=True)
    return [other.values[: at + 1][-1] / own.values[at] for own, other, at in pairs]


def _one_run(function: Objective, design: Design, run: int, seed: int) -> Iterator[MaximinRun]:
    rng = np.random.default_rng([seed, run])
    groups = _perturbed(function, design.perturbed_share, rng)
    quotas = Partition(rng.integers(rng.choice(design.parts), size=groups.size), design.budget)
    own_seed = int(rng.integers(2**32))
    longest: Sets = ()

    def measured(method: str, sets: Sets, queries: int, began: float) -> MaximinRun:
        seconds, panel, values = process_time() - began, groups.start(), []
        for members in sets:
            panel.extend(as_indices(members))
            values.append(float(panel.values.min()))
        return MaximinRun(run, method, queries, seconds, None, values[-1], len(values), values)

    def baseline(method: str, like: Sets) -> MaximinRun:
        queries, began = Queries(), process_time()
        if method == "RS":
            sets = extended.random_selection(quotas, like, own_seed)
        else:
            sets = extended.greedy_average(groups, quotas, like, queries)
        return measured(method, sets, queries.count, began)

    for method in design.variants:
        name, speedups = _VARIANTS[method]
        subroutine, began = make_subroutine(name, seed=own_seed), process_time()
        result = ExtendedSearch(groups, quotas, EPSILON, subroutine, speedups).run()
        found = measured(method, result.sets, result.queries, began)
        yield found._replace(bound=result.bound)
        longest = max(longest, result.sets, key=lambda sets: sum(map(len, sets)))
        if method == GREEDY:
            wanted = found.value
    full = [quotas.best(np.ones(groups.size)).tolist()] * design.baseline_sets
    for method in BASELINES:
        if full:
            short = sum(value < wanted for value in baseline(method, full).values)
        yield baseline(method, full[: short + 1] if full else longest)


def _perturbed(function: Objective, share: float, rng: np.random.Generator) -> Groups:
    """f_i(S) = f(S) + Σ_{e ∈ S ∩ Λ_i} η_e, with f evaluated once for all the groups."""
    size = function.size
    errors = rng.random(size)
    terms = [Modular(errors * (rng.permutation(size) < share * size)) for _ in range(GROUPS)]
    return Groups.of([function, *terms]).mixed(np.column_stack([np.ones(GROUPS), np.eye(GROUPS)]))


def _normalized(rows: FloatArray) -> FloatArray:
    """Each attribute has a mean of 0, and then each row a length of 1."""
    centred = rows - rows.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300))
