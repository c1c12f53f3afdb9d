"""A trade-off as rows and as sentences."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from online_robust.adapters.report.numbers import Amount, Share, percent
from online_robust.adapters.report.page import shown
from online_robust.offline.result import Status
from online_robust.offline.tradeoff import LeastBudget, Point

MOST_REACH = "most reach"


def record(point: Point) -> dict[str, Any]:
    """`value`, `interval` and `bound` are of what was maximized: the mix, or else the reach."""
    fields = point.result.to_json()
    del fields["sets"]
    return {
        "budget": _plain(point.budget),
        "mix": point.mix,
        "worst": point.worst,
        "worst_group": point.worst_group,
        "mean": point.mean,
        "price_of_fairness": point.price,
        **fields,
    }


def least_record(least: LeastBudget) -> dict[str, Any]:
    found = {"budget": None} if least.point is None else record(least.point)
    found.pop("price_of_fairness", None)
    too_small = None if least.too_small is None else _plain(least.too_small)
    return {"share": least.share, "too_small": too_small} | found


def asked(point: Point) -> tuple[float, str]:
    """The cells for a point's budget and mix."""
    return _plain(point.budget), MOST_REACH if point.mix is None else f"{point.mix:g}"


class Findings(NamedTuple):
    """`of_shares` is false for functions that keep their own units."""

    points: Sequence[Point]
    least: LeastBudget | None
    of_shares: bool
    rounds: int

    @property
    def noun(self) -> str:
        return "share" if self.of_shares else "value"

    @property
    def header(self) -> tuple[str, ...]:
        worst, mean = f"worst {self.noun}", f"mean {self.noun}"
        return "budget", "mix", worst, "worst group", mean, "reach", "price of fairness"

    def rows(self) -> list[tuple[object, ...]]:
        level, total = (Share, Amount) if self.of_shares else (float, float)
        return [
            (
                *asked(p),
                level(p.worst),
                p.worst_group,
                level(p.mean),
                total(p.reach),
                Share(p.price),
            )
            for p in self.points
        ]

    def as_text(self) -> str:
        rows = self.rows()
        pads = [str.ljust if isinstance(cell, str) else str.rjust for cell in rows[0]]
        columns = zip(self.header, *(map(shown, row) for row in rows), strict=True)
        padded = (
            [pad(cell, max(map(len, column))) for cell in column]
            for pad, column in zip(pads, columns, strict=True)
        )
        return "\n".join(map("  ".join, zip(*padded, strict=True)))

    def sentences(self) -> list[str]:
        points = self.points
        found = [] if self.least is None else [self._about(self.least)]
        found.append(
            f"Mix 0 serves the worst group, and mix 1 the mean of the groups' {self.noun}s. The"
            " price of fairness is the part of the most reach found at that budget that a set gives"
            " up."
        )
        if self.rounds > 1:
            found.append(
                f"Each group's {self.noun} is its mean over the {self.rounds:,} rounds. A replay"
                " scores the worst group of each round, so it can give the same set a lower figure."
            )
        fair = [point for point in points if point.mix == 0]
        if short := [point.budget for point in fair if not point.worst]:
            found.append(
                f"At a budget of {max(short):,g}, no set that was found serves every group."
            )
        if self.of_shares and any(own.beats(p) for own in fair for p in points if p.mix):
            found.append(
                "The mean counts a small group as much as a large one, which is how a higher mix"
                " can reach fewer than mix 0."
            )
        if any(point.result.interval for point in points):
            found.append("The figures are estimates, from samples that no search saw.")
        if any(point.result.status is Status.TIME_LIMIT for point in points):
            found.append("Time ran out for some rows; a longer --time-limit may find better sets.")
        return found

    def _about(self, least: LeastBudget) -> str:
        wanted = f"{100 * least.share:g}%" if self.of_shares else f"{least.share:g}"
        if (point := least.point) is None:
            return f"No budget gives every group {wanted}: even all items together fall short."
        worst = percent(point.worst) if self.of_shares else f"{point.worst:.4g}"
        text = (
            f"The least budget found to give every group {wanted} is {point.budget:,g}, at which"
            f" the worst gets {worst}"
        )
        interval = point.result.interval
        doubtful = interval is not None and interval[0] < least.share
        text += f", though its interval reaches below {wanted}." if doubtful else "."
        if least.too_small is None:
            return text
        sure = ", with 95% confidence" if interval else ""
        return f"{text} A budget of {least.too_small:,g} can't{sure}."


def _plain(budget: float) -> float:
    return int(budget) if float(budget).is_integer() else budget
