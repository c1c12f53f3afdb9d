"""The plots of a replay's report."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.reports.numbers import counted
from online_robust.adapters.reports.plots import (
    COLORS,
    GREY,
    Plot,
    as_percentages,
    drawing,
    label,
    labels,
)
from online_robust.adapters.workflows.replay import wording
from online_robust.adapters.workflows.replay.baselines import FULL_FEEDBACK
from online_robust.adapters.workflows.replay.recording import Recording, Trace
from online_robust.adapters.workflows.replay.summary import Interval, Summary
from online_robust.arrays import FloatArray

_POLICY, _FIXED = COLORS[0], COLORS[7]
_RULE_COLORS = COLORS[1], COLORS[3], COLORS[4]
_OWN_COLORS = {"random": GREY, FULL_FEEDBACK: COLORS[2]}
_MOST_PANELS = 12


def rewards(summary: Summary, replay: Recording) -> Plot:
    trace, colors = replay.trace, cycle(_RULE_COLORS)
    lines = [(label(summary.name), trace, _POLICY, "-")]
    for each in summary.baselines:
        color = _OWN_COLORS.get(each.name) or next(colors)
        name = "full feedback" if each.name == FULL_FEEDBACK else each.name
        lines.append((name, each.trace, color, "-"))
    lines += [("best fixed set", summary.fixed.trace, _FIXED, "--")] if summary.fixed else []
    caption = f"{wording.reward_name(summary)}, over time. Higher is better."
    with drawing(caption, name="rewards", rows=2, height=2.3, sharex=True) as plot:
        recent, so_far = plot.axes
        for at, (name, source, color, style) in enumerate(lines):
            look = {"label": name, "color": color, "linestyle": style, "zorder": 19 - at}
            look["linewidth"] = 1.1 if at else 2
            _line(recent, source, source.moving_means("reward", _window(trace)), look)
            _line(so_far, source, source.running_means("reward"), look)
        recent.set(title=_smoothing(trace).capitalize())
        so_far.set(title="Mean so far")
        for axes in plot.axes:
            _score_axis(axes, summary)
        _round_axis(so_far, trace)
        plot.legend()
    return plot


def regret(summary: Summary, replay: Recording, fixed: Trace, interval: Interval) -> Plot:
    trace = replay.trace
    caption = (
        "Mean regret so far. Lower is better, and below zero the policy is ahead. The solid line"
        " compares with the set that was best over the whole log."
    )
    with drawing(caption, name="regret") as plot:
        (axes,) = plot.axes
        axes.axhline(0, color=GREY, linewidth=0.8)
        behind = fixed.running_means("reward") - trace.running_means("reward")
        _line(axes, trace, behind, {"label": "against the best fixed set found", "color": _POLICY})
        if replay.ceilings:
            doubtful = summary.standing.estimated or not summary.complete
            name = "live ceiling, estimated" if doubtful else "live ceiling, for any fixed set"
            axes.plot(*zip(*replay.ceilings, strict=True), "--", color=COLORS[1], label=name)
        name = "proven interval at the end" if summary.proven else "interval at the end"
        axes.plot([trace.rounds] * 2, interval, "_-", color=_FIXED, label=name, clip_on=False)
        axes.set(ylabel="regret per round")
        _round_axis(axes, trace)
        plot.legend()
    return plot


def groups(summary: Summary, lowest_first: Sequence[str], replay: Recording) -> Plot:
    trace = replay.trace
    names = [name for name in lowest_first if name in replay.traced_groups][:_MOST_PANELS]
    columns = 2 if len(names) == 4 else min(len(names), 3)
    caption = f"Each group's score, {_smoothing(trace)}. The grey line is the worst off."
    if len(names) < len(lowest_first):
        caption += f" {len(names)} of the {len(lowest_first):,} groups are drawn."
    rows = math.ceil(len(names) / columns)
    with drawing(
        caption, name="groups", rows=rows, columns=columns, height=2.1, sharey=True
    ) as plot:
        reward = trace.moving_means("reward", _window(trace))
        for axes, name, title in zip(plot.axes, names, labels(names), strict=False):
            _line(axes, trace, reward, {"color": GREY, "linewidth": 0.9})
            own = trace.moving_means(f"group:{name}", _window(trace))
            _line(axes, trace, own, {"color": _POLICY})
            axes.set(title=title)
            _round_axis(axes, trace, ticks=9 // columns)
        for spare in plot.axes[len(names) :]:
            spare.remove()
        _score_axis(plot.axes[0], summary)
    return plot


def leaders(replay: Recording) -> Plot:
    trace = replay.trace
    names = sorted(replay.leads, key=lambda name: -replay.leads[name])
    lengths = np.diff(trace.ends(), prepend=0)
    shares = np.array([trace.sums(f"member:{name}")[0] / lengths for name in names])
    caption = "A member's row is filled where it led. Beside it is its share of all rounds."
    with drawing(caption, name="members", height=0.8 + 0.3 * len(names)) as plot:
        (axes,) = plot.axes
        edges = np.append(0, trace.ends()) + 0.5
        for row, led in enumerate(shares):
            base = row + 0.4
            axes.stairs(base - 0.8 * led, edges, baseline=base, fill=True, color=_POLICY)
        ticks = [f"{label(name)}  {replay.leads[name] / trace.rounds:.0%}" for name in names]
        axes.set_yticks(range(len(names)), ticks)
        axes.set(ylim=(len(names) - 0.4, -0.6))
        _round_axis(axes, trace)
    return plot


def picks(shares: Mapping[str, float], fixed: Collection[str]) -> Plot:
    caption = "The share of rounds in which each item was picked."
    with drawing(caption, name="picks", height=1 + 0.2 * len(shares)) as plot:
        (axes,) = plot.axes
        kinds = (True, "in the best fixed set found", _POLICY), (False, "not in it", COLORS[5])
        for inside, name, color in kinds:
            own = {
                row: shares[item] for row, item in enumerate(shares) if (item in fixed) == inside
            }
            if own:
                bars = axes.barh(list(own), list(own.values()), color=color, label=name)
                axes.bar_label(bars, fmt="{:.0%}", padding=3, color=GREY)
        axes.set_yticks(range(len(shares)), labels(shares))
        axes.set(ylim=(len(shares) - 0.4, -0.6))
        as_percentages(axes.xaxis)
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
        if fixed:
            plot.legend()
    return plot


def _score_axis(axes: Axes, summary: Summary) -> None:
    axes.set(ylim=(0, None))
    if summary.standing.unit == "share":
        as_percentages(axes.yaxis)


def _window(trace: Trace) -> int:
    return max(1, len(trace.spans) // 25)


def _smoothing(trace: Trace) -> str:
    rounds = _window(trace) * trace.width
    return "round by round" if rounds == 1 else f"mean of the last {counted(rounds, 'round')}"


def _line(axes: Axes, trace: Trace, values: FloatArray, look: Mapping[str, object]) -> None:
    # A line through a single point would not show.
    marker = "o" if len(values) <= 30 else ""
    axes.plot(trace.ends(), values, marker=marker, markersize=3)[0].set(**look)


def _round_axis(axes: Axes, trace: Trace, ticks: int = 8) -> None:
    """Rounds by their own names where those are text, such as dates, and else counted from 1."""
    axes.set(xlim=(0.5, trace.rounds + 0.5))
    if all(isinstance(name, str) for name in trace.labels):
        axes.set(xlabel="round")
        names = [label(str(name)) for name in trace.labels]
        fitting = min(ticks, max(1, ticks * 12 // max(map(len, names))))
        spans = range(0, len(names), math.ceil(len(names) / fitting))
        axes.set_xticks([at * trace.width + 1 for at in spans], [names[at] for at in spans])
    else:
        axes.set(xlabel="rounds played")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
