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
    """How far a result is proven.

    `APPROXIMATE` is within the result's `guarantee`. `HEURISTIC` promises no factor, though its
    `bound` still holds where there is one.
    """

    OPTIMAL = "optimal"
    APPROXIMATE = "approximate"
    HEURISTIC = "heuristic"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time-limit"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A solver's answer.

    Attributes
    ----------
    items, sets
        The chosen items as sorted indices, and the feasible sets whose union they are.
    value, interval
        The objective, or None with no solution. If it was measured on samples, its 95% interval.
    bound
        The optimum is proven to be no better than this.
    status, guarantee
        How far the answer is proven, and a sentence on that or on why there is no solution.
    queries
        How often one function was evaluated on one set, or asked for one item's gain.
    removed
        The drop-outs that hurt most, for a problem that has drop-outs.
    details
        The figures that only this solver has, ready for JSON.
    chances
        For a lottery, the chance of each of `sets`.
    among
        The names of all the items, if the functions had them.
    """

    items: tuple[int, ...]
    sets: tuple[tuple[int, ...], ...]
    value: float | None
    bound: float | None
    status: Status
    queries: int
    guarantee: str
    removed: tuple[int, ...] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    chances: tuple[float, ...] | None = None
    among: Items | None = field(default=None, compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        """Items without names go by their indices, as in `Items(count)`."""
        return tuple(map(str, self.items) if self.among is None else self.among.named(self.items))

    def lottery(self) -> tuple[tuple[tuple[int, ...], ...], FloatArray]:
        """The sets that may be played, and their chances."""
        if self.chances is None:
            return (self.items,), np.ones(1)
        return self.sets, np.array(self.chances)

    def with_details(self, **details: Any) -> "Result":
        return replace(self, details={**self.details, **details})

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
        summary = self.guarantee if self.value is None else ", ".join(parts)
        return f"<Result, {self.status}: {summary}>"

    def to_json(self, items: Items | None = None) -> dict[str, Any]:
        """The fields and the `details` as one dict.

        Parameters
        ----------
        items
            The names to use. By default they are the result's own, or else the indices.
        """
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


def result_of(
    sets: Iterable[Indices],
    value: float | None,
    bound: float | None,
    status: Status,
    guarantee: str,
    queries: int,
    *,
    estimated: bool = False,
    removed: tuple[int, ...] | None = None,
    interval: tuple[float, float] | None = None,
    **details: Any,
) -> Result:
    """The result that chooses the union of `sets`. `estimated` functions get a caveat."""
    members = [as_set(each) for each in sets]
    if estimated:
        guarantee += (
            " The figures hold for the sampled functions, and are estimates for the true ones."
        )
    return Result(
        items=tuple(union(members).tolist()),
        sets=tuple(tuple(each.tolist()) for each in members),
        value=value,
        interval=interval,
        bound=bound,
        status=status,
        queries=queries,
        guarantee=guarantee,
        removed=removed,
        details=details,
    )


def infeasible(reason: str, queries: int = 0, **fields: Any) -> Result:
    return result_of([], None, None, Status.INFEASIBLE, reason, queries, **fields)


def share_of(value: float, bound: float) -> str:
    """`value` as a percentage of `bound`, rounded down so that "at least" stays true."""
    return f"{int(1000 * value / bound) / 10 if bound else 100:g}%"
