"""Objectives by their JSON `kind`. The table is closed: input never names code to load."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from typing import Any

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.limits import one_deeper
from online_robust.validation import one_of

# Modules are imported on first use, to keep start-up short.
KINDS = {
    "coverage": "coverage.Coverage",
    "modular": "modular.Modular",
    "facility-location": "facility.FacilityLocation",
    "exemplar-clustering": "exemplar.ExemplarClustering",
    "log-determinant": "log_determinant.LogDeterminant",
    "concave-over-modular": "concave.ConcaveOverModular",
    "budget-additive": "discounts.BudgetAdditive",
    "clustered-discounts": "discounts.ClusteredDiscounts",
    "influence": "influence.Influence",
    "dominating-set": "dominating.DominatingSet",
    "scaled": "scaled.Scaled",
    "sum": "sum.Sum",
    "truncated": "truncated.Truncated",
    "conditioned": "restricted.Conditioned",
    "removed": "restricted.Removed",
}


def objective_from_json(spec: Mapping[str, Any], items: Items) -> Objective:
    """Build the function that a JSON object with a `kind` describes."""
    objective, fields = _split(spec)
    with one_deeper():
        return objective.from_json(fields, items)


def items_in(spec: Mapping[str, Any]) -> Iterable[str]:
    objective, fields = _split(spec)
    with one_deeper():
        return objective.items_in(fields)


def _split(spec: Mapping[str, Any]) -> tuple[type[Objective], dict[str, Any]]:
    if not isinstance(spec, Mapping):
        raise InputError(f"a function must be a JSON object; got a {type(spec).__name__}")
    fields = dict(spec)
    return _class_of(one_of("kind", fields.pop("kind", None), KINDS)), fields


@cache
def _class_of(kind: str) -> type[Objective]:
    module, name = KINDS[kind].split(".")
    found: type[Objective] = getattr(import_module(f"{__package__}.{module}"), name)
    return found
