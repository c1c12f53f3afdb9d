"""Figures that are true of the real functions: for every solver's result, and for a given set."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from statistics import fmean
from typing import Any, Literal, NamedTuple, ParamSpec, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.approximated import stands_in
from online_robust.objectives.base import Objective
from online_robust.offline import numbering
from online_robust.offline.groups import GroupFunctions, Groups
from online_robust.offline.numbering import in_one_numbering, in_order_of, items_of
from online_robust.offline.result import Result, Status, result_of
from online_robust.offline.sampling.sampler import MOST_STAGES, Sampler, Stages
from online_robust.offline.sampling.scoring import Score, promise, remark, sample_counts, score
from online_robust.offline.sampling.shortlist import Shortlist
from online_robust.offline.sampling.truth import Truth, by_name
from online_robust.offline.searching import mix_rows
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import whole_number

P = ParamSpec("P")
Rows: TypeAlias = Callable[[Sequence[str]], FloatArray | None]
"""From the groups' names, the weights on them of each figure; None for the groups themselves."""
ONE = np.ones(1)
"""The chances of a single set."""
_as_given: ContextVar[bool] = ContextVar("as_given", default=False)
# These solvers read all items' samples many times, so they get a part of the usual number.
_SAMPLE_SHARE = 0.15
_SEARCH_FIGURES = (
    "gap value_at_least value_before_removal worst_group worst_value shortfall overrun factor"
)


@contextmanager
def on_given_samples() -> Iterator[None]:
    """Inside, solvers take a sampled or thinned function for the true one, as a replay does."""
    token = _as_given.set(True)
    try:
        yield
    finally:
        _as_given.reset(token)


def truth_of(functions: Any) -> Truth | None:
    return None if _as_given.get() else Truth.of(functions)


class Claim(NamedTuple):
    """What a solver's `value` is: the least or the highest of some rows, or the set's own size."""

    value: Literal["least", "highest", "size"] = "least"
    rows: Rows = lambda names: None
    bounded: bool = False
    """Whether its `bound` is on the least of the rows, over sets that no sample has a say in."""
    grows: bool = True
    """Whether it can bear more samples."""
    key: str = "groups"


def over(threshold: Any) -> Rows:
    """Each group as a share of its threshold; those that ask for nothing are left out."""

    def rows(names: Sequence[str]) -> FloatArray | None:
        levels = numbering.per_group("threshold", threshold, names)
        shares = np.eye(len(names)) / np.maximum(levels, 1e-100)
        return shares[levels > 0] if levels.any() else None

    return rows


def reported(
    claim: Callable[[Mapping[str, Any]], Claim], argument: str = "functions", other: str = ""
) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """`claim` is given the solver's arguments. `other` names a second argument with functions."""

    def decorate(solver: Callable[P, Result]) -> Callable[P, Result]:
        signature = inspect.signature(solver)

        @functools.wraps(solver)
        def wrapped(*args: P.args, **kwargs: P.kwargs) -> Result:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            given = bound.arguments
            seed, progress = given.get("seed", 0), given["progress"]
            if other:
                pair = numbering.numbered_alike(given["costs"], given["utilities"])
                given["costs"], given["utilities"] = pair
            else:
                given[argument] = in_one_numbering(given[argument])
                for name in given.keys() & {"budget", "costs"} - {argument}:
                    given[name] = in_order_of(given[argument], given[name])

            def solve(functions: Any) -> Result:
                return solver(**(given | {argument: functions}))  # type: ignore[call-arg]

            result = truthfully(solve, given[argument], claim(given), seed, progress)
            return _with_other(result, given[other], other, seed, progress) if other else result

        return wrapped

    return decorate


def truthfully(
    solve: Callable[[Any], Result], functions: Any, claim: Claim, seed: int, progress: Progress
) -> Result:
    """Solve on enough samples, and restate the result for the true functions."""
    truth = truth_of(functions)
    if truth is None:
        with on_given_samples():
            result = solve(functions)
        return finished(result, functions, seed, progress)
    sampler = Sampler(truth, whole_number("seed", seed), progress)
    with on_given_samples():
        if truth.only_cascades and claim.grows:
            stages = Stages(sampler, _SAMPLE_SHARE)
            result = _on_samples(solve, functions, claim, stages)
            units, counts, attempt = stages.samples.units, stages.samples.counts, stages.number
        else:
            result = solve(functions)
            units, counts, attempt = truth.given_units(), truth.given_samples(), 1
    if result.value is not None:
        rows, bound = claim.rows(truth.names), None
        if claim.bounded and result.bound is not None:
            bound = truth.ceiling(result.bound, rows, units, attempt)
        scored = score(sampler, [_left(result)], ONE, None if claim.value == "highest" else rows)
        result = _restated(result, claim, scored, bound)
        result = result.with_details(**sample_counts(scored, counts))
    return finished(result, functions, seed, progress, true=result.value is not None)


def _left(result: Result) -> list[int]:
    return sorted(set(result.items).difference(result.removed or ()))


def _on_samples(
    solve: Callable[[Any], Result], functions: Any, claim: Claim, stages: Stages
) -> Result:
    truth = stages.truth
    while True:
        listed = Shortlist(stages.samples, np.arange(truth.size), truth.size)
        sampled = dict(zip(truth.names, listed.components, strict=False))
        for function in sampled.values():
            function.estimated = True
        result = solve(sampled["1"] if isinstance(functions, Objective) else sampled)
        left, rows = _left(result), claim.rows(truth.names)
        last = result.value is None or stages.number >= MOST_STAGES
        if last or not stages.advance([left], ONE, rows, listed.values(left)):
            return result


