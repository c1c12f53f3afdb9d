"""Constraints by their JSON `kind`. The table is closed: input never names code to load."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, TypeAlias

from online_robust.constraints.base import Constraint
from online_robust.constraints.partition import Uniform
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import one_of

Budget: TypeAlias = int | Constraint | Mapping[str, Any]
"""A number of items, a constraint, or a constraint as JSON."""

# Modules are imported on first use, to keep start-up short.
KINDS = {
    "uniform": "partition.Uniform",
    "partition": "partition.Partition",
    "laminar": "laminar.Laminar",
    "graphic": "graphs.Graphic",
    "transversal": "graphs.Transversal",
    "gammoid": "graphs.Gammoid",
    "knapsack": "knapsack.Knapsack",
    "intersection": "intersection.Intersection",
}


def constraint_from_json(spec: Mapping[str, Any], items: Items) -> Constraint:
    """Build the constraint that a JSON object with a `kind` describes."""
    fields = dict(spec)
    module, name = KINDS[one_of("kind", fields.pop("kind", None), KINDS)].split(".")
    constraint: type[Constraint] = getattr(import_module(f"{__package__}.{module}"), name)
    return constraint.from_json(fields, items)


def as_constraint(budget: Budget, items: Items) -> Constraint:
    if isinstance(budget, Mapping):
        return constraint_from_json(budget, items)
    if not isinstance(budget, Constraint):
        return Uniform(len(items), budget)
    # A constraint that was made from a pandas Series knows its items' names.
    names = getattr(budget, "names", None)
    if isinstance(names, Items) and items.places_of(names) is not None:
        return constraint_from_json(budget.to_json(names), items)
    if budget.size != len(items):
        raise InputError(f"the constraint has {budget.size} items, but there are {len(items)}")
    return budget


def same_constraint(first: Constraint, second: Constraint, items: Items) -> bool:
    """False also where it can't be told, as for two oracles."""
    try:
        return first is second or first.to_json(items) == second.to_json(items)
    except InputError:
        return False
