"""What the results of these solvers have in common."""

import math
from typing import Any

from online_robust.arrays import IntArray
from online_robust.offline.minimax.blocks.curvature import curvatures
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.result import Result, Status

# Figures that differ by less than this share are equal but for rounding.
TOLERANCE = 1e-9


def infeasible(reason: str, queries: int = 0) -> Result:
    return Result(
        items=(),
        sets=(),
        value=None,
        bound=None,
        status=Status.INFEASIBLE,
        queries=queries,
        guarantee=reason,
    )


def solved(
    chosen: IntArray,
    costs: Oracle,
    /,
    *,
    value: float,
    bound: float,
    status: Status,
    guarantee: str,
    **details: Any,
) -> Result:
    """A result whose guarantee ends with the curvature at which it holds."""
    members, kappa = tuple(chosen.tolist()), float(curvatures(costs).max())
    return Result(
        items=members,
        sets=(members,),
        value=value,
        bound=bound,
        status=status,
        queries=costs.queries.count,
        guarantee=f"{guarantee} (curvature {kappa:.3g})",
        details=details | {"curvature": kappa},
    )


def rounded_up(figure: float) -> str:
    """Two decimals, never less than the figure."""
    return f"{math.ceil(figure * 100 * (1 - TOLERANCE)) / 100:,.2f}".rstrip("0").rstrip(".")


def cost_promise(value: float, bound: float, factor: float, algorithm: str) -> str:
    """The algorithm's factor, and the one that the bound proves for this set."""
    promised = f"{algorithm} promises no factor"
    if math.isfinite(factor):
        promised = f"{algorithm} promises at most {rounded_up(factor)} times the least cost"
    if value <= bound * (1 + TOLERANCE):
        return f"no feasible set costs less; {promised}"
    if not bound:
        return promised
    return f"the bound proves at most {rounded_up(value / bound)} times the least cost; {promised}"
