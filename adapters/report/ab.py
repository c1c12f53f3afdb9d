"""An experiment's verdict as an HTML page."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from online_robust.adapters.report.page import Section, Table, Tiles, render_page, shown
from online_robust.adapters.report.plots import COLORS, GREY, Plot, drawing, label
from online_robust.simulations.ab.experiment import Experiment
from online_robust.simulations.ab.verdict import Difference, Verdict

_MOST_PANELS, _MOST_GROUPS_DRAWN = 6, 30


def ab_page(experiment: Experiment, title: str = "A/B test") -> bytes:
    """A self-contained HTML page."""
    verdict = experiment.verdict()
    rival = _rival(verdict)
    sections = [
        Section("", [_tiles(verdict), *(f"Warning: {text}" for text in verdict.warnings)]),
        Section("The difference over time", [*_over_time(experiment, verdict), verdict.method]),
        Section("Arms", [_arms(verdict), _pairs(verdict)]),
    ]
    if verdict.groups:
        rows = [(name, each.observations, each.text) for name, each in verdict.groups.items()]
        table = Table(
            ("Group", "Observations", "Verdict"),
            rows,
            "The groups share one error rate among them, apart from that of the overall verdict.",
        )
        sections.append(Section("Groups", [_by_group(verdict, rival), table]))
    return render_page(title, sections, lead=verdict.text)


def _rival(verdict: Verdict) -> int:
    """The pair to show first: the winner and the runner-up, or else the first two arms."""
    own = [at for at, pair in enumerate(verdict.pairs) if verdict.winner in pair.arms]
    return min(own, key=lambda at: abs(verdict.pairs[at].estimate), default=0)


def _name(pair: Difference) -> str:
    return f"{label(pair.first)} − {label(pair.second)}"


def _tiles(verdict: Verdict) -> Tiles:
    pair = verdict.pairs[_rival(verdict)]
    pair = pair.seen_from(verdict.winner or pair.first)
    since = f"since round {verdict.decided_at:,}" if verdict.winner else "the test can go on"
    interval = f"between {shown(pair.lower)} and {shown(pair.upper)}"
    return Tiles(
        [
            ("Winner", verdict.winner or "none yet", since),
            (f"{pair.first} − {pair.second}", pair.estimate, interval),
            ("Rounds", verdict.rounds, f"in {verdict.mode} mode, at level {verdict.level:g}"),
        ]
    )


def _over_time(experiment: Experiment, verdict: Verdict) -> Iterator[Plot]:
    history = experiment.history()
    if not history:
        return
    places = list(dict.fromkeys([_rival(verdict), *range(len(verdict.pairs))]))[:_MOST_PANELS]
    caption = (
        "The mean difference up to each round, in its confidence sequence. An arm is shown to be"
        " ahead once the band leaves zero. The wide early part is cut off."
    )
    rounds = [number for number, _ in history]
    with drawing(caption, rows=len(places), height=3.2 if len(places) == 1 else 2.2) as plot:
        for axes, place in zip(plot.axes, places, strict=True):
            _band(axes, rounds, [pairs[place] for _, pairs in history])
            if verdict.decided_at and verdict.winner in verdict.pairs[place].arms:
                axes.axvline(verdict.decided_at, color=COLORS[1], ls="--", lw=1, label="decided")
        plot.axes[-1].set_xlabel("round")
        plot.legend()
    yield plot


def _band(axes: Axes, rounds: list[int], pairs: list[Difference]) -> None:
    estimate, lower, upper = np.array([(p.estimate, p.lower, p.upper) for p in pairs]).T
    axes.fill_between(rounds, lower, upper, color=COLORS[0], alpha=0.2, lw=0, label="interval")
    axes.plot(rounds, estimate, color=COLORS[0], label="estimate")
    axes.axhline(0, color=GREY, lw=1)
    settled = slice(len(rounds) // 8, None)
    low, high = min(lower[settled].min(), 0), max(upper[settled].max(), 0)
    axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
    axes.set_title(_name(pairs[0]))


def _arms(verdict: Verdict) -> Table:
    header = ["Arm", "Chance of playing", "Rounds played", "Mean reward", "Mean items"]
    reported = any(arm.mean_reported is not None for arm in verdict.arms.values())
    rows = [
        [name, arm.probability, arm.played, arm.mean_reward, arm.mean_size]
        + [arm.mean_reported] * reported
        for name, arm in verdict.arms.items()
    ]
    caption = "Rewards and sizes cover all rounds, whichever arm was played."
    return Table(header + ["Mean reported outcome"] * reported, rows, caption)


def _pairs(verdict: Verdict) -> Table:
    rows = [(p.first, p.second, p.estimate, p.lower, p.upper) for p in verdict.pairs]
    return Table(("First", "Second", "First − second", "At least", "At most"), rows)


def _by_group(verdict: Verdict, place: int) -> Plot:
    pairs = {name: finding.pairs[place] for name, finding in verdict.groups.items()}
    names = sorted(pairs, key=lambda name: pairs[name].estimate)
    caption = "The difference in each group's reward, with its interval."
    if len(names) > _MOST_GROUPS_DRAWN:
        names = names[: _MOST_GROUPS_DRAWN // 2] + names[-_MOST_GROUPS_DRAWN // 2 :]
        caption += f" These are the {len(names)} groups at the two extremes."
    with drawing(caption, height=0.9 + 0.25 * len(names)) as plot:
        axes, drawn = plot.axes[0], [pairs[name] for name in names]
        axes.hlines(range(len(names)), [p.lower for p in drawn], [p.upper for p in drawn])
        axes.plot([p.estimate for p in drawn], range(len(names)), "o")
        axes.axvline(0, color=GREY, lw=1)
        axes.set_yticks(range(len(names)), [label(name) for name in names])
        axes.set_ylim(-0.6, len(names) - 0.4)
        axes.set_title(_name(verdict.pairs[place]))
    return plot
