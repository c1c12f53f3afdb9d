"""Rounds as JSON: one form for files, Kafka, HTTP and Python."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count, pairwise
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np

from online_robust.arrays import IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices, notice
from online_robust.objectives.base import Objective, items_in, objective_from_json
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.limits import MAX_STEPS, tallied
from online_robust.objectives.matrices import column_names
from online_robust.objectives.stack import Stack
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.events import (
    columns_of,
    events_of_round,
    notice_strays,
    round_of_events,
    with_tellers,
)
from online_robust.rounds.matching import matched
from online_robust.rounds.people import Groups, in_groups
from online_robust.rounds.round import Label, Round
from online_robust.rounds.sizes import checked_sizes, with_sizes
from online_robust.validation import located, parsed


class _PlainFunction(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    kind: Literal["coverage"]
    covers: dict[str, list[str]]


class _PlainSpec(msgspec.Struct, forbid_unknown_fields=True):
    functions: list[_PlainFunction]
    round: Label = None


def plain_from_json(spec: Any, items: Items) -> Round | None:
    """The short way for unweighted, certain coverage; None for any other round, or a bad one.

    It builds all groups as one matrix, to the same bits as building each and joining them.
    """
    try:
        fields = msgspec.convert(spec, _PlainSpec)
        covers = {function.name: function.covers for function in fields.functions}
        names = sorted(covers)
        rows = items.indices(chain.from_iterable(map(covers.__getitem__, names)))
    except (msgspec.ValidationError, InputError):
        return None
    if not names or len(names) < len(fields.functions):
        return None
    targets: list[int] = []
    lengths: list[int] = []
    starts = [0]
    code_of: dict[str, int] = {}
    codes: list[int] = []
    for name in names:
        reached = list(chain.from_iterable(covers[name].values()))
        index = dict(zip(sorted(set(reached)), count(starts[-1])))
        targets += map(index.__getitem__, reached)
        codes += [code_of.setdefault(target, len(code_of)) for target in index]
        lengths += map(len, covers[name].values())
        starts.append(starts[-1] + len(index))
    columns, weights = np.array(targets, np.int64), np.ones(starts[-1])
    entries = rows.repeat(np.array(lengths, np.int64)), columns, CERTAIN, weights
    coverage = Coverage.from_entries(len(items), *entries)
    named = list(code_of), np.array(codes, np.int64)
    made = Round.from_coverage(names, coverage, np.array(starts), targets=named)
    made.label, made.items, made.whole = fields.round, items, False
    return made


def plain_to_json(revealed: Round, items: Items) -> dict[str, Any] | None:
    """Without weights or scales, so that it reads back to the same bits."""
    stack = revealed.stack
    if stack is None or revealed.estimated or len(stack.chances) or (revealed.totals != 1).any():
        return None
    sizes = np.diff(stack.group_starts)
    if not sizes.all() or not np.array_equal(stack.weights, 1 / sizes.repeat(sizes)):
        return None
    functions = [
        {"name": name, "kind": "coverage", "covers": function["covers"]}
        for name, function in zip(revealed.names, functions_to_json(revealed, items), strict=True)
    ]
    return {"round": revealed.label, "functions": functions}


def functions_to_json(revealed: Round, items: Items) -> list[dict[str, Any]]:
    functions = [function.to_json(items) for function in revealed.functions]
    if (stack := revealed.stack) is None:
        return functions
    names = _target_names(revealed, stack, items)
    for function, (first, end) in zip(functions, pairwise(stack.group_starts), strict=True):
        own, covers = names[first:end], function["covers"]
        function["covers"] = {item: _renamed(row, own) for item, row in covers.items()}
        if "weights" in function:
            function["weights"] = _renamed(function["weights"], own)
    return functions


def _target_names(revealed: Round, stack: Stack, items: Items) -> list[str]:
    """A name that two groups share means one target, and an item's name means that item."""
    audience, total = revealed.audience, len(stack.weights)
    if audience is not None and audience.names is not None:
        own = audience.named(np.arange(total))
        spans = (own[first:end] for first, end in pairwise(stack.group_starts))
        # Targets are read back in the order of their names, which decides a sum's last bit.
        if all(span == sorted(span) for span in spans) or _names_an_item(own, items):
            return own
    numbers = column_names(total)
    while _names_an_item(numbers, items):
        numbers = [f"#{number}" for number in numbers]
    return numbers


def _names_an_item(names: list[str], items: Items) -> bool:
    return bool((items.find(names) >= 0).any())


def _renamed(columns: list[str] | dict[str, float], names: list[str]) -> Any:
    if isinstance(columns, list):
        return [names[int(column)] for column in columns]
    return {names[int(column)]: value for column, value in columns.items()}


