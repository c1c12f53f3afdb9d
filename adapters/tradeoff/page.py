"""A trade-off's report."""

from collections.abc import Sequence

from matplotlib.ticker import MaxNLocator

from online_robust.adapters.report.page import Page, Section, Table
from online_robust.adapters.report.plots import GREY, Plot, drawing
from online_robust.adapters.tradeoff.table import HEADER, MOST_REACH, row, sentences
from online_robust.offline.tradeoff import LeastBudget, Point


def tradeoff_page(points: Sequence[Point], least: LeastBudget | None, notes: Sequence[str]) -> Page:
    chosen = [(*row(point)[:2], ", ".join(_names(point))) for point in points]
    figures = [*sentences(points, least), Table(HEADER, [row(point) for point in points])]
    sections = [
        Section("", figures),  # type: ignore[arg-type]
        Section("What a budget buys", [_by_budget(points, least)]),
        Section("What fairness costs", [_frontier(points)]),
        Section("The sets", [Table(("budget", "mix", "items"), chosen)]),
    ]
    return Page("Fairness and reach", sections + [Section("How it was read", notes)] * bool(notes))


def _names(point: Point) -> Sequence[str]:
    return point.result.names or list(map(str, point.result.items))


def _by_budget(points: Sequence[Point], least: LeastBudget | None) -> Plot:
    caption = "The worst group's share and the total reach, for each mix."
    with drawing(caption, name="budget", columns=2) as plot:
        for mix in dict.fromkeys(point.mix for point in points):
            own = [point for point in points if point.mix == mix]
            budgets = [point.budget for point in own]
            style = {"label": MOST_REACH, "color": GREY, "linestyle": "--"}
            style = style if mix is None else {"label": f"mix {mix:g}"}
            plot.axes[0].plot(budgets, [point.worst for point in own], marker="o", **style)  # type: ignore[arg-type]
            plot.axes[1].plot(budgets, [point.reach for point in own], marker="o", **style)  # type: ignore[arg-type]
        if least is not None:
            plot.axes[0].axhline(least.share, color=GREY, linestyle=":", label="wanted share")
        for axes, title in zip(plot.axes, ("Worst group's share", "Total reach"), strict=True):
            axes.set(title=title, xlabel="budget", ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        plot.legend()
    return plot


def _frontier(points: Sequence[Point]) -> Plot:
    caption = "Each line joins the sets found for one budget. Up is fairer, and right reaches more."
    with drawing(caption, name="frontier") as plot:
        for budget in dict.fromkeys(point.budget for point in points):
            own = sorted((point.reach, point.worst) for point in points if point.budget == budget)
            plot.axes[0].plot(*zip(*own, strict=True), marker="o", label=f"budget {budget:g}")
        plot.axes[0].set(xlabel="total reach", ylabel="worst group's share", ylim=(0, None))
        plot.legend()
    return plot
