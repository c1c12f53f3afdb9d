"""What the results of these solvers have in common."""

import math
from typing import Any

from online_robust.arrays import IntArray
from online_robust.offline.minimax.bounds import curvatures
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.result import TOLERANCE, Result, Status, caveated


def solved(
    chosen: IntArray,
    costs: Oracle,
    utilities: Oracle | None = None,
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
    result = Result(
        items=members,
        sets=(members,),
        value=value,
        bound=bound,
        status=status,
        queries=costs.queries.count,
        guarantee=sentence(f"{guarantee} (curvature {kappa:.3g})"),
        details=details | {"curvature": kappa},
    )
    estimated = any(each.groups.estimated for each in (costs, utilities) if each is not None)
    return caveated(result) if estimated else result


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def rounded_up(figure: float) -> str:
    """Two decimals, never less than the figure."""
    return f"{math.ceil(figure * 100 * (1 - TOLERANCE)) / 100:,.2f}".rstrip("0").rstrip(".")


def cost_promise(value: float, bound: float, factor: float) -> str:
    """The algorithm's factor, and the one that the bound proves for this set."""
    promised = "no factor is promised"
    if math.isfinite(factor):
        promised = f"the algorithm promises at most {rounded_up(factor)} times the least cost"
    if value <= bound * (1 + TOLERANCE):
        return f"no feasible set costs less; {promised}"
    if not bound:
        return promised
    return f"the bound proves at most {rounded_up(value / bound)} times the least cost; {promised}"
