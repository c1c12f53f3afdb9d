"""Rounds as JSON: one form for files, Kafka, HTTP and Python."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import msgspec

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.objectives.kinds import items_in, objective_from_json
from online_robust.objectives.limits import MAX_STEPS, tallied
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.plain_json import plain_from_json, plain_to_json
from online_robust.rounds.round import Label, Round
from online_robust.validation import located, parsed

Functions: TypeAlias = Round | Mapping[str, Any] | Sequence[Objective] | Sequence[Mapping[str, Any]]
"""A round, objectives by group, a list of objectives, or a JSON round or its `functions`."""


class _Spec(msgspec.Struct):
    functions: list[dict[str, Any]]
    round: Label = None
    mix: float = 0.0
    vertices: dict[str, dict[str, float]] | None = None


def round_from_json(spec: Any, items: Items) -> Round:
    """Read `{"round": ..., "functions": [...]}`, and its `mix` and `vertices`."""
    if (plain := plain_from_json(spec, items)) is not None:
        return plain
    fields = parsed(spec, _Spec)
    functions, scales = {}, {}
    with tallied(MAX_STEPS):
        for name, scale, function in _named(fields.functions):
            with located(f"function {name!r}"):
                functions[name] = objective_from_json(function, items)
            if scale is not None:
                scales[name] = scale
        revealed = Round(functions, scales=scales, label=fields.round)
        revealed = mix_with_average(revealed, fields.mix)
        if fields.vertices is None:
            return revealed
        if strays := set().union(*fields.vertices.values()) - set(functions):
            raise InputError(f"a vertex weighs {min(strays)!r}, but there is no such function")
        return over_polytope(revealed, fields.vertices)


def round_to_json(revealed: Round, items: Items) -> dict[str, Any]:
    """The round with its functions already scaled, which reads back to the same decisions."""
    if (plain := plain_to_json(revealed, items)) is not None:
        return plain
    functions = [
        {"name": name, **function.to_json(items), "scale": 1}
        for name, function in zip(revealed.names, revealed.functions, strict=True)
    ]
    return {"round": revealed.label, "functions": functions}


def items_in_round(spec: Any) -> set[str]:
    """The items that a JSON round names, found without building its functions."""
    names: set[str] = set()
    for name, _, function in _named(parsed(spec, _Spec).functions):
        with located(f"function {name!r}"):
            names.update(items_in(function))
    return names


def as_round(functions: Functions, items: Items) -> Round:
    """Whatever a caller may reveal, as a round that fits `items`."""
    if isinstance(functions, Round):
        revealed = functions
    elif isinstance(functions, Mapping):
        is_json = isinstance(functions.get("functions"), list)
        revealed = round_from_json(functions, items) if is_json else Round(functions)
    elif not isinstance(functions, Sequence):
        raise InputError(f"a round is a list or dict of functions; got {type(functions).__name__}")
    elif listed := [function for function in functions if isinstance(function, Objective)]:
        if len(listed) < len(functions):
            raise InputError("a list of functions holds objectives or JSON objects, not both")
        revealed = Round({str(at): function for at, function in enumerate(listed, 1)})
    else:
        revealed = round_from_json({"functions": list(functions)}, items)
    if revealed.size > len(items):
        raise InputError(f"a function has {revealed.size} items, but there are {len(items)}")
    return revealed


def _named(functions: list[dict[str, Any]]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    seen = set()
    for position, given in enumerate(functions, 1):
        function = dict(given)
        name = function.pop("name", str(position))
        if not isinstance(name, str):
            raise InputError(f"a function's name must be a string; got {name!r}")
        if name in seen:
            raise InputError(f"two functions are named {name!r}")
        seen.add(name)
        yield name, function.pop("scale", None), function
