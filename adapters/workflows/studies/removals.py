"""The data and the pages of the studies of robust cover and of deletion."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.readers.graphs import read_graph
from online_robust.adapters.reports.page import Section, Table
from online_robust.adapters.reports.plots import COLORS, Plot, drawing
from online_robust.arrays import FloatArray, IntArray
from online_robust.simulations.studies.cover import MANY, CoverRun, mean_of
from online_robust.simulations.studies.deletion import METHODS, SWEEPS, DeletionRun, Sweep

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


def means(runs: Sequence[CoverRun]) -> dict[str, dict[str, dict[str, float]]]:
    """The mean size and queries of each method in each sweep."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    for sweep, method in dict.fromkeys((run.sweep, run.method) for run in runs):
        found.setdefault(sweep, {})[method] = {
            field: mean_of(runs, field, sweep=sweep, method=method) for field in ("size", "queries")
        }
    return found


def cover_sections(runs: Sequence[CoverRun]) -> list[Section]:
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


def _plot(runs: Sequence[CoverRun]) -> Plot:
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


_AXIS_NAMES = {"budget": "budget k", "remove": "items removed τ"}
_HEADLINE = (50, 7)


def headline(runs: Sequence[DeletionRun]) -> dict[str, DeletionRun]:
    """Each method's run with k = 50 and τ = 7."""
    return {run.method: run for run in runs if (run.budget, run.remove) == _HEADLINE}


def deletion_sections(runs: Sequence[DeletionRun]) -> list[Section]:
    table = Table(
        ["algorithm", "before removal", "after the worst removal", "greedy adversary's estimate"],
        [
            [method, round(run.before), round(run.after), round(run.after_greedy_adversary)]
            for method, run in headline(runs).items()
        ],
        "People reached with k = 50 and τ = 7.",
    )
    return [
        Section("PRO, OSU and greedy", [_removals(runs), table]),
        Section("PRO's subroutines", [_subroutines(runs)]),
    ]


def _removals(runs: Sequence[DeletionRun]) -> Plot:
    caption = (
        "People who are chosen or have a chosen friend: after the worst removal (solid) and before"
        " it (dotted). A line ends where the algorithm's robust part no longer fits the budget."
    )
    with drawing(caption, columns=2, height=3.6, sharey=True) as plot:
        for axes, sweep in zip(plot.axes, SWEEPS, strict=False):
            _lines(axes, runs, sweep, "after")
            _lines(axes, runs, sweep, "before", linestyle=":")
        plot.axes[0].set(ylabel="people reached", ylim=(0, None))
        plot.legend()
    return plot


def _subroutines(runs: Sequence[DeletionRun]) -> Plot:
    with drawing("PRO over each subroutine; plain PRO uses lazy greedy.", columns=2) as plot:
        for axes, field in zip(plot.axes, ("after", "queries"), strict=True):
            _lines(axes, runs, SWEEPS[-1], field)
        plot.axes[0].set(ylabel="people reached after removal")
        plot.axes[1].set(ylabel="queries", ylim=(0, None))
        plot.legend()
    return plot


def _lines(
    axes: Axes, runs: Sequence[DeletionRun], sweep: Sweep, field: str, linestyle: str = "-"
) -> None:
    for method in sweep.methods:
        own = [run for run in runs if (run.sweep, run.method) == (sweep.title, method)]
        axes.plot(
            [getattr(run, sweep.varies) for run in own],
            [getattr(run, field) for run in own],
            color=COLORS[list(METHODS).index(method)],
            linestyle=linestyle,
            marker="." if linestyle == "-" else "",
            label=method,
        )
    ticks = sorted({getattr(run, sweep.varies) for run in runs if run.sweep == sweep.title})
    axes.set(title=sweep.title, xlabel=_AXIS_NAMES[sweep.varies], xticks=ticks)


FILE = "facebook_combined.txt"
CREDIT = "Data: ego-Facebook, from SNAP (McAuley and Leskovec 2012)."


def read_friendships(path: Path) -> IntArray:
    """Both arcs of each edge, a row each. Nodes are in numeric order, which is how ties break."""
    nodes, sources, targets, _ = read_graph(path, undirected=True)
    numbers = np.argsort(np.argsort([len(name) for name in nodes], kind="stable"))
    return np.column_stack([numbers[sources], numbers[targets]])
