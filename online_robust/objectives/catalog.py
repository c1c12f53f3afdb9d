"""Objectives' classes by their JSON `kind`. The table is closed: input never names code to load."""

from functools import cache
from importlib import import_module
from typing import Any

# Modules are imported on first use, to keep start-up short.
KINDS = {
    "coverage": "coverage.Coverage",
    "modular": "modular.Modular",
    "facility-location": "facility.FacilityLocation",
    "exemplar-clustering": "exemplar.ExemplarClustering",
    "log-determinant": "log_determinant.LogDeterminant",
    "concave-over-modular": "concave.ConcaveOverModular",
    "budget-additive": "concave.BudgetAdditive",
    "clustered-discounts": "concave.ClusteredDiscounts",
    "influence": "influence.spread.Influence",
    "dominating-set": "dominating.DominatingSet",
    "scaled": "wrappers.Scaled",
    "sum": "sum.Sum",
    "truncated": "wrappers.Truncated",
    "conditioned": "wrappers.Conditioned",
    "removed": "wrappers.Removed",
}


@cache
def objective_class(kind: str) -> Any:
    module, name = KINDS[kind].rsplit(".", 1)
    return getattr(import_module(f"{__package__}.{module}"), name)
