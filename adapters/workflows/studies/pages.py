"""Each study, from its data to its page."""

from collections.abc import Callable, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.reports.page import Section, Table
from online_robust.adapters.reports.plots import COLORS, GREY, Plot, drawing
from online_robust.adapters.workflows.studies import data
from online_robust.objectives.base import Objective
from online_robust.objectives.influence import DominatingSet
from online_robust.progress import Progress
from online_robust.simulations.studies import cover, deletion, maximin, minimax
from online_robust.simulations.studies.runs import Study, means, split, where


class Setting(NamedTuple):
    """The data folder, and a seed for each random instance."""

    folder: Path | None
    seeds: range
    progress: Progress

    def read(self, reader: Callable[[Path], Any], name: str) -> Any:
        return reader(data.published(self.folder, name))


class Report(NamedTuple):
    study: Study
    title: str
    sections: list[Section]
    credit: str


def _curves(axes: Axes, runs: Sequence[Any], across: str, field: str, style: Any = None) -> None:
    """A line for each method, in its `style`, through the means of `field` along `across`."""
    for (method, own), marker in zip(split(runs).items(), cycle("os^v")):
        points = means(own, field, across)
        look = {"marker": marker, "markersize": 4} if style is None else style(method)
        axes.plot([*points], [*points.values()], label=method, **look)
    axes.set_xticks(sorted(split(runs, across)))


_COSTS = {"queries": "queries", "seconds": "CPU seconds"}
_VARIANTS = (*maximin.IMPROVED, maximin.PLAIN, *maximin.BASELINES)
_VARIANT_COLOR = dict(zip(_VARIANTS, (*COLORS[:5], GREY), strict=True))
_FEW_MOVIES = 3000


def maximin_parkinsons(setting: Setting) -> Report:
    function = maximin.information_gain(setting.read(data.read_measurements, data.PARKINSONS))
    return _variants(setting, function, maximin.PARKINSONS, data.PARKINSONS_CREDIT)


def maximin_exemplars(setting: Setting, large: bool) -> Report:
    genres = setting.read(data.read_genres, data.MOVIES)
    function = maximin.exemplar_gain(genres if large else genres[:_FEW_MOVIES])
    design = maximin.MANY_EXEMPLARS if large else maximin.EXEMPLARS
    return _variants(setting, function, design, data.GENRES_CREDIT)


def _variants(setting: Setting, function: Objective, design: maximin.Design, credit: str) -> Report:
    _, seeds, progress = setting
    study = maximin.compare(function, design, len(seeds), seeds[0], progress)
    runs, improved = study.runs, maximin.IMPROVED
    table = Table(
        ["method", *_COSTS.values(), "feasible sets", "worst group's value"],
        [
            [name, round(own["queries"]), own["seconds"], round(own["sets"]), own["value"]]
            for name, own in study.summary["medians"].items()
        ],
        "Medians. On information gain the baselines go on until they draw level with ext-Greedy;"
        " on clustering they take as many items as the variant that takes most.",
    )
    with drawing("The improved variants over all runs.", columns=2, height=2.6) as boxes:
        for axes, (field, title) in zip(boxes.axes, _COSTS.items(), strict=True):
            columns = [maximin.column(runs, name, field) for name in improved]
            axes.boxplot(columns, tick_labels=improved)
            axes.set(ylabel=title, ylim=(0, None))
        boxes.axes[0].yaxis.set_major_formatter("{x:,.0f}")
    with drawing("The first run, set by set. A dot marks where a method stops.") as growth:
        (axes,) = growth.axes
        for run in where(runs, run=1):
            style = "o--" if run.method in maximin.BASELINES else "o-"
            color = _VARIANT_COLOR[run.method]
            axes.plot([0, *run.values], style, label=run.method, color=color, markevery=[-1])
        axes.set(xlabel="feasible sets", ylabel="worst group's value")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        growth.legend()
    cost = Section("Cost", [_profiles(runs, design.variants), boxes, table])
    title = f"ext-A's variants: {design.title}, {function.size:,} items"
    return Report(study, title, [cost, Section("Value", [growth])], credit)


