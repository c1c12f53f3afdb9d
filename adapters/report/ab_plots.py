"""The plots of an A/B test. Their axes fit the effect, so a much wider interval is cut off."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from online_robust.adapters.report.plots import COLORS, GREY, Plot, drawing, label
from online_robust.simulations.ab.verdict import Difference, Verdict

History: TypeAlias = Sequence[tuple[int, tuple[Difference, ...]]]

_MOST_PANELS, _MOST_GROUPS = 6, 30
# An axis reaches at most this many times as far from zero as the largest estimate does.
_WIDEST = 3


def over_time(history: History, pairs: Mapping[int, Difference], verdict: Verdict) -> Plot:
    drawn, rounds = dict(islice(pairs.items(), _MOST_PANELS)), [number for number, _ in history]
    caption = (
        "The mean difference up to each round, with its interval. An arm is shown to be ahead once"
        " the band leaves zero. The axis fits the difference, so a wide band is cut off."
    )
    height = 3.2 if len(drawn) == 1 else 2.2
    with drawing(caption, name="difference", rows=len(drawn), height=height) as plot:
        for axes, (place, pair) in zip(plot.axes, drawn.items(), strict=True):
            _band(axes, rounds, [past[place].seen_from(pair.first) for _, past in history])
            if verdict.decided_at and verdict.winner in pair.arms:
                axes.axvline(verdict.decided_at, color=COLORS[1], ls="--", lw=1, label="decided")
        plot.axes[-1].set_xlabel("round")
        plot.legend()
    return plot


def _band(axes: Axes, rounds: list[int], pairs: list[Difference]) -> None:
    estimate, lower, upper = np.array([(p.estimate, p.lower, p.upper) for p in pairs]).T
    axes.fill_between(rounds, lower, upper, color=COLORS[0], alpha=0.2, lw=0, label="interval")
    axes.plot(rounds, estimate, color=COLORS[0], label="estimate")
    axes.axhline(0, color=GREY, lw=1)
    axes.set_ylim(_limits(pairs[len(pairs) // 4 :]))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_title(pair_name(pairs[0], label))


def by_group(pairs: Mapping[str, Difference]) -> Plot:
    names = sorted(pairs, key=lambda name: pairs[name].estimate)
    caption = "The difference in each group's reward. An arrow marks an interval that goes further."
    if len(names) > _MOST_GROUPS:
        names = names[: _MOST_GROUPS // 2] + names[-_MOST_GROUPS // 2 :]
        caption += f" These are the {len(names)} groups at the two extremes."
    with drawing(caption, name="groups", height=0.9 + 0.25 * len(names)) as plot:
        axes, drawn, rows = plot.axes[0], [pairs[name] for name in names], np.arange(len(names))
        lower, upper = np.array([(p.lower, p.upper) for p in drawn]).T
        low, high = _limits(drawn)
        axes.hlines(rows, lower, upper)
        axes.plot([p.estimate for p in drawn], rows, "o")
        for end, beyond, arrow in ((low, lower < low, "<"), (high, upper > high, ">")):
            if beyond.any():
                axes.plot([end] * beyond.sum(), rows[beyond], arrow, color=COLORS[0], clip_on=False)
        axes.axvline(0, color=GREY, lw=1)
        axes.set_yticks(rows, [label(name) for name in names])
        axes.set(xlim=(low, high), ylim=(-0.6, len(names) - 0.4))
        axes.set_title(pair_name(drawn[0], label))
    return plot


def _limits(pairs: Sequence[Difference]) -> tuple[float, float]:
    """They hold zero, every estimate, and as much of the intervals as leaves those readable."""
    reach = _WIDEST * max(abs(pair.estimate) for pair in pairs) or np.inf
    low = max(min(0, *(pair.lower for pair in pairs)), -reach)
    high = min(max(0, *(pair.upper for pair in pairs)), reach)
    room = (high - low) / 12
    return low - room, high + room


def pair_name(pair: Difference, spelled: Callable[[str], str] = str) -> str:
    return f"{spelled(pair.first)} − {spelled(pair.second)}"
