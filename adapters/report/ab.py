"""An experiment's verdict as an HTML page. Every difference on it has the arm that leads first."""

from collections.abc import Iterator, Sequence

from online_robust.adapters.report.ab_plots import History, by_group, over_time, pair_name
from online_robust.adapters.report.numbers import Amount, Share
from online_robust.adapters.report.page import Block, Page, Section, Table, Tiles, Warnings, shown
from online_robust.simulations.ab.verdict import Difference, Verdict


def verdict_page(
    verdict: Verdict, history: History, title: str, reading: Sequence[tuple[str, str]] = ()
) -> Page:
    """`reading` says how the log was read, as headings and their text."""
    pairs = _leaders_first(verdict)
    warnings = [Warnings(verdict.warnings)] if verdict.warnings else []
    plots = [over_time(history, pairs, verdict)] if history else []
    sections = [
        Section("", [_tiles(verdict, pairs), *warnings, *verdict.advice]),
        Section("Which arm earns more", [*plots, _differences(verdict, pairs), verdict.method]),
        Section("Which arm wins more rounds", list(_rounds_won(verdict, pairs))),
        Section("What each arm earned", [_arms(verdict)]),
    ]
    if verdict.groups:
        sections.append(Section("Which arm each group gains from", _groups(verdict, pairs)))
    if reading:
        sections.append(Section("How the log was read", [Table((), reading)]))
    return Page(title, sections, verdict.text)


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
    return f"{shown(pair.lower)} to {shown(pair.upper)}"


def _counts(verdict: Verdict, place: int, arm: str) -> tuple[int, int, int]:
    won = verdict.rounds_won_pairs[place]
    return (
        (won.wins, won.losses, won.ties) if arm == won.first else (won.losses, won.wins, won.ties)
    )


def _tiles(verdict: Verdict, pairs: dict[int, Difference]) -> Tiles:
    place, pair = next(iter(pairs.items()))
    since = f"since round {verdict.decided_at:,}" if verdict.winner else "the test can go on"
    figures: list[tuple[str, object, str]] = [("Earns more", verdict.winner or "undecided", since)]
    if verdict.rounds_won_pairs:
        wins, losses, ties = _counts(verdict, place, pair.first)
        counts = f"{pair.first} won {wins:,}, lost {losses:,} and tied {ties:,}"
        figures.append(("Wins more rounds", verdict.rounds_winner or "undecided", counts))
    figures += [
        (pair_name(pair), pair.estimate, f"a round, within {_interval(pair)}"),
        ("Rounds", verdict.rounds, f"{verdict.mode} mode, {verdict.feedback} feedback"),
    ]
    return Tiles(figures)


def _differences(verdict: Verdict, pairs: dict[int, Difference]) -> Table:
    rows = [(pair_name(pair), pair.estimate, _interval(pair)) for pair in pairs.values()]
    caption = "A difference of 0.01 is one percentage point." * (verdict.unit == "share")
    return Table(("Arms", "Difference", "Interval"), rows, caption)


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
        (name, pair.estimate, _interval(pair), verdict.groups[name].winner)
        for name, pair in own.items()
    ]
    caption = (
        f"Each difference is {pair_name(lead)}. The groups share one error rate among them,"
        " apart from that of the overall verdict."
    )
    return [by_group(own), Table(("Group", "Difference", "Interval", "Winner"), rows, caption)]