Functions: TypeAlias = Round | Mapping[str, Any] | Sequence[Objective] | Sequence[Mapping[str, Any]]
"""A round, objectives by group, a list of objectives, a JSON round, or its list of rows."""


class _Spec(msgspec.Struct):
    functions: list[dict[str, Any]] | None = None
    events: Any = None
    round: Label = None
    mix: float = 0.0
    vertices: dict[str, dict[str, float]] | None = None
    label: Any = None
    sizes: Any = None
    played: Any = None
    observed: Any = None


_OPTIONAL: dict[str, Any] = {
    "label": str | int | float,
    "sizes": dict[str, float],
    "played": list[str | int],
    "observed": list[str | int] | Literal["all"],
}


def round_from_json(
    spec: Any, items: Items, sizes: Mapping[str, float] | None = None, people: Groups | None = None
) -> Round:
    """Read a round's `functions` or `events`, and its other fields. `sizes` are the default.

    Events that have been read already may be given as their `Round`, which must name its items.
    `people` gives the groups of targets whose events name none.
    """
    if not sizes and (plain := plain_from_json(spec, items)) is not None:
        return plain
    with tallied(MAX_STEPS), gathering_notices() as warnings:
        fields = _fields(spec)
        revealed = _unsized(fields, items)
        by_arm = revealed.rows_by_arm
        if people and fields.functions is None:
            revealed = in_groups(revealed.replaced(warnings=()), items, people, fields.events)
            warnings += revealed.warnings
        groups = {*revealed.names, *revealed.absent}
        if fields.functions:
            _drop_senders_own(fields, items, groups)
        if stated := sizes if fields.sizes is None else checked_sizes(fields.sizes):
            revealed = with_sizes(revealed, stated)
        # Stored rounds fix this order, which is the reverse of that of a log's options.
        revealed = mix_with_average(revealed, fields.mix)
        if fields.vertices is not None:
            if strays := set().union(*fields.vertices.values()) - groups.union(stated or ()):
                raise InputError(f"a vertex weighs {min(strays)!r}, but there is no such function")
            revealed = over_polytope(revealed, fields.vertices)
    observed = fields.observed
    return revealed.replaced(
        items=items,
        whole=False,
        label=fields.round,
        title=None if fields.label is None else str(fields.label),
        played=_members("played", fields.played, items),
        observed=observed if observed == "all" else _members("observed", observed, items),
        warnings=tuple(warnings),
        rows_by_arm=by_arm,
    )


def _fields(spec: Any) -> _Spec:
    fields = parsed(spec, _Spec)
    if fields.functions is None and fields.events is None:
        lists = [key for key, value in spec.items() if isinstance(value, list) and value]
        rows = next((key for key in lists if isinstance(spec[key][0], dict)), None)
        advice = "" if rows is None else f"; if {rows[:80]!r} holds the rows, give that list alone"
        raise InputError(f"a round needs `events` or `functions`{advice}")
    for name, schema in _OPTIONAL.items():
        try:
            with located(name):
                setattr(fields, name, parsed(getattr(fields, name), schema | None))
        except InputError as error:
            if fields.functions is None:
                raise
            # Beside `functions`, senders have always been free to use these names as their own.
            notice(f"A field of the round was not used: {error}.")
            setattr(fields, name, None)
    if fields.functions is not None and fields.events is not None:
        notice("The round has `functions`, so its `events` were not used.")
    notice_strays("The round's", set(spec), _Spec.__struct_fields__)
    return fields


def _drop_senders_own(fields: _Spec, items: Items, groups: set[str]) -> None:
    """Beside `functions`, a field that names no item or group is one of the sender's own."""
    for name, known in (("played", items), ("observed", items), ("sizes", groups)):
        given = getattr(fields, name)
        if given and given != "all" and not any(str(each) in known for each in given):
            what = "group" if name == "sizes" else "item"
            notice(f"The round's field {name!r} names no known {what}, and was not used.")
            setattr(fields, name, None)


def _unsized(fields: _Spec, items: Items) -> Round:
    if fields.functions is None:
        with located("events"):
            if isinstance(fields.events, Round):
                return matched(fields.events, items).replaced(size=len(items))
            return round_of_events(fields.events, items)
    functions, scales = {}, {}
    for name, scale, function in _named(fields.functions):
        with located(f"function {name!r}"):
            functions[name] = objective_from_json(function, items)
        if scale is not None:
            scales[name] = scale
    return Round(functions, scales=scales)


def _members(field: str, names: list[str | int] | None, items: Items) -> IntArray | None:
    with located(field):
        return None if names is None else as_set(items.indices(map(str, names)))


