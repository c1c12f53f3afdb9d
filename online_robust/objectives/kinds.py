"""Builds the objective that a JSON object describes."""

from collections.abc import Iterable, Mapping
from typing import Any

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.catalog import KINDS, objective_class
from online_robust.objectives.limits import one_deeper
from online_robust.validation import one_of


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
    return objective_class(one_of("kind", fields.pop("kind", None), KINDS)), fields
