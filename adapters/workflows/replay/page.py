"""The page that `replay --report` writes, with its plots."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from online_robust.adapters.reports import plots
from online_robust.adapters.reports.numbers import counted, first
from online_robust.adapters.reports.page import Block, Section, Table, Tiles, Warnings
from online_robust.adapters.reports.plots import COLORS, GREY, Plot, drawing, label, labels
from online_robust.adapters.workflows.replay import wording
from online_robust.adapters.workflows.replay.baselines import FULL_FEEDBACK
from online_robust.adapters.workflows.replay.recording import Recording, Trace
from online_robust.adapters.workflows.replay.summary import Summary
from online_robust.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS, _MOST_ITEMS, _MOST_LISTED, _MOST_PANELS = 40, 20, 500, 12
_POLICY, _FIXED = COLORS[0], COLORS[7]
_RULE_COLORS = COLORS[1], COLORS[3], COLORS[4]
_OWN_COLORS = {"random": GREY, FULL_FEEDBACK: COLORS[2]}


def replay_sections(summary: Summary, warnings: Sequence[str], reading: Section) -> list[Section]:
    upcoming, tiles = summary.upcoming, list(wording.headlines(summary))
    picks = [first(upcoming.items, _MOST_LISTED) or "No item can be picked in the next round."]
    if upcoming.exploring:
        picks.append(f"Being tried out: {first(upcoming.exploring, _MOST_LISTED)}.")
    (worst, reward, _), *others = summary.groups
    if others:
        own = f"{wording.score(summary, reward)} over its rounds"
        tiles.append(("Group left furthest behind", worst, own))
    compared = [wording.verdict(summary), wording.comparison(summary)]
    return [
        Section("", [Warnings(warnings)] if warnings else []),
        Section("Next picks", picks),
        Section("How well it did", [Tiles(tiles), *compared, _rewards_plot(summary)]),
        Section("Groups", [_groups_table(summary), _groups_plot(summary)]),
        Section("Items picked most", list(_items(summary))),
        Section("Offline solvers, with hindsight", wording.benchmarks(summary)),
        reading,
        Section("Details", list(_details(summary))),
    ]


def _groups_table(summary: Summary) -> Table:
    if summary.standing.once:
        ends = wording.reached(summary)[:_MOST_GROUPS]
        return Table(["Group", "People reached", "Share"], ends, "At the end, each counted once.")
    rows = [(g, wording.in_unit(summary, reward), rounds) for g, reward, rounds in summary.groups]
    caption = "The worst-off group can change by the round, so its mean can be below all of these."
    if len(rows) > _MOST_GROUPS:
        caption += f" Only the lowest {_MOST_GROUPS} of {len(rows):,} groups are shown."
    return Table(["Group", "Mean score", "Rounds present"], rows[:_MOST_GROUPS], caption)


def _items(summary: Summary) -> Iterator[Block]:
    ledger, fixed = summary.recording.engine.ledger, summary.best_fixed_set
    used = int(np.count_nonzero(ledger.picks))
    yield f"The policy picked {counted(used, 'different item')}."
    if used:
        most = np.argsort(-ledger.picks, kind="stable")[: min(used, _MOST_ITEMS)]
        shares = ledger.picks[most] / ledger.totals.scored
        yield _picks_plot(summary.policy.items.named(most), shares, set(fixed))
    if fixed:
        yield f"The best fixed set found: {first(fixed, _MOST_LISTED)}."


def _details(summary: Summary) -> Iterator[Block]:
    yield wording.reward_table(wording.reward_rows(summary))
    yield Tiles(wording.regret_statements(summary))
    if summary.fixed:
        yield _regret_plot(summary, summary.fixed.trace)
    if members := wording.members(summary):
        yield (
            f"Policy {summary.name} runs several ways of choosing, its members, scores each on"
            " every round, and follows one that has been doing well."
        )
        yield Table(["Member", "How it chooses", "Rounds led"], members)
        yield _members_plot(summary.recording) if len(members) > 1 else None
    yield f"Settings: {wording.settings(summary)}"


def _rewards_plot(summary: Summary) -> Plot:
    trace, colors = summary.recording.trace, cycle(_RULE_COLORS)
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
        _score_axes(plot, summary)
        _round_axis(so_far, trace)
        plot.legend()
    return plot


def _regret_plot(summary: Summary, fixed: Trace) -> Plot:
    replay, trace = summary.recording, summary.recording.trace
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
        interval = list(summary.in_hindsight["regret"].values())
        axes.plot([trace.rounds] * 2, interval, "_-", color=_FIXED, label=name, clip_on=False)
        axes.set(ylabel="regret per round")
        _round_axis(axes, trace)
        plot.legend()
    return plot


def _groups_plot(summary: Summary) -> Plot:
    trace, traced = summary.recording.trace, summary.recording.traced_groups
    names = [name for name, *_ in summary.groups if name in traced][:_MOST_PANELS]
    columns = 2 if len(names) == 4 else min(len(names), 3)
    caption = f"Each group's score, {_smoothing(trace)}. The grey line is the worst off."
    if len(names) < len(summary.groups):
        caption += f" {len(names)} of the {len(summary.groups):,} groups are drawn."
    rows = math.ceil(len(names) / columns)
    with drawing(caption, "groups", rows, columns, height=2.1, sharey=True) as plot:
        reward = trace.moving_means("reward", _window(trace))
        for axes, name, title in zip(plot.axes, names, labels(names), strict=False):
            _line(axes, trace, reward, {"color": GREY, "linewidth": 0.9})
            own = trace.moving_means(f"group:{name}", _window(trace))
            _line(axes, trace, own, {"color": _POLICY})
            axes.set(title=title)
            _round_axis(axes, trace, ticks=9 // columns)
        for spare in plot.axes[len(names) :]:
            spare.remove()
        _score_axes(plot, summary)
    return plot


def _members_plot(replay: Recording) -> Plot:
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


def _picks_plot(items: Sequence[str], shares: FloatArray, fixed: Collection[str]) -> Plot:
    caption = "The share of rounds in which each item was picked."
    with drawing(caption, name="picks", height=1 + 0.2 * len(shares)) as plot:
        (axes,) = plot.axes
        kinds = (True, "in the best fixed set found", _POLICY), (False, "not in it", COLORS[5])
        for inside, name, color in kinds:
            if rows := [row for row, item in enumerate(items) if (item in fixed) == inside]:
                bars = axes.barh(rows, shares[rows], color=color, label=name)
                axes.bar_label(bars, fmt="{:.0%}", padding=3, color=GREY)
        axes.set_yticks(range(len(shares)), labels(items))
        axes.set(ylim=(len(shares) - 0.4, -0.6))
        plots.as_percentages(axes.xaxis)
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
        if fixed:
            plot.legend()
    return plot


def _score_axes(plot: Plot, summary: Summary) -> None:
    for axes in plot.figure.axes:
        axes.set(ylim=(0, None))
        if summary.standing.unit == "share":
            plots.as_percentages(axes.yaxis)


def _window(trace: Trace) -> int:
    return max(1, len(trace.spans) // 25)


def _smoothing(trace: Trace) -> str:
    rounds = _window(trace) * trace.width
    return "round by round" if rounds == 1 else f"mean of the last {counted(rounds, 'round')}"


def _line(axes: "Axes", trace: Trace, values: FloatArray, look: Mapping[str, object]) -> None:
    # A line through a single point would not show.
    marker = "o" if len(values) <= 30 else ""
    axes.plot(trace.ends(), values, marker=marker, markersize=3)[0].set(**look)


def _round_axis(axes: "Axes", trace: Trace, ticks: int = 8) -> None:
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
        axes.locator_params("x", nbins=ticks, steps=None, integer=True, min_n_ticks=1)
        axes.xaxis.set_major_formatter("{x:,.0f}")
