"""How good a given set is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from online_robust.arrays import IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.offline.groups import GroupFunctions, Groups
from online_robust.offline.numbering import in_one_numbering, items_of
from online_robust.offline.reporting import ONE, finished, truth_of
from online_robust.offline.result import Result, Status
from online_robust.offline.sampling.sampler import Sampler
from online_robust.offline.sampling.scoring import Score, score
from online_robust.offline.searching import mix_rows
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import whole_number


def evaluate(
    functions: GroupFunctions | Objective,
    chosen: Iterable[int] | Iterable[str] | IntArray,
    *,
    mix: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """What the items `chosen`, by index or by name, give each group and all groups together.

    `value` is the worst group's, and `details` has `groups` and `reach`. Cascades are scored on
    fresh samples, with intervals; a function that `neighbours` has thinned is scored whole.

    >>> from online_robust import Modular
    >>> result = evaluate({"north": Modular([3, 0, 2]), "south": Modular([0, 3, 2])}, [0, 2])
    >>> result.value, result.details["worst_group"], result.details["reach"]
    (2.0, 'south', 7.0)
    """
    functions = in_one_numbering([functions] if isinstance(functions, Objective) else functions)
    truth, interval = truth_of(functions), None
    size = truth.size if truth and truth.only_cascades else Groups.of(functions).size
    members = _indices(chosen, items_of(functions), size).tolist()
    text = "These are the given set's figures; no search was made."
    details: dict[str, Any]
    if truth is None:
        groups = Groups.of(functions)
        shares, rows = groups.values(members), mix_rows(len(groups), mix)
        reach = functions.reach(members) if isinstance(functions, Round) else float(shares.sum())
        value = float((shares if rows is None else rows @ shares).min())
        details = {"groups": dict(zip(groups.names, shares.tolist(), strict=True)), "reach": reach}
    else:
        sampler = Sampler(truth, whole_number("seed", seed), progress)
        rows = mix_rows(len(truth.names), mix)
        if truth.fixed:
            counts = truth.given_samples().astype(np.float64)
            scored = Score(truth, sampler.measure([members], ONE, counts))
        else:
            scored = score(sampler, [members], ONE, rows)
        value, interval = float(scored.values(rows).min()), scored.interval(rows)
        details = scored.details()
        if interval is not None:
            details["samples"] = details["scoring_samples"]
            text += f" They are estimates, from {details['samples']:,} fresh samples."
    result = Result(
        items=tuple(members),
        sets=(tuple(members),),
        value=value,
        interval=interval,
        bound=None,
        status=Status.HEURISTIC,
        queries=len(details["groups"]),
        guarantee=text,
        details=details,
    )
    result = finished(result, functions, seed, progress, true=truth is not None)
    own = result.details["groups"]
    summary = {"worst_group": min(own, key=own.get), "mean": float(np.mean(list(own.values())))}
    return replace(result, details={**result.details, **summary})


def _indices(chosen: Iterable[Any], items: Items | None, size: int) -> IntArray:
    listed: list[Any] = [chosen] if isinstance(chosen, str) else list(chosen)
    if any(isinstance(item, str) for item in listed):
        if items is None:
            raise InputError("these functions have no names for their items; give indices")
        return as_set(items.indices(map(str, listed)))
    members, size = as_set(listed), max(size, len(items or ()))
    if len(members) and members[-1] >= size:
        raise InputError(f"there is no item {members[-1]} among {size} items")
    return members
