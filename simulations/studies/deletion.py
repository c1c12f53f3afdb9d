"""The experiments of Bogunovic et al. (2017): PRO, OSU and greedy under removals.

They repeat its Figure 2(a) and (b) on a dominating set: τ = 7 for k from 30 to 100, and k = 50 for
τ from 2 to 10. The optimal adversary proves every worst removal. PRO's subroutines are compared on
the same graph at k = 100, where the paper uses Tiny Images.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from online_robust.objectives.base import Objective
from online_robust.offline.deletion.adversary import worst_removal
from online_robust.offline.deletion.algorithms import osu_buckets, pro_buckets
from online_robust.offline.deletion.solve import deletion
from online_robust.progress import Progress
from online_robust.simulations.studies.runs import Study, reporting, where

METHODS: dict[str, dict[str, Any]] = {
    "PRO": {"algorithm": "pro"},
    "OSU": {"algorithm": "osu"},
    "greedy": {"algorithm": "greedy"},
    "auto": {"algorithm": "auto"},
    "PRO, threshold": {"algorithm": "pro", "subroutine": "threshold"},
    "PRO, stochastic 0.01": {"algorithm": "pro", "subroutine": "stochastic", "slack": 0.01},
    "PRO, stochastic 0.08": {"algorithm": "pro", "subroutine": "stochastic", "slack": 0.08},
}
MAIN = ("PRO", "OSU", "greedy", "auto")
SUBROUTINES = tuple(method for method in METHODS if method.startswith("PRO"))


class Sweep(NamedTuple):
    """`varies` names the field of a run that changes between the (budget, remove) `points`."""

    title: str
    varies: str
    points: Sequence[tuple[int, int]]
    methods: Sequence[str]


SWEEPS = (
    Sweep("τ = 7", "budget", [(budget, 7) for budget in range(30, 101, 10)], MAIN),
    Sweep("k = 50", "remove", [(50, remove) for remove in range(2, 11)], MAIN),
    Sweep("k = 100", "remove", [(100, remove) for remove in range(4, 17, 2)], SUBROUTINES),
)


class DeletionRun(NamedTuple):
    sweep: str
    method: str
    budget: int
    remove: int
    before: float
    after: float
    after_is_estimate: bool
    after_greedy_adversary: float
    bound: float | None
    queries: int


def compare(function: Objective, seed: int, progress: Progress) -> Study:
    """Each method at each point where its robust part fits the budget."""
    plan = [
        (sweep.title, method, budget, remove)
        for sweep in SWEEPS
        for (budget, remove), method in product(sweep.points, sweep.methods)
        if _reserved(method, remove) <= budget
    ]
    runs = []
    for title, method, budget, remove in reporting(progress, "solving", plan):
        result = deletion(function, budget, remove, seed=seed, **METHODS[method])
        details = result.details
        figures = details["value_before_removal"], result.value or 0.0, details["value_is_estimate"]
        guess = worst_removal(function, result.items, remove, adversary="greedy").value
        others = guess, result.bound, details["selection_queries"]
        runs.append(DeletionRun(title, method, budget, remove, *figures, *others))
    kept = {run.method: run.after for run in where(runs, budget=50, remove=7)}
    return Study(runs, _findings(runs), {"kept": kept})


def _reserved(method: str, remove: int) -> int:
    buckets = {"pro": pro_buckets, "osu": osu_buckets}.get(METHODS[method]["algorithm"])
    return sum(buckets(remove)) if buckets else 0


def _findings(runs: Sequence[DeletionRun]) -> list[str]:
    """The paper's claims, each with what these runs say."""
    runs = list({(run.method, run.budget, run.remove): run for run in runs}.values())
    main = [run for run in runs if run.method in MAIN[:3]]
    gaps = [run.after_greedy_adversary / run.after - 1 for run in main if run.after]
    estimates = sum(run.after_is_estimate for run in runs)
    return [
        _ahead(runs, "PRO", "OSU", "after", "After the worst removal, PRO keeps more than OSU"),
        _ahead(runs, "PRO", "greedy", "after", "PRO keeps more than greedy"),
        _ahead(runs, "OSU", "greedy", "after", "OSU keeps more than greedy"),
        _ahead(runs, "greedy", "PRO", "before", "Before any removal, greedy reaches more than PRO"),
        _ahead(runs, "PRO", "OSU", "before", "Before any removal, PRO reaches more than OSU"),
        _ahead(runs, "auto", "PRO", "after", "The default algorithm keeps more than PRO"),
        *(_subroutine(runs, method) for method in SUBROUTINES[1:]),
        f"The greedy adversary finds the worst removal for {sum(gap < 1e-9 for gap in gaps)} of"
        f" {len(gaps)} sets, and overstates what is left by {max(gaps):.1%} at most.",
        f"The worst removal is proven for {len(runs) - estimates} of {len(runs)} sets"
        + ("; the others' values are estimates from above." if estimates else "."),
    ]


def _ratios(runs: Sequence[DeletionRun], method: str, other: str, field: str) -> list[float]:
    """One method's figure over another's, at each point that both have."""
    figures = {(run.method, run.budget, run.remove): getattr(run, field) for run in runs}
    return [
        figure / figures[other, budget, remove]
        for (name, budget, remove), figure in figures.items()
        if name == method and figures.get((other, budget, remove))
    ]


def _ahead(runs: Sequence[DeletionRun], method: str, other: str, field: str, claim: str) -> str:
    ratios = _ratios(runs, method, other, field)
    return (
        f"{claim} at {sum(ratio > 1 for ratio in ratios)} of {len(ratios)} points"
        f" and as much at {ratios.count(1)}:"
        f" {min(ratios):.2f} to {max(ratios):.2f} times as much."
    )


def _subroutine(runs: Sequence[DeletionRun], method: str) -> str:
    kept, asked = (_ratios(runs, method, "PRO", field) for field in ("after", "queries"))
    return (
        f"{method} keeps {min(kept):.2f} to {max(kept):.2f} times what PRO over lazy greedy keeps,"
        f" for {min(asked):.2f} to {max(asked):.2f} times the queries."
    )