def _profiles(runs: Sequence[Any], variants: Sequence[str]) -> Plot:
    caption = (
        "Performance profiles: the share of the runs in which a variant costs at most so many times"
        " what the cheapest does. Higher is better."
    )
    with drawing(caption, columns=2, sharey=True) as plot:
        for axes, (field, title) in zip(plot.axes, _COSTS.items(), strict=True):
            ratios = maximin.performance_ratios(runs, variants, field)
            shares = [*np.linspace(0, 1, len(ratios) + 1), 1]
            for name, own in zip(variants, ratios.T, strict=True):
                steps = [1, *np.sort(own), ratios.max() ** 1.05]
                axes.step(steps, shares, where="post", label=name, color=_VARIANT_COLOR[name])
            axes.set(xlabel=f"{title}, over the least of the run")
            if ratios.max() > 4:
                axes.set_xscale("log", base=2)
        plot.axes[0].set(ylabel="share of runs")
        plot.legend()
    return plot


def minimax_synthetic(setting: Setting) -> Report:
    study = minimax.synthetic(setting.seeds, setting.progress)
    caption = f"Means over {len(setting.seeds)} random instances. Lower is better."
    with drawing(caption, columns=3, height=3.6) as plot:
        for axes, (panel, runs) in zip(plot.axes, split(study.runs, "panel").items(), strict=True):
            for shift, count in zip((-0.2, 0.2), minimax.COUNTS, strict=True):
                heights = means(where(runs, functions=count), "excess")
                places = np.arange(len(heights))
                axes.bar(places + shift, [*heights.values()], 0.4, label=f"{count} functions")
            axes.set_xticks(places, [*heights], rotation=40, ha="right")
            axes.set_title(panel)
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        plot.axes[0].set_ylabel("highest cost, above the best found")
        plot.legend()
    title = "Robust minimization on random costs"
    return Report(study, title, [Section("Results", [plot])], "Generated data.")