def round_to_json(revealed: Round, items: Items) -> dict[str, Any]:
    """The round with its functions already scaled, which reads back to the same decisions."""
    unreached = not revealed.totals.all()
    as_rows = revealed.known is not None or revealed.showings is not None
    if as_rows or (unreached and revealed.audience is not None):
        return round_as_events(revealed, items)
    if (plain := plain_to_json(revealed, items)) is not None:
        return plain | round_remarks(revealed, items)
    functions = [
        {"name": name, **function, "scale": 1}
        for name, function in zip(revealed.names, functions_to_json(revealed, items), strict=True)
    ]
    # Without a size, a group that is worth nothing would be left out.
    sizes = {"sizes": dict.fromkeys(revealed.names, 1)} if unreached else {}
    return (
        {"round": revealed.label, "functions": functions} | sizes | round_remarks(revealed, items)
    )


def round_as_events(revealed: Round, items: Items) -> dict[str, Any]:
    """A coverage round as JSON that keeps its targets' names and its groups' sizes."""
    spec: dict[str, Any] = {"round": revealed.label, "events": events_of_round(revealed, items)}
    return spec | round_remarks(revealed, items, sized=revealed.showings is None)


def round_remarks(revealed: Round, items: Items, *, sized: bool = False) -> dict[str, Any]:
    """The fields of a JSON round beside its rows. If it is `sized`, they have any known sizes."""
    played, observed = revealed.played, revealed.observed
    if revealed.known is not None and played is not None and len(revealed.known) > len(played):
        observed = np.setdiff1d(revealed.known, played)
    sized = sized and not revealed.counts and bool(revealed.whole or revealed.scales)
    remarks = {
        "sizes": dict(zip(revealed.names, revealed.sizes.tolist(), strict=True)) if sized else None,
        "label": revealed.title,
        "played": None if played is None else items.named(played),
        "observed": items.named(observed) if isinstance(observed, np.ndarray) else observed,
    }
    return {name: value for name, value in remarks.items() if value is not None}


def items_in_round(spec: Any) -> set[str]:
    """The items that a JSON round names, found without building its functions."""
    fields = _fields(spec)
    if fields.functions is None:
        observed = () if fields.observed in (None, "all") else fields.observed
        with located("events"):
            if isinstance(built := fields.events, Round) and built.items is not None:
                reaching: Sequence[str | int] = built.items.named(built.support)
            else:
                reaching = columns_of(with_tellers(spec)["events"])["item"]
            return set(map(str, [*(fields.played or ()), *observed, *reaching]))
    names: set[str] = set()
    for name, _, function in _named(fields.functions):
        with located(f"function {name!r}"):
            names.update(items_in(function))
    return names


def as_round(
    functions: Functions,
    items: Items,
    sizes: Mapping[str, float] | None = None,
    people: Groups | None = None,
) -> Round:
    """Whatever a caller may reveal, as a round that fits `items`. `sizes` are the default."""
    if (spec := as_json(functions)) is not None:
        return round_from_json(spec, items, sizes, people)
    revealed = matched(_of_objectives(functions, items), items)
    if revealed.size > len(items):
        raise InputError(f"a function has {revealed.size} items, but there are {len(items)}")
    if people and not revealed.scales:
        revealed = in_groups(revealed, items, people)
    real = revealed.unblended
    settled = revealed.known is not None or (real is not None and bool(real.scales))
    stated = real is None and revealed.scales and revealed.scales.keys() >= set(revealed.names)
    return with_sizes(revealed, sizes) if sizes and not (settled or stated) else revealed


def as_json(functions: Functions) -> Mapping[str, Any] | None:
    """The round as a JSON object, if it was given as one, or as a list of events or functions."""
    if isinstance(functions, Round):
        return None
    if isinstance(functions, Mapping):
        listed = (isinstance(functions.get(key), list) for key in ("functions", "events"))
        return functions if any(listed) else None
    if not isinstance(functions, Sequence):
        raise InputError(f"a round is a list or dict of functions; got {type(functions).__name__}")
    if any(isinstance(row, Mapping) and {"item", "target"} & row.keys() for row in functions[:1]):
        return {"events": list(functions)}
    objectives = any(isinstance(function, Objective) for function in functions)
    return None if objectives else {"functions": list(functions)}


def _of_objectives(functions: Functions, items: Items) -> Round:
    if isinstance(functions, Round):
        return functions
    if not isinstance(functions, Mapping):
        listed = [function for function in functions if isinstance(function, Objective)]
        if len(listed) < len(functions):
            raise InputError("a list of functions holds objectives or JSON objects, not both")
        functions = {str(at): function for at, function in enumerate(listed, 1)}
    revealed = Round(functions)
    if revealed.items is not None and items.places_of(revealed.items) is not None:
        for name, function in functions.items():
            if function.items is None and len(function.support):
                raise InputError(
                    f"function {name!r} has no names for its items, and others list theirs in"
                    " another order than the policy; name the items in all functions or in none"
                )
    revealed.whole = False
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
