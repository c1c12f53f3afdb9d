"""A trade-off's report."""

from collections.abc import Sequence
from typing import Any

from matplotlib.ticker import FixedLocator

from online_robust.adapters.report.page import Page, Section, Table, Warnings
from online_robust.adapters.report.plots import GREY, Plot, as_percentages, drawing
from online_robust.adapters.tradeoff.table import MOST_REACH, Findings, asked
from online_robust.offline.tradeoff import Point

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
        axes.update_datalim([(found.points[0].reach, 0)])
        axes.set(xlabel="total reach", ylabel=f"worst group's {found.noun}", ylim=(0, None))
        if found.of_shares:
            as_percentages(axes.yaxis)
        plot.legend()
    return plot


def _places(points: Sequence[Point]) -> list[tuple[float, ...]]:
    return list(zip(*sorted((point.reach, point.worst) for point in points), strict=True))