def minimax_house(setting: Setting) -> Report:
    points = setting.read(data.read_landmarks, data.HOUSE)
    study = minimax.house(points, setting.seeds[0], setting.progress)
    with drawing("Means over all pairs of frames at each distance.") as plot:
        _curves(plot.axes[0], study.runs, "gap", "accuracy")
        plot.axes[0].set(xlabel="frames apart", ylabel="landmarks matched rightly")
        plot.axes[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
        plot.legend()
    title = "Cooperative matching on CMU House"
    return Report(study, title, [Section("Results", [plot])], data.HOUSE_CREDIT)


def minimax_vocabulary(setting: Setting) -> Report:
    movies = setting.read(data.read_movies, data.MOVIES)
    study = minimax.vocabulary(movies, setting.seeds, setting.progress)
    labels = {"utility": "lowest of ten utilities", "seconds": "CPU seconds"}
    with drawing("Every set keeps to all ten vocabularies' budgets.", columns=2) as plot:
        for axes, field in zip(plot.axes, labels, strict=True):
            _curves(axes, study.runs, "budget", field)
            axes.set(xlabel="words allowed", ylabel=labels[field])
        plot.legend()
    title = "A limited vocabulary: movie titles as a stand-in for the paper's speech corpus"
    return Report(study, title, [Section("Results", [plot])], data.MOVIELENS_CREDIT)


def minimax_queries(setting: Setting) -> Report:
    movies = setting.read(data.read_movies, data.MOVIES)
    study = minimax.queries(movies, setting.seeds, setting.progress)
    caption = f"Means over {len(setting.seeds)} collections, each with four queries."
    labels = {"fewest": "movies for the worst query", "most": "movies for the best query"}
    panels = product(labels, split(study.runs, "constraint").items())
    with drawing(caption, rows=2, columns=2, height=2.8) as plot:
        for axes, (field, (constraint, runs)) in zip(plot.axes, panels, strict=True):
            _curves(axes, runs, "target", field)
            axes.set(xlabel=constraint, ylabel=labels[field], ylim=(0, None))
        plot.legend()
    title = "A summary for several queries: movie genres as a stand-in for the paper's images"
    return Report(study, title, [Section("Results", [plot])], data.MOVIELENS_CREDIT)


def deletion_facebook(setting: Setting) -> Report:
    reach = DominatingSet(setting.read(data.read_friendships, data.FACEBOOK))
    study = deletion.compare(reach, setting.seeds[0], setting.progress)

    def lines(axes: Axes, sweep: deletion.Sweep, field: str, style: str = ".-") -> None:
        def look(method: str) -> dict[str, Any]:
            color = COLORS[list(deletion.METHODS).index(method)]
            return {"color": color, "marker": style[:-1], "linestyle": style[-1]}

        own = where(study.runs, sweep=sweep.title)
        own.sort(key=lambda run: sweep.methods.index(run.method))
        _curves(axes, own, sweep.varies, field, look)
        across = "budget k" if sweep.varies == "budget" else "items removed τ"
        axes.set(title=sweep.title, xlabel=across)

    caption = (
        "People who are chosen or have a chosen friend: after the worst removal (solid) and before"
        " it (dotted). A line ends where the algorithm's robust part no longer fits the budget."
    )
    with drawing(caption, columns=2, height=3.6, sharey=True) as removals:
        for axes, sweep in zip(removals.axes, deletion.SWEEPS, strict=False):
            lines(axes, sweep, "after")
            lines(axes, sweep, "before", ":")
        removals.axes[0].set(ylabel="people reached", ylim=(0, None))
        removals.legend()
    with drawing("PRO over each subroutine; plain PRO uses lazy greedy.", columns=2) as subroutines:
        for axes, field in zip(subroutines.axes, ("after", "queries"), strict=True):
            lines(axes, deletion.SWEEPS[-1], field)
        subroutines.axes[0].set(ylabel="people reached after removal")
        subroutines.axes[1].set(ylabel="queries", ylim=(0, None))
        subroutines.legend()
    rows = [
        [method, round(run.before), round(run.after), round(run.after_greedy_adversary)]
        for method, (run, *_) in split(where(study.runs, budget=50, remove=7)).items()
    ]
    header = "algorithm", "before removal", "after the worst removal", "greedy adversary's estimate"
    table = Table(header, rows, "People reached with k = 50 and τ = 7.")
    main = Section("PRO, OSU and greedy", [removals, table])
    title = "Sets that survive drop-outs, on ego-Facebook"
    sections = [main, Section("PRO's subroutines", [subroutines])]
    return Report(study, title, sections, data.FACEBOOK_CREDIT)


def cover_facebook(setting: Setting, samples: int) -> Report:
    instance = cover.influence_groups(setting.read(data.read_friendships, data.FACEBOOK), samples)
    study = cover.compare(instance, (0.3, 0.4, 0.5, 0.6), setting.seeds, setting.progress)
    return _covers(study, "ego-Facebook", data.FACEBOOK_CREDIT)


def cover_movielens(setting: Setting) -> Report:
    instance = cover.movie_groups(*setting.read(data.read_ratings, data.RATINGS))
    study = cover.compare(instance, (0.004, 0.008, 0.012, 0.016), setting.seeds, setting.progress)
    return _covers(study, "MovieLens", data.MOVIELENS_CREDIT)


def _covers(study: Study, data_set: str, credit: str) -> Report:
    sections = []
    for sweep, runs in split(study.runs, "sweep").items():
        varies = "remove" if sweep == cover.MANY else "threshold"
        caption = f"Means over {len(split(runs, 'seed'))} random instance(s)"
        caption += f", at the threshold {runs[0].threshold:g}." if varies == "remove" else "."
        with drawing(caption, columns=2, height=3.6) as plot:
            for axes, field in zip(plot.axes, ("size", "queries"), strict=True):
                _curves(axes, runs, varies, field, _cover_look)
                axes.set(xlabel="items removed r" if varies == "remove" else "threshold")
            plot.axes[0].set(ylabel="items", ylim=(0, None))
            plot.axes[1].set(ylabel="queries", yscale="log")
            plot.axes[1].yaxis.set(
                major_locator=ticker.LogLocator(subs=(1, 2, 5)),
                major_formatter=ticker.EngFormatter(),
                minor_formatter=ticker.NullFormatter(),
            )
            plot.legend()
        methods = study.summary["means"][sweep].items()
        rows = [[name, mean["size"], round(mean["queries"])] for name, mean in methods]
        table = Table(["algorithm", "items", "queries"], rows, "Means over the plotted points.")
        sections.append(Section(f"With {sweep}", [plot, table]))
    return Report(study, f"The smallest robust covers, on {data_set}", sections, credit)


def _cover_look(method: str) -> dict[str, Any]:
    """A subroutine keeps its colour under every algorithm."""
    colors = dict(zip(("Greedy", "RandGr", "ThresGr", "Sep", "Disjoint"), COLORS, strict=False))
    color = colors.get(method.rpartition("-")[2], COLORS[-1])
    return {"color": color, "linestyle": "--" if method.startswith("Alg1") else "-", "marker": "."}


STUDIES: dict[str, Callable[..., Report]] = {
    "maximin-parkinsons": maximin_parkinsons,
    "maximin-exemplars": maximin_exemplars,
    "minimax-synthetic": minimax_synthetic,
    "minimax-house": minimax_house,
    "minimax-vocabulary": minimax_vocabulary,
    "minimax-queries": minimax_queries,
    "deletion-facebook": deletion_facebook,
    "cover-facebook": cover_facebook,
    "cover-movielens": cover_movielens,
}
