"""How a solver's sets, value and bound become a result."""

from collections.abc import Iterable
from dataclasses import replace

from online_robust.arrays import Indices, as_set, union
from online_robust.offline.result import Result, Status

TOLERANCE = 1e-9
"""Two values that differ by less than this share are equal but for rounding."""


def reaches(value: float, level: float) -> bool:
    return value >= level * (1 - TOLERANCE)


def as_sets(sets: Iterable[Indices]) -> tuple[tuple[int, ...], tuple[tuple[int, ...], ...]]:
    """A result's `items` and `sets`."""
    members = [as_set(each) for each in sets]
    return tuple(union(members).tolist()), tuple(tuple(each.tolist()) for each in members)


def judged(result: Result, *, estimated: bool) -> Result:
    """A maximizer's result, called optimal if it is one feasible set that meets the bound."""
    assert result.value is not None and result.bound is not None
    if len(result.sets) == 1 and reaches(result.value, result.bound):
        guarantee = "No feasible set is better."
        result = replace(result, bound=result.value, status=Status.OPTIMAL, guarantee=guarantee)
    return caveated(result) if estimated else result


def infeasible(reason: str, queries: int = 0) -> Result:
    status = Status.INFEASIBLE
    return Result(
        items=(), sets=(), value=None, bound=None, status=status, queries=queries, guarantee=reason
    )


def caveated(result: Result) -> Result:
    caveat = " The figures hold for the sampled functions, and are estimates for the true ones."
    return replace(result, guarantee=result.guarantee + caveat)


def share_of(value: float, bound: float) -> str:
    """`value` as a percentage of `bound`, rounded down so that "at least" stays true."""
    return f"{int(1000 * value / bound) / 10 if bound else 100:g}%"
