"""What every offline solver returns, and how its sets, value and bound become that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, Indices, as_set, union
from online_robust.items import Items

_SHOWN = 8


class Status(StrEnum):
    OPTIMAL = "optimal"
    APPROXIMATE = "approximate"
    """Within the result's `guarantee`."""
    HEURISTIC = "heuristic"
    """No factor is promised, though `bound` still holds where there is one."""
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time-limit"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A solver's answer, with `items` as sorted indices, and as `names`.

    `items` is the union of `sets`. `bound` is proven: the optimum is no better than it. `queries`
    counts evaluations of one function on one set or of one item's gain. `guarantee` says in a
    sentence what is promised, or why there is no solution. `details` holds JSON-ready figures
    that only this solver has.
    """

    items: tuple[int, ...]
    sets: tuple[tuple[int, ...], ...]
    value: float | None
    bound: float | None
    status: Status
    queries: int
    guarantee: str
    removed: tuple[int, ...] | None = None
    """The drop-outs that hurt most, for a problem that has drop-outs."""
    details: Mapping[str, Any] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    """The 95% interval of a value that was measured on samples."""
    chances: tuple[float, ...] | None = None
    """For a lottery, the chance of each of `sets`."""
    among: Items | None = field(default=None, compare=False)
    """The names of all the items, if the functions had them."""

    @property
    def names(self) -> tuple[str, ...]:
        """Items without names go by their indices, as in `Items(count)`."""
        return tuple(map(str, self.items) if self.among is None else self.among.named(self.items))

    def lottery(self) -> tuple[tuple[tuple[int, ...], ...], FloatArray]:
        """The sets that may be played, and their chances."""
        if self.chances is None:
            return (self.items,), np.ones(1)
        return self.sets, np.array(self.chances)

    def __repr__(self) -> str:
        shown: list[object] = list(self.items if self.among is None else self.names)
        more = f" and {len(shown) - _SHOWN:,} more" if len(shown) > _SHOWN else ""
        parts = [f"items {shown[:_SHOWN]}{more}"]
        if self.chances is not None:
            parts = [f"a lottery over {len(self.sets):,} sets"]
        if self.value is not None:
            ends = " ({:.4g} to {:.4g})".format(*self.interval) if self.interval else ""
            parts.append(f"value {self.value:.6g}{ends}")
        if self.bound is not None:
            parts.append(f"bound {self.bound:.6g}")
        return (
            f"<Result, {self.status}: {self.guarantee if self.value is None else ', '.join(parts)}>"
        )

    def to_json(self, items: Items | None = None) -> dict[str, Any]:
        """Items are named by `items`, or else by their own names, or else by their indices."""
        items = items or self.among
        named = list if items is None else items.named
        return {
            "items": named(self.items),
            "sets": [named(members) for members in self.sets],
            **({} if self.chances is None else {"chances": list(self.chances)}),
            "value": self.value,
            **({} if self.interval is None else {"interval": list(self.interval)}),
            "bound": self.bound,
            "status": str(self.status),
            "queries": self.queries,
            "guarantee": self.guarantee,
            **({} if self.removed is None else {"removed": named(self.removed)}),
            **self.details,
        }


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
