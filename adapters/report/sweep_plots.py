"""The plots of a sweep. A policy keeps its look by its place in `labels`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.report.plots import COLORS, Plot, drawing, label
from online_robust.adapters.report.sweep_wording import epsilon_text, growth_text
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series

MOST_LINES = 16
_LONGEST_IN_TWO_COLUMNS = 26
_MARKERS = "os"
_PANELS = {
    REGRET: "Regret, on realized reward",
    EPSILON_REGRET: "(1−ε)-regret, on expected reward where known",
}


def regret_plot(players: Sequence[Series], labels: Sequence[str]) -> Plot:
    """The players that share the first one's ε."""
    first = players[0]
    alike = [each for each in players if each.player.epsilon == first.player.epsilon]
    budget = "a hard budget" if first.player.epsilon is None else f"ε = {epsilon_text(first)}"
    caption = (
        f"Total regret against T with {budget}: the upper end of its interval, with 95% bands"
        " and each line's fitted exponent. The scale is linear from −1 to 1 and logarithmic beyond."
    )
    with drawing(caption, columns=2, height=5.2) as plot:
        for axes, (column, heading) in zip(plot.axes, _PANELS.items(), strict=True):
            for each in alike:
                if each.player.label in labels:
                    _draw_regret(axes, each, column, _look(labels.index(each.player.label)))
            if column == EPSILON_REGRET and not first.scenario.adaptive:
                bound = first.samples("theorem_bound")[0]
                axes.plot(first.rounds, bound, "k--", label="Theorem 2's bound: 0.50")
            _frame(axes, heading, first)
    return plot


def budget_plot(players: Sequence[Series], labels: Sequence[str]) -> Plot:
    caption = "Reward against the items used as ε varies, with 95% intervals."
    with drawing(caption, height=3.8) as plot:
        (axes,) = plot.axes
        for at, name in enumerate(labels):
            own = sorted((each for each in players if each.player.label == name), key=_size)
            mean, lower, _ = np.array([each.band("mean_reward") for each in own])[:, :, -1].T
            sizes = list(map(_size, own))
            axes.errorbar(sizes, mean, mean - lower, capsize=2, label=label(name), **_look(at))
        _mark_epsilons(axes, players)
        axes.set(xlabel="items used in a round", ylabel="reward per round", ylim=(0, None))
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
    longest = max(map(len, axes.get_legend_handles_labels()[1]), default=0)
    columns = 1 if longest > _LONGEST_IN_TWO_COLUMNS else 2
    axes.legend(loc="upper left", bbox_to_anchor=(-0.1, -0.14), ncols=columns, fontsize=8)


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
