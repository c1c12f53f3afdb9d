"""An experiment's verdict as an HTML page, with its plots."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from online_robust.adapters.reports.numbers import Amount, Share, counted
from online_robust.adapters.reports.page import Block, Page, Section, Table, Tiles, Warnings
from online_robust.adapters.reports.plots import COLORS, GREY, Plot, drawing, labels
from online_robust.experiments.verdict import Difference, Intervals, Verdict, plain
from online_robust.wording import reworded

_MOST_PANELS, _MOST_GROUPS = 6, 30
# An axis reaches at most this many times as far from zero as the largest estimate does.
_WIDEST = 3


def verdict_page(verdict: Verdict, history: Intervals, title: str, *more: Section) -> Page:
    """Differences of shares are in percentage points, as the verdict's text has them."""
    pairs, points = _leaders_first(verdict), verdict.in_points
    rows = [(_name(pair), plain(pair.estimate), _interval(pair)) for pair in pairs.values()]
    table = Table(("Arms", _heading(points), "Interval"), rows)
    plot = _over_time(history, pairs, verdict) if history else None
    advice = map(reworded, verdict.advice)
    sections = [
        Section("", [_tiles(verdict, pairs), Warnings(verdict.warnings), *advice]),
        Section("Which arm earns more", [plot, table, verdict.method, verdict.assumes]),
        Section("Which arm wins more rounds", list(_rounds_won(verdict, pairs))),
        Section("What each arm earned", [arms_table(verdict)]),
        Section("Which arm each group gains from", _groups(verdict, pairs)),
    ]
    return Page(title, [*sections, *more], verdict.text)


def arms_table(verdict: Verdict) -> Table:
    live, reward = verdict.mode == "live", Share if verdict.unit == "share" else Amount
    rows = [
        {
            "Arm": name,
            "Reward": reward.of(arm.mean_reward),
            "Reach": Amount.of(arm.reach),
            "Items": Amount.of(arm.mean_size),
            "Rounds played": arm.played if live else None,
            "Chance of playing": Share(arm.probability) if live else None,
            "Reported outcome": arm.mean_reported,
        }
        for name, arm in verdict.arms.items()
    ]
    return Table.of(rows, verdict.means_caption)


def _shown(pair: Difference, first: str, points: bool) -> Difference:
    """With that arm first, and in percentage `points` or as it is."""
    own, scale = pair.seen_from(first), 100 if points else 1
    return Difference(*own.arms, *(scale * figure for figure in own.figures().values()))


def _leaders_first(verdict: Verdict) -> dict[int, Difference]:
    """The pairs by their places. The first is the leading arm against the next."""
    leads = [pair.second if pair.estimate < 0 else pair.first for pair in verdict.pairs]
    turned = [
        _shown(p, lead, verdict.in_points) for p, lead in zip(verdict.pairs, leads, strict=True)
    ]
    leader = verdict.winner or max(verdict.arms, key=leads.count)
    return dict(
        sorted(enumerate(turned), key=lambda own: (own[1].first != leader, own[1].estimate))
    )


def _name(pair: Difference) -> str:
    return " − ".join(pair.arms)


def _heading(points: bool) -> str:
    return "Difference, in percentage points" if points else "Difference"


def _interval(pair: Difference) -> str:
    return f"{plain(pair.lower)} to {plain(pair.upper)}"


def _tiles(verdict: Verdict, pairs: dict[int, Difference]) -> Tiles:
    place, pair = next(iter(pairs.items()))
    going = "the test has ended" if verdict.ended else "the test can go on"
    since = f"since round {verdict.decided_at:,}" if verdict.winner else going
    figures: list[tuple[str, object, str]] = [("Earns more", verdict.winner or "undecided", since)]
    if verdict.rounds_won_pairs:
        wins, losses, ties = verdict.rounds_won_pairs[place].counts_of(pair.first)
        counts = f"{pair.first} won {wins:,}, lost {losses:,} and tied {ties:,}"
        figures.append(("Wins more rounds", verdict.rounds_winner or "undecided", counts))
    unit, seeds = "percentage points " * verdict.in_points, counted(verdict.seeds, "seed")
    figures += [
        (_name(pair), plain(pair.estimate), f"{unit}a round, within {_interval(pair)}"),
        ("Rounds", verdict.rounds, f"{verdict.mode} mode, {verdict.feedback} feedback, {seeds}"),
    ]
    return Tiles(figures)


def _rounds_won(verdict: Verdict, pairs: dict[int, Difference]) -> Iterator[Block]:
    if won := verdict.rounds_won_pairs:
        rows = [
            (f"{p.first} against {p.second}", *won[at].counts_of(p.first), won[at].winner)
            for at, p in pairs.items()
        ]
        caption = f"Counted from round {won[0].since:,}." if won[0].since > 1 else ""
        yield Table(("Arms", "Won", "Lost", "Tied", "Winner"), rows, caption)
    yield verdict.rounds_won_method


def _groups(verdict: Verdict, pairs: dict[int, Difference]) -> list[Block]:
    (place, lead), points = next(iter(pairs.items())), verdict.unit == "share"
    own = {g: _shown(each.pairs[place], lead.first, points) for g, each in verdict.groups.items()}
    rows = [(g, plain(p.estimate), _interval(p), verdict.groups[g].winner) for g, p in own.items()]
    caption = (
        f"Each difference is {_name(lead)}. The groups share one error rate among them,"
        " apart from that of the overall verdict."
    )
    table = Table(("Group", _heading(points), "Interval", "Winner"), rows, caption)
    return [_by_group(own, _heading(points)), table] if own else []


def _over_time(history: Intervals, pairs: Mapping[int, Difference], verdict: Verdict) -> Plot:
    drawn, rounds = dict(islice(pairs.items(), _MOST_PANELS)), [number for number, _ in history]
    caption = (
        "The mean difference up to each round, with its interval. An arm is shown to be ahead once"
        " the band leaves zero. The axis fits the difference, so a wide band is cut off."
    )
    with drawing(caption, "difference", len(drawn), height=2.2 if len(drawn) > 1 else 3.2) as plot:
        for axes, (place, pair) in zip(plot.axes, drawn.items(), strict=True):
            past = [_shown(then[place], pair.first, verdict.in_points) for _, then in history]
            estimate, *ends = np.array([(p.estimate, p.lower, p.upper) for p in past]).T
            axes.fill_between(rounds, *ends, color=COLORS[0], alpha=0.2, lw=0, label="interval")
            axes.plot(rounds, estimate, color=COLORS[0], label="estimate")
            axes.axhline(0, color=GREY, lw=1)
            axes.set(title=" − ".join(labels(pair.arms)), ylim=_limits(past[len(past) // 4 :]))
            axes.set_ylabel("percentage points" * verdict.in_points)
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
            if verdict.decided_at and verdict.winner in pair.arms:
                axes.axvline(verdict.decided_at, color=COLORS[1], ls="--", lw=1, label="decided")
        plot.axes[-1].set_xlabel("round")
        plot.legend()
    return plot


def _by_group(pairs: Mapping[str, Difference], heading: str) -> Plot:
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
        axes.set_title(" − ".join(labels(drawn[0].arms)))
    return plot


def _limits(pairs: Sequence[Difference]) -> tuple[float, float]:
    """They hold zero, every estimate, and as much of the intervals as leaves those readable."""
    reach = _WIDEST * max(abs(pair.estimate) for pair in pairs) or np.inf
    low = max(min(0, *(pair.lower for pair in pairs)), -reach)
    high = min(max(0, *(pair.upper for pair in pairs)), reach)
    room = (high - low) / 12
    return low - room, high + room
