"""A trade-off as rows, as sentences and as a page."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from online_robust.adapters.reports.numbers import Amount, Share, percent
from online_robust.adapters.reports.page import Page, Section, Table, Warnings, shown
from online_robust.adapters.reports.plots import GREY, Plot, as_percentages, drawing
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


_MOST_TICKS = 10
_MARKED: dict[str, Any] = {"marker": "o", "clip_on": False}


def tradeoff_page(
    found: Findings, warnings: Sequence[str], reading: Sequence[tuple[str, str]]
) -> Page:
    listed, least = list(found.points), found.least and found.least.point
    if least is not None and asked(least) not in map(asked, listed):
        listed.append(least)
    chosen = [(_title(point), ", ".join(point.result.names)) for point in listed]
    # On a phone, each row is a card that is headed by its first cell alone.
    rows = [(_title(p), *row[2:]) for p, row in zip(found.points, found.rows(), strict=True)]
    sections = [
        Section(
            "", [Warnings(warnings), *found.sentences(), Table(("set", *found.header[2:]), rows)]
        ),
        Section("What a budget buys", [_by_budget(found)]),
        Section("What fairness costs", [_frontier(found)]),
        Section("The sets", [Table(("set", "items"), chosen)]),
    ]
    if reading:
        sections.append(Section("How the log was read", [Table((), reading)]))
    return Page("Fairness and reach", sections)


def _title(point: Point) -> str:
    budget, mix = asked(point)
    return f"budget {budget:,}, {mix if point.mix is None else f'mix {mix}'}"


def _by_budget(found: Findings) -> Plot:
    caption = f"The worst group's {found.noun} and the total reach, for each mix."
    budgets = sorted({point.budget for point in found.points})
    with drawing(caption, name="budget", columns=2) as plot:
        worst, reach = plot.axes
        for at, mix in enumerate(dict.fromkeys(point.mix for point in found.points)):
            own = [point for point in found.points if point.mix == mix]
            style: dict[str, Any] = {"label": MOST_REACH, "color": GREY, "linestyle": "--"}
            style = style if mix is None else {"label": f"mix {mix:g}"}
            # Mixes often give the same set, so the first is wide enough to show from under others.
            style |= {} if at else {"linewidth": 4, "markersize": 9}
            worst.plot(budgets, [point.worst for point in own], **_MARKED, **style)
            reach.plot(budgets, [point.reach for point in own], **_MARKED, **style)
        if found.least is not None:
            worst.axhline(found.least.share, color=GREY, linestyle=":", label="wanted")
        for axes, title in ((worst, f"Worst group's {found.noun}"), (reach, "Total reach")):
            axes.update_datalim([(budgets[0], 0)])
            axes.set(title=title, xlabel="budget", ylim=(0, None))
            axes.xaxis.set_major_locator(FixedLocator(budgets, _MOST_TICKS))
        if found.of_shares:
            as_percentages(worst.yaxis)
        plot.legend()
    return plot


def _frontier(found: Findings) -> Plot:
    caption = (
        "Up is fairer, and right reaches more. Each line joins the best sets found for one budget;"
        " a hollow mark is a set that another one beats. A set between two marks may lie above"
        " the line: solve maximin --floor looks for it."
    )
    with drawing(caption, name="frontier") as plot:
        (axes,) = plot.axes
        for budget in dict.fromkeys(point.budget for point in found.points):
            own = [point for point in found.points if point.budget == budget]
            best = [point for point in own if not any(other.beats(point) for other in own)]
            (line,) = axes.plot(*_places(best), **_MARKED, label=f"budget {budget:g}")
            axes.plot(*_places(own), **_MARKED, color=line.get_color(), ls="", fillstyle="none")
            _name_marks(axes, own)
        axes.margins(x=0.12, y=0.12)
        axes.update_datalim([(found.points[0].reach, 0)])
        axes.set(xlabel="total reach", ylabel=f"worst group's {found.noun}", ylim=(0, None))
        if found.of_shares:
            as_percentages(axes.yaxis)
        plot.legend()
    return plot


def _name_marks(axes: Axes, points: Sequence[Point]) -> None:
    """Mixes that give the same set share a mark."""
    marks: dict[tuple[float, float], list[Point]] = {}
    for point in points:
        marks.setdefault((round(point.reach, 9), round(point.worst, 9)), []).append(point)
    for place, own in marks.items():
        mixes = ", ".join(f"{point.mix:g}" for point in own if point.mix is not None)
        names = [f"mix {mixes}"] * bool(mixes) + [MOST_REACH] * any(p.mix is None for p in own)
        look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7.5}
        axes.annotate(
            "; ".join(names),
            place,
            (0, 6) if mixes else (6, 3),
            ha="center" if mixes else "left",
            **look,
        )


def _places(points: Sequence[Point]) -> list[tuple[float, ...]]:
    return list(zip(*sorted((point.reach, point.worst) for point in points), strict=True))
