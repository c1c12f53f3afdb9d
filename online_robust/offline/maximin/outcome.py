"""The result of any maximin solver."""

from collections.abc import Iterable
from typing import Any

from online_robust.arrays import Indices
from online_robust.offline.groups import Groups
from online_robust.offline.queries import Queries
from online_robust.offline.result import Result, Status, as_sets, judged, share_of


def outcome(
    groups: Groups,
    sets: Iterable[Indices],
    bound: float,
    status: Status,
    queries: Queries,
    **details: Any,
) -> Result:
    """Score the sets' union afresh, and say how it stands to `bound`."""
    items, members = as_sets(sets)
    values = groups.values(items)
    value = float(values.min())
    union = f" It is a union of {len(members)} feasible sets." if len(members) > 1 else ""
    result = Result(
        items=items,
        sets=members,
        value=value,
        bound=bound,
        status=status,
        queries=queries.count + len(groups),
        guarantee=f"The selection gives the worst group at least {share_of(value, bound)} of what"
        f" the best feasible set does.{union}",
        details={"groups": dict(zip(groups.names, values.tolist(), strict=True)), **details},
    )
    return judged(result, estimated=groups.estimated)
