"""An experiment's verdict as an HTML page, with its plots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from online_robust.adapters.reports.numbers import Amount, Share, counted
from online_robust.adapters.reports.page import Block, Page, Section, Table, Tiles, Warnings
from online_robust.adapters.reports.plots import COLORS, GREY, Plot, drawing, labels
from online_robust.experiments.verdict import Difference, Intervals, Verdict, plain
from online_robust.wording import reworded

_MOST_PANELS, _MOST_GROUPS = 6, 30
# An axis reaches at most this many times as far from zero as the largest estimate does.
_WIDEST = 3


def over_time(history: Intervals, pairs: Mapping[int, Difference], verdict: Verdict) -> Plot:
    drawn, rounds = dict(islice(pairs.items(), _MOST_PANELS)), [number for number, _ in history]
    caption = (
        "The mean difference up to each round, with its interval. An arm is shown to be ahead once"
        " the band leaves zero. The axis fits the difference, so a wide band is cut off."
    )
    height = 3.2 if len(drawn) == 1 else 2.2
    with drawing(caption, name="difference", rows=len(drawn), height=height) as plot:
        for axes, (place, pair) in zip(plot.axes, drawn.items(), strict=True):
            _band(axes, rounds, [past[place].seen_from(pair.first) for _, past in history])
            axes.set_ylabel("percentage points" * verdict.in_points)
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
    axes.set_title(pair_name(pairs[0], labels))


def by_group(pairs: Mapping[str, Difference], heading: str) -> Plot:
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
        axes.set_yticks(rows, labels(names))
        axes.set(xlabel=heading.lower(), xlim=(low, high), ylim=(-0.6, len(names) - 0.4))
        axes.set_title(pair_name(drawn[0], labels))
    return plot


def _limits(pairs: Sequence[Difference]) -> tuple[float, float]:
    """They hold zero, every estimate, and as much of the intervals as leaves those readable."""
    reach = _WIDEST * max(abs(pair.estimate) for pair in pairs) or np.inf
    low = max(min(0, *(pair.lower for pair in pairs)), -reach)
    high = min(max(0, *(pair.upper for pair in pairs)), reach)
    room = (high - low) / 12
    return low - room, high + room


def pair_name(pair: Difference, spelled: Callable[[Sequence[str]], list[str]] = list) -> str:
    return " − ".join(spelled(pair.arms))


def verdict_page(
    verdict: Verdict, history: Intervals, title: str, reading: Sequence[tuple[str, str]] = ()
) -> Page:
    """`reading` says how the log was read, as headings and their text."""
    verdict, history = _in_its_unit(verdict, history)
    pairs = _leaders_first(verdict)
    warnings = [Warnings(verdict.warnings)] if verdict.warnings else []
    plots = [over_time(history, pairs, verdict)] if history else []
    sections = [
        Section("", [_tiles(verdict, pairs), *warnings, *map(reworded, verdict.advice)]),
        Section(
            "Which arm earns more",
            [*plots, _differences(verdict, pairs), verdict.method, verdict.assumes],
        ),
        Section("Which arm wins more rounds", list(_rounds_won(verdict, pairs))),
        Section("What each arm earned", [_arms(verdict)]),
    ]
    if verdict.groups:
        sections.append(Section("Which arm each group gains from", _groups(verdict, pairs)))
    if reading:
        sections.append(Section("How the log was read", [Table((), reading)]))
    return Page(title, sections, verdict.text)


def _in_its_unit(verdict: Verdict, history: Intervals) -> tuple[Verdict, Intervals]:
    """With the differences of shares in percentage points, as the verdict's text has them."""

    def scaled(pairs: Sequence[Difference], points: bool) -> tuple[Difference, ...]:
        by = 100 if points else 1
        return tuple(
            Difference(*p.arms, by * p.estimate, by * p.lower, by * p.upper) for p in pairs
        )

    shares, points = verdict.unit == "share", verdict.in_points
    groups = {g: replace(own, pairs=scaled(own.pairs, shares)) for g, own in verdict.groups.items()}
    verdict = replace(verdict, pairs=scaled(verdict.pairs, points), groups=groups)
    return verdict, [(number, scaled(pairs, points)) for number, pairs in history]


def _heading(points: bool) -> str:
    return "Difference, in percentage points" if points else "Difference"


