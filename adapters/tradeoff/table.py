"""A trade-off as rows and as sentences."""

from collections.abc import Sequence
from typing import Any

from online_robust.adapters.printing import printable
from online_robust.offline.result import Status
from online_robust.offline.tradeoff import LeastBudget, Point

HEADER = ("budget", "mix", "worst share", "worst group", "reach", "price of fairness")
MOST_REACH = "most reach"


def record(point: Point) -> dict[str, Any]:
    """`value`, `interval` and `bound` are of what was maximized: the mix, or else the reach."""
    fields = point.result.to_json()
    del fields["sets"]
    head = {"budget": _plain(point.budget), "mix": point.mix, "worst": point.worst}
    return head | {"worst_group": _worst_group(point), "price_of_fairness": point.price} | fields


def row(point: Point) -> tuple[object, ...]:
    mix = MOST_REACH if point.mix is None else f"{point.mix:g}"
    budget, price = _plain(point.budget), f"{point.price:.1%}"
    return budget, mix, point.worst, _worst_group(point), point.reach, price


def as_text(points: Sequence[Point]) -> str:
    cells = [HEADER, *([_cell(value) for value in row(point)] for point in points)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def sentences(points: Sequence[Point], least: LeastBudget | None) -> list[str]:
    found = [
        "Mix 0 serves the worst group, and mix 1 the mean of the groups' shares. The price of"
        " fairness is the part of the most reach found at that budget that a set gives up."
    ]
    if any(point.result.interval for point in points):
        found.append("The figures are estimates, from samples that no search saw.")
    if any(point.result.status is Status.TIME_LIMIT for point in points):
        found.append("Time ran out for some rows; a longer --time-limit may find better sets.")
    return found if least is None else [_about(least), *found]


def _about(least: LeastBudget) -> str:
    if least.point is None:
        return f"No budget gives every group {least.share:g}: even all items together fall short."
    text = (
        f"The least budget found to give every group {least.share:g} is {least.point.budget:,g},"
        f" at which the worst gets {least.point.worst:.4g}."
    )
    if least.too_small is None:
        return text
    sure = ", with 95% confidence" if least.point.result.interval else ""
    return f"{text} A budget of {least.too_small:,g} can't{sure}."


def least_record(least: LeastBudget) -> dict[str, Any]:
    found = {"budget": None} if least.point is None else record(least.point)
    found.pop("price_of_fairness", None)
    too_small = None if least.too_small is None else _plain(least.too_small)
    return {"share": least.share, "too_small": too_small} | found


def _worst_group(point: Point) -> str:
    shares: dict[str, float] = point.result.details["groups"]
    return min(shares, key=shares.__getitem__)


def _plain(budget: float) -> float:
    return int(budget) if float(budget).is_integer() else budget


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return printable(str(value))
