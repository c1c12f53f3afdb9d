"""The plots of a sweep. A policy keeps its look by its place in `labels`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.report.plots import COLORS, Plot, as_percentages, drawing, label
from online_robust.adapters.report.sweep_wording import epsilon_text, growth_text
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series

MOST_LINES = 16
_MARKERS = "os"
_NAMES = {REGRET: "regret", EPSILON_REGRET: "(1−ε)-regret"}


def regret_plot(players: Sequence[Series], labels: Sequence[str], column: str) -> Plot:
    """The players that share the first one's ε."""
    first = players[0]
    alike = [each for each in players if each.player.epsilon == first.player.epsilon]
    budget = "a hard budget" if first.player.epsilon is None else f"ε = {epsilon_text(first)}"
    caption = (
        f"Total {_NAMES[column]} as the rounds go by, with {budget} and 95% bands. Lower is better."
        " Beside each name is the power of T with which its line grows: 1 means that it loses as"
        " much in every round. The scale is linear from −1 to 1 and logarithmic beyond."
    )
    with drawing(caption, name=f"{first.scenario.name} {_NAMES[column]}", height=4.2) as plot:
        (axes,) = plot.axes
        for each in alike:
            if each.player.label in labels:
                _draw_regret(axes, each, column, _look(labels.index(each.player.label)))
        if column == EPSILON_REGRET:
            bound = first.samples("theorem_bound")[0]
            axes.plot(first.rounds, bound, "k--", label="Theorem 2's bound: 0.50")
        _frame(axes, f"Total {_NAMES[column]} on {label(first.scenario.name)}", first)
        plot.legend()
    return plot


def budget_plot(players: Sequence[Series], labels: Sequence[str]) -> Plot:
    caption = (
        "What a larger budget buys: the worst-off group against the items used, with 95% intervals."
    )
    with drawing(caption, name=f"{players[0].scenario.name} budgets", height=3.8) as plot:
        (axes,) = plot.axes
        for at, name in enumerate(labels):
            own = sorted((each for each in players if each.player.label == name), key=_size)
            mean, lower, _ = np.array([each.band("mean_reward") for each in own])[:, :, -1].T
            sizes = list(map(_size, own))
            axes.errorbar(sizes, mean, mean - lower, capsize=2, label=label(name), **_look(at))
        _mark_epsilons(axes, players)
        axes.set(xlabel="items used in a round", ylabel="worst-off group", ylim=(0, None))
        as_percentages(axes.yaxis)
        plot.legend()
    return plot


def _draw_regret(axes: Axes, series: Series, column: str, look: dict[str, Any]) -> None:
    mean, lower, upper = series.band(column)
    name = f"{label(series.player.label)}: {growth_text(series, column)}"
    axes.plot(series.rounds, mean, label=name, **look)
    axes.fill_between(series.rounds, lower, upper, color=look["color"], alpha=0.12, linewidth=0)


def _frame(axes: Axes, heading: str, series: Series) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_locator(ticker.FixedLocator(series.rounds[::-1][::2].tolist()))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set(title=heading, xlabel="rounds, T")
    axes.autoscale_view()


def _mark_epsilons(axes: Axes, players: Sequence[Series]) -> None:
    """Name, above the plot, the values of ε that allow each number of items."""
    allowed: dict[int, dict[str, None]] = {}
    for each in players:
        most = min(each.sets * each.scenario.budget, each.scenario.items)
        allowed.setdefault(most, {})[epsilon_text(each)] = None
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(allowed), [f"ε: {', '.join(names)}" for names in allowed.values()])


def _size(series: Series) -> float:
    return series.final("mean_size")


def _look(at: int) -> dict[str, Any]:
    turn, color = divmod(at, len(COLORS))
    line = ":" if turn else "-"
    return {"color": COLORS[color], "marker": _MARKERS[turn], "markersize": 3.5, "linestyle": line}