def _leaders_first(verdict: Verdict) -> dict[int, Difference]:
    """The pairs by their places. The first is the leading arm against the next."""
    turned = {
        at: pair.seen_from(pair.second if pair.estimate < 0 else pair.first)
        for at, pair in enumerate(verdict.pairs)
    }
    leads = [pair.first for pair in turned.values()]
    leader = verdict.winner or max(verdict.arms, key=leads.count)
    order = sorted(turned, key=lambda at: (turned[at].first != leader, turned[at].estimate))
    return {at: turned[at] for at in order}


def _interval(pair: Difference) -> str:
    return f"{plain(pair.lower)} to {plain(pair.upper)}"


def _counts(verdict: Verdict, place: int, arm: str) -> tuple[int, int, int]:
    won = verdict.rounds_won_pairs[place]
    return (
        (won.wins, won.losses, won.ties) if arm == won.first else (won.losses, won.wins, won.ties)
    )


def _tiles(verdict: Verdict, pairs: dict[int, Difference]) -> Tiles:
    place, pair = next(iter(pairs.items()))
    going = "the test has ended" if verdict.ended else "the test can go on"
    since = f"since round {verdict.decided_at:,}" if verdict.winner else going
    figures: list[tuple[str, object, str]] = [("Earns more", verdict.winner or "undecided", since)]
    if verdict.rounds_won_pairs:
        wins, losses, ties = _counts(verdict, place, pair.first)
        counts = f"{pair.first} won {wins:,}, lost {losses:,} and tied {ties:,}"
        figures.append(("Wins more rounds", verdict.rounds_winner or "undecided", counts))
    unit, seeds = "percentage points " * verdict.in_points, counted(verdict.seeds, "seed")
    figures += [
        (pair_name(pair), plain(pair.estimate), f"{unit}a round, within {_interval(pair)}"),
        ("Rounds", verdict.rounds, f"{verdict.mode} mode, {verdict.feedback} feedback, {seeds}"),
    ]
    return Tiles(figures)


def _differences(verdict: Verdict, pairs: dict[int, Difference]) -> Table:
    rows = [(pair_name(pair), plain(pair.estimate), _interval(pair)) for pair in pairs.values()]
    return Table(("Arms", _heading(verdict.in_points), "Interval"), rows)


def _rounds_won(verdict: Verdict, pairs: dict[int, Difference]) -> Iterator[Block]:
    if won := verdict.rounds_won_pairs:
        rows = [
            (f"{p.first} against {p.second}", *_counts(verdict, at, p.first), won[at].winner)
            for at, p in pairs.items()
        ]
        caption = f"Counted from round {won[0].since:,}." if won[0].since > 1 else ""
        yield Table(("Arms", "Won", "Lost", "Tied", "Winner"), rows, caption)
    yield verdict.rounds_won_method


def _arms(verdict: Verdict) -> Table:
    header = ["Arm", "Reward", "Reach", "Items"]
    live, reward = verdict.mode == "live", Share if verdict.unit == "share" else Amount
    reported = any(arm.mean_reported is not None for arm in verdict.arms.values())
    rows = [
        [name, _cell(reward, arm.mean_reward), _cell(Amount, arm.reach)]
        + [_cell(Amount, arm.mean_size)]
        + [arm.played, Share(arm.probability)] * live
        + [arm.mean_reported] * reported
        for name, arm in verdict.arms.items()
    ]
    header += ["Rounds played", "Chance of playing"] * live + ["Reported outcome"] * reported
    return Table(header, rows, verdict.means_caption)


def _cell(kind: type[float], value: float | None) -> float | None:
    return None if value is None else kind(value)


def _groups(verdict: Verdict, pairs: dict[int, Difference]) -> list[Block]:
    place, lead = next(iter(pairs.items()))
    own = {name: each.pairs[place].seen_from(lead.first) for name, each in verdict.groups.items()}
    rows = [
        (name, plain(pair.estimate), _interval(pair), verdict.groups[name].winner)
        for name, pair in own.items()
    ]
    caption = (
        f"Each difference is {pair_name(lead)}. The groups share one error rate among them,"
        " apart from that of the overall verdict."
    )
    heading = _heading(verdict.unit == "share")
    return [by_group(own, heading), Table(("Group", heading, "Interval", "Winner"), rows, caption)]
