"""The short way to and from JSON for the commonest round: unweighted, certain coverage.

Each function gives None for any other round, bad ones included, which the general way then takes.
"""

from itertools import chain, count
from typing import Any, Literal

import msgspec
import numpy as np

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.function_json import functions_to_json
from online_robust.rounds.round import Label, Round


class _Function(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    kind: Literal["coverage"]
    covers: dict[str, list[str]]


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    functions: list[_Function]
    round: Label = None


def plain_from_json(spec: Any, items: Items) -> Round | None:
    """Builds all groups as one matrix, to the same bits as building each and joining them."""
    try:
        fields = msgspec.convert(spec, _Spec)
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
    return Round.from_coverage(names, coverage, np.array(starts), fields.round, targets=named)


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
