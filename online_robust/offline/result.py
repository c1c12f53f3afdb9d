"""What every offline solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from online_robust.items import Items


class Status(StrEnum):
    OPTIMAL = "optimal"
    APPROXIMATE = "approximate"
    """Within the result's `guarantee`."""
    HEURISTIC = "heuristic"
    """No factor is promised, though `bound` still holds where there is one."""
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time-limit"


@dataclass(frozen=True, kw_only=True)
class Result:
    """A solver's answer, with items as sorted indices.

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

    def to_json(self, items: Items) -> dict[str, Any]:
        removed = {} if self.removed is None else {"removed": items.named(self.removed)}
        return {
            "items": items.named(self.items),
            "sets": [items.named(members) for members in self.sets],
            "value": self.value,
            "bound": self.bound,
            "status": str(self.status),
            "queries": self.queries,
            "guarantee": self.guarantee,
            **removed,
            **self.details,
        }