def _restated(result: Result, claim: Claim, scored: Score, bound: float | None) -> Result:
    assert result.value is not None
    rows, highest = claim.rows(scored.truth.names), claim.value == "highest"
    figure = float(scored.values(rows).max() if highest else scored.values(rows).min())
    interval, details = scored.interval(rows, highest=highest), scored.details()
    details[claim.key] = details.pop("groups")
    value, searched = figure, result.value if claim.value == "least" else None
    text = "No factor is proven for the true functions."
    if claim.value == "size":
        text = f"The worst group gets {figure:.1%} of its threshold."
        if interval is not None:
            text = f"{text[:-1]} ({interval[0]:.1%} to {interval[1]:.1%})."
        text += " Raise the threshold for a margin." if (interval or [figure])[0] < 1 else ""
        value, interval, details["share_of_threshold"] = result.value, None, figure
    elif bound is not None:
        bound = max(bound, value) if len(result.sets) == 1 else bound
        subject = "the selection is worth at least {} of the best feasible set"
        text = promise(subject, value, interval, bound)
    if len(result.sets) > 1:
        text += f" It is a union of {len(result.sets)} feasible sets."
    if result.removed:
        text += " That is after the removal that the search found worst; another may be worse."
    text += remark(scored, searched, value)
    if kept := [key for key in _SEARCH_FIGURES.split() if result.details.get(key) is not None]:
        text += f" These are the search's own: {', '.join(kept)}."
    status = result.status
    if status in (Status.OPTIMAL, Status.APPROXIMATE):
        status = Status.HEURISTIC if bound is None or scored.truth.thinned else Status.APPROXIMATE
    result = replace(result, value=value, interval=interval, bound=bound)
    return replace(result, status=status, guarantee=text).with_details(**details)


def _with_other(result: Result, functions: Any, key: str, seed: int, progress: Progress) -> Result:
    """Feasibility rests on these functions, so nothing is proven if they only stand in."""
    if result.value is not None and (truth := truth_of(functions)) is not None:
        scored = score(Sampler(truth, seed, progress), [result.items], ONE, None)
        text = f"The {key} were met on the functions that the search had; check the true ones."
        result = replace(result.with_details(**{key: scored.details()["groups"]}), bound=None)
        result = replace(result, status=Status.HEURISTIC, guarantee=text + remark(scored))
    return result if result.among is not None else _named(result, items_of(functions))


def finished(
    result: Result,
    functions: Any,
    seed: int = 0,
    progress: Progress = silent,
    *,
    true: bool = False,
) -> Result:
    """With names and each real group's share; and, unless its figures are `true`, a warning."""
    if _as_given.get():
        return _named(result, items_of(functions))
    if not true and _has_stand_ins(functions):
        text = f"For the sampled or thinned functions, and perhaps not the true: {result.guarantee}"
        status = Status.HEURISTIC if result.status is Status.OPTIMAL else result.status
        result = replace(result, status=status, guarantee=text)
    if isinstance(functions, Round) and "groups" in result.details and result.items:
        result = replace(result, details=_with_real_groups(result, functions, seed, progress))
    return _named(result, items_of(functions))


def _with_real_groups(
    result: Result, revealed: Round, seed: int, progress: Progress
) -> dict[str, Any]:
    """A mix keeps the groups' names for their blends, which would pass for their own shares."""
    details, real = dict(result.details), revealed.unblended
    sets, chances = replace(result, items=tuple(_left(result))).lottery()
    if "reach" not in details:
        details["reach"] = float(chances @ [revealed.reach(members) for members in sets])
    if real is not None and real.names == tuple(details["groups"]):
        details["blends"] = details["groups"]
        if (truth := truth_of(real)) is not None:
            return details | score(Sampler(truth, seed, progress), sets, chances, None).details()
        shares = chances @ np.array([real.values(members) for members in sets])
        details["groups"] = dict(zip(real.names, shares.tolist(), strict=True))
    return details


def _has_stand_ins(functions: Any) -> bool:
    if isinstance(functions, Round):
        loose = () if functions.estimated or functions.stack is not None else functions.functions
        return functions.estimated or bool(functions.origins) or any(map(stands_in, loose))
    return any(map(stands_in, by_name(functions).values()))


def _named(result: Result, items: Items | None) -> Result:
    # A structure or a constraint may have items that no function names.
    known = items is not None and max((*result.items, *(result.removed or ()), 0)) < len(items)
    return replace(result, among=items) if known else result


def evaluate(
    functions: GroupFunctions | Objective,
    chosen: Iterable[int] | Iterable[str] | IntArray,
    *,
    mix: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    """What a given set gives each group, and all groups together.

    `value` is the worst group's, and `details` has `groups` and `reach`. Cascades are scored on
    fresh samples, with intervals. A function that `neighbours` has thinned is scored whole.

    Parameters
    ----------
    functions, mix, seed, progress
        As for `maximin`.
    chosen
        The items, by index or by name.

    Examples
    --------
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
    status, queries = Status.HEURISTIC, len(details["groups"])
    result = result_of([members], value, None, status, text, queries, interval=interval, **details)
    result = finished(result, functions, seed, progress, true=truth is not None)
    own = result.details["groups"]
    return result.with_details(worst_group=min(own, key=own.get), mean=fmean(own.values()))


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
