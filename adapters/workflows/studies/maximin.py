"""The data, findings and plots of the study of ext-A's variants."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.reports.page import Section, Table
from online_robust.adapters.reports.plots import COLORS, GREY, Plot, drawing
from online_robust.arrays import FloatArray
from online_robust.simulations.studies.maximin import (
    BASELINES,
    IMPROVED,
    PLAIN,
    MaximinRun,
    column,
    performance_ratios,
    summarize,
)

PARKINSONS_FILE, MOVIES_FILE = "parkinsons_updrs.data", "ml-latest-small/movies.csv"
PARKINSONS_CREDIT = "Data: Parkinsons Telemonitoring (Tsanas et al. 2010, UCI, CC BY 4.0)."
MOVIES_CREDIT = (
    "Data: the genres of MovieLens (Harper and Konstan 2015), in place of the object counts of"
    " VOC2012."
)
_COLOR = dict(zip((*IMPROVED, PLAIN, *BASELINES), (*COLORS[:5], GREY), strict=True))
_COSTS = {"queries": "queries", "seconds": "CPU seconds"}


def read_measurements(path: Path) -> FloatArray:
    table = read_table(path)
    return np.column_stack([table.numbers(name) for name in table.columns])


def read_genres(path: Path) -> FloatArray:
    """A row for each movie, with a 1 for each of its genres."""
    genres = [cell.split("|") for cell in read_table(path, ["genres"]).text("genres")]
    names = sorted({name for own in genres for name in own})
    return np.array([[name in own for name in names] for own in genres], dtype=np.float64)


def rows(runs: Sequence[MaximinRun]) -> list[dict[str, Any]]:
    return [
        {name: figure for name, figure in run._asdict().items() if name != "values"}
        | {"value": run.value, "sets": run.sets}
        for run in runs
    ]


def sections(runs: Sequence[MaximinRun]) -> list[Section]:
    variants = [name for name in summarize(runs) if name not in BASELINES]
    table = Table(
        ["method", *_COSTS.values(), "feasible sets", "worst group's value"],
        [
            [name, round(own["queries"]), own["seconds"], round(own["sets"]), own["value"]]
            for name, own in summarize(runs).items()
        ],
        "Medians. On information gain the baselines go on until they draw level with ext-Greedy;"
        " on clustering they take as many items as the variant that takes most.",
    )
    return [
        Section("Cost", [_profiles(runs, variants), _boxes(runs), table]),
        Section("Value", [_growth(runs)]),
    ]


def _profiles(runs: Sequence[MaximinRun], variants: Sequence[str]) -> Plot:
    caption = (
        "Performance profiles: the share of the runs in which a variant costs at most so many times"
        " what the cheapest does. Higher is better."
    )
    with drawing(caption, columns=2, sharey=True) as plot:
        for axes, (field, title) in zip(plot.axes, _COSTS.items(), strict=True):
            ratios = performance_ratios(runs, variants, field)
            for name, own in zip(variants, ratios.T, strict=True):
                _profile(axes, name, own, ratios.max() ** 1.05)
            axes.set(xlabel=f"{title}, over the least of the run")
            if ratios.max() > 4:
                axes.set_xscale("log", base=2)
        plot.axes[0].set(ylabel="share of runs")
        plot.legend()
    return plot


def _profile(axes: Axes, name: str, ratios: FloatArray, end: float) -> None:
    shares = np.arange(len(ratios) + 1) / len(ratios)
    axes.step(
        [1, *np.sort(ratios), end], [*shares, 1], where="post", label=name, color=_COLOR[name]
    )


def _boxes(runs: Sequence[MaximinRun]) -> Plot:
    with drawing("The improved variants over all runs.", columns=2, height=2.6) as plot:
        for axes, (field, title) in zip(plot.axes, _COSTS.items(), strict=True):
            axes.boxplot([column(runs, name, field) for name in IMPROVED], tick_labels=IMPROVED)
            axes.set(ylabel=title, ylim=(0, None))
        plot.axes[0].yaxis.set_major_formatter("{x:,.0f}")
    return plot


def _growth(runs: Sequence[MaximinRun]) -> Plot:
    with drawing("The first run, set by set. A dot marks where a method stops.") as plot:
        (axes,) = plot.axes
        for run in (run for run in runs if run.run == 1):
            style, color = "o--" if run.method in BASELINES else "o-", _COLOR[run.method]
            axes.plot([0, *run.values], style, label=run.method, color=color, markevery=[-1])
        axes.set(xlabel="feasible sets", ylabel="worst group's value")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        plot.legend()
    return plot
