"""The data and the page of the robust cover studies."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import ticker

from online_robust.adapters.files.cells.table import read_table
from online_robust.adapters.report.page import Section, Table
from online_robust.adapters.report.plots import COLORS, Plot, drawing
from online_robust.arrays import FloatArray, IntArray
from online_robust.simulations.studies.cover import MANY, Run, mean_of

RATINGS = "ml-latest-small/ratings.csv"
MOVIELENS_CREDIT = "Data: MovieLens, from GroupLens (Harper and Konstan 2015)."
# A subroutine keeps its colour under every algorithm.
_COLOR_OF = dict(zip(("Greedy", "RandGr", "ThresGr", "Sep", "Disjoint"), COLORS, strict=False))


def read_ratings(path: Path) -> tuple[IntArray, IntArray, FloatArray]:
    """Each rating's user, movie and stars."""
    table = read_table(path, ["userId", "movieId", "rating"])
    users, movies = (
        np.unique(table.text(column), return_inverse=True)[1] for column in ("userId", "movieId")
    )
    return users, movies, table.numbers("rating", 0.5, 5)


def means(runs: Sequence[Run]) -> dict[str, dict[str, dict[str, float]]]:
    """The mean size and queries of each method in each sweep."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    for sweep, method in dict.fromkeys((run.sweep, run.method) for run in runs):
        found.setdefault(sweep, {})[method] = {
            field: mean_of(runs, field, sweep=sweep, method=method) for field in ("size", "queries")
        }
    return found


def sections(runs: Sequence[Run]) -> list[Section]:
    return [
        Section(
            f"With {sweep}",
            [
                _plot([run for run in runs if run.sweep == sweep]),
                Table(
                    ["algorithm", "items", "queries"],
                    [
                        [name, mean["size"], round(mean["queries"])]
                        for name, mean in methods.items()
                    ],
                    "Means over the plotted points.",
                ),
            ],
        )
        for sweep, methods in means(runs).items()
    ]


def _plot(runs: Sequence[Run]) -> Plot:
    varies = "remove" if runs[0].sweep == MANY else "threshold"
    places = sorted({getattr(run, varies) for run in runs})
    caption = f"Means over {len({run.seed for run in runs})} random instance(s)"
    caption += f", at the threshold {runs[0].threshold:g}." if varies == "remove" else "."
    with drawing(caption, columns=2, height=3.6) as plot:
        for axes, field in zip(plot.axes, ("size", "queries"), strict=True):
            for method in dict.fromkeys(run.method for run in runs):
                axes.plot(
                    places,
                    [mean_of(runs, field, method=method, **{varies: place}) for place in places],
                    color=_COLOR_OF.get(method.rpartition("-")[2], COLORS[-1]),
                    linestyle="--" if method.startswith("Alg1") else "-",
                    marker=".",
                    label=method,
                )
            axes.set(xlabel="items removed r" if varies == "remove" else "threshold", xticks=places)
        plot.axes[0].set(ylabel="items", ylim=(0, None))
        plot.axes[1].set(ylabel="queries", yscale="log")
        plot.axes[1].yaxis.set(
            major_locator=ticker.LogLocator(subs=(1, 2, 5)),
            major_formatter=ticker.EngFormatter(),
            minor_formatter=ticker.NullFormatter(),
        )
        plot.legend()
    return plot
