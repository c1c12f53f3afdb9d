"""The data and the plots of Iyer's studies."""

import re
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.reports.plots import Plot, drawing
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.simulations.studies import (
    minimax_house,
    minimax_queries,
    minimax_synthetic,
    minimax_vocabulary,
)
from online_robust.simulations.studies.minimax_vocabulary import Movie

HOUSE, MOVIES = "cmu-house.csv", "ml-latest-small/movies.csv"
HOUSE_CREDIT = "Data: the CMU House sequence, with the landmarks of Caetano et al. (2009)."


def read_landmarks(path: Path) -> FloatArray:
    """Positions by frame and landmark."""
    table = read_table(path, ["frame", "landmark", "x", "y"])
    frames, landmarks = (
        np.unique(table.numbers(column), return_inverse=True)[1] for column in ("frame", "landmark")
    )
    points = np.full((frames.max() + 1, landmarks.max() + 1, 2), np.nan)
    points[frames, landmarks] = np.column_stack([table.numbers("x"), table.numbers("y")])
    if np.isnan(points).any() or len(points) <= 10 or points.shape[1] < 3:
        raise InputError(f"{path}: expected over 10 frames, each with the same 3 or more landmarks")
    return points


def read_movies(path: Path) -> list[Movie]:
    """The movies that have a genre, with their titles' words but not the year."""
    table = read_table(path, ["title", "genres"])
    movies = [
        Movie(frozenset(re.findall(r"[^\W\d]+", title.lower())), frozenset(genres.split("|")))
        for title, genres in zip(table.text("title"), table.text("genres"), strict=True)
        if genres not in ("", "(no genres listed)")
    ]
    if len(movies) < 25:
        raise InputError(f"{path}: expected at least 25 movies with genres; found {len(movies)}")
    return movies


def synthetic_plot(runs: Sequence[minimax_synthetic.SyntheticRun]) -> Plot:
    caption = f"Means over {len({run.seed for run in runs})} random instances. Lower is better."
    with drawing(caption, columns=3, height=3.6) as plot:
        for axes, panel in zip(plot.axes, minimax_synthetic.PANELS, strict=True):
            for shift, count in zip((-0.2, 0.2), minimax_synthetic.COUNTS, strict=True):
                some = [run for run in runs if (run.panel, run.functions) == (panel, count)]
                methods = list(dict.fromkeys(run.method for run in some))
                heights = [minimax_synthetic.excess(some, method) for method in methods]
                places = np.arange(len(methods))
                axes.bar(places + shift, heights, 0.4, label=f"{count} functions")
            axes.set_xticks(places, methods, rotation=40, ha="right")
            axes.set_title(panel)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        plot.axes[0].set_ylabel("highest cost, above the best found")
        plot.legend()
    return plot


def house_plot(runs: Sequence[minimax_house.HouseRun]) -> Plot:
    with drawing("Means over all pairs of frames at each distance.") as plot:
        _curves(plot.axes[0], runs, "gap", "accuracy")
        plot.axes[0].set(xlabel="frames apart", ylabel="landmarks matched rightly")
        plot.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
        plot.legend()
    return plot


def vocabulary_plot(runs: Sequence[minimax_vocabulary.VocabularyRun]) -> Plot:
    with drawing("Every set keeps to all ten vocabularies' budgets.", columns=2) as plot:
        titles = {"utility": "lowest of ten utilities", "seconds": "CPU seconds"}
        for axes, (field, title) in zip(plot.axes, titles.items(), strict=True):
            _curves(axes, runs, "budget", field)
            axes.set(xlabel="words allowed", ylabel=title)
        plot.legend()
    return plot


def queries_plot(runs: Sequence[minimax_queries.QueryRun]) -> Plot:
    caption = f"Means over {len({run.seed for run in runs})} collections, each with four queries."
    titles = {"fewest": "movies for the worst query", "most": "movies for the best query"}
    with drawing(caption, rows=2, columns=2, height=2.8) as plot:
        panels = iter(plot.axes)
        for field, title in titles.items():
            for constraint in (minimax_queries.SIZE, minimax_queries.COVERAGE):
                some = [run for run in runs if run.constraint == constraint]
                _curves(axes := next(panels), some, "target", field)
                axes.set(xlabel=constraint, ylabel=title, ylim=(0, None))
        plot.legend()
    return plot


def _curves(axes: Axes, runs: Sequence[Any], across: str, field: str) -> None:
    """A line for each method, through the means of `field` at each value of `across`."""
    places = sorted({getattr(run, across) for run in runs})
    for method, marker in zip(dict.fromkeys(run.method for run in runs), "os^v", strict=False):
        own = [run for run in runs if run.method == method]
        means = [fmean(getattr(r, field) for r in own if getattr(r, across) == at) for at in places]
        axes.plot(places, means, marker=marker, markersize=4, label=method)
    axes.set_xticks(places)
