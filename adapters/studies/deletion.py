"""The page of the deletion study."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from online_robust.adapters.report.page import Section, Table
from online_robust.adapters.report.plots import COLORS, Plot, drawing
from online_robust.simulations.studies.deletion import METHODS, SWEEPS, Run, Sweep

_AXIS_NAMES = {"budget": "budget k", "remove": "items removed τ"}
_HEADLINE = (50, 7)


def headline(runs: Sequence[Run]) -> dict[str, Run]:
    """Each method's run with k = 50 and τ = 7."""
    return {run.method: run for run in runs if (run.budget, run.remove) == _HEADLINE}


def sections(runs: Sequence[Run]) -> list[Section]:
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


def _removals(runs: Sequence[Run]) -> Plot:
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


def _subroutines(runs: Sequence[Run]) -> Plot:
    with drawing("PRO over each subroutine; plain PRO uses lazy greedy.", columns=2) as plot:
        for axes, field in zip(plot.axes, ("after", "queries"), strict=True):
            _lines(axes, runs, SWEEPS[-1], field)
        plot.axes[0].set(ylabel="people reached after removal")
        plot.axes[1].set(ylabel="queries", ylim=(0, None))
        plot.legend()
    return plot


def _lines(axes: Axes, runs: Sequence[Run], sweep: Sweep, field: str, linestyle: str = "-") -> None:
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
