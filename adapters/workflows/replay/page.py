"""The page that `replay --report` writes."""

from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.adapters.reports.numbers import Amount, Share, amount, counted, first, percent
from online_robust.adapters.reports.page import Block, Page, Section, Table, Tiles, Warnings
from online_robust.adapters.workflows.replay import plots, wording
from online_robust.adapters.workflows.replay.benchmarks import TITLES, Row
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.replay.summary import Summary

_MOST_GROUPS, _MOST_ITEMS, _MOST_LISTED = 40, 20, 500


def replay_page(
    source: str,
    summary: Summary,
    replay: Recording,
    warnings: Sequence[str],
    reading: Sequence[tuple[str, str]],
) -> Page:
    """`reading` says how the log was read, as headings and their text."""
    sections = [
        Section("", [Warnings(warnings)] if warnings else []),
        Section("Next picks", list(_next_picks(summary))),
        Section("How well it did", [_headlines(summary), *_comparison(summary, replay)]),
        _groups(summary, replay),
        _items(summary, replay),
        *([_benchmarks(summary)] if summary.benchmarks else []),
        Section("How the log was read", [Table((), reading)]),
        Section("Details", list(_details(summary, replay))),
    ]
    return Page(f"Replay of {source}", sections, wording.setting(summary))


def _next_picks(summary: Summary) -> Iterator[Block]:
    upcoming = summary.upcoming
    yield first(upcoming.items, _MOST_LISTED) or "No item can be picked in the next round."
    if upcoming.exploring:
        yield f"Being tried out: {first(upcoming.exploring, _MOST_LISTED)}."


def _headlines(summary: Summary) -> Tiles:
    standing = summary.standing
    reward = wording.score(summary, standing.mean_reward)
    tiles = [(wording.reward_name(summary), reward, wording.reward_meaning(summary))]
    if once := standing.once:
        tiles.insert(0, ("At the end", percent(once["worst"]), wording.reached_once(summary)))
    if wording.has_reach(summary):
        picks = counted(standing.mean_size, "pick")
        tiles.append(("Targets reached", amount(standing.reach or 0), f"a round, with {picks}"))
    if len(standing.rewards) > 1:
        worst = min(standing.rewards, key=standing.rewards.__getitem__)
        own = wording.score(summary, standing.rewards[worst])
        tiles.append(("Group left furthest behind", worst, f"{own} over its rounds"))
    if summary.policy.feedback == "played":
        spent = percent(standing.exploration)
        tiles.append(("Spent on trying items out", spent, "of all picks"))
    return Tiles(tiles)


def _comparison(summary: Summary, replay: Recording) -> Iterator[Block]:
    if len(compared := wording.compared(summary)) > 1:
        yield wording.verdict(summary)
        header = ["Way of picking", wording.reward_name(summary), "Targets reached", "Items used"]
        rows = [
            [row.description, _score(summary, row.mean_reward), *map(_amount, row[-2:])]
            for row in compared
        ]
        if not wording.has_reach(summary):
            header, rows = header[:2] + header[3:], [row[:2] + row[3:] for row in rows]
        if means := wording.over_seeds(summary):
            header.insert(2, "Over all seeds")
            for cells, row in zip(rows, compared, strict=True):
                cells.insert(2, _score(summary, means[row.name]) if row.name in means else None)
        caption = (
            "Means over the rounds. The simple rules had the policy's budget, rules and feedback."
            " A fixed set is the same in every round, but is chosen with knowledge of them all."
        )
        yield Table(header, rows, caption)
    yield plots.rewards(summary, replay)


def _score(summary: Summary, reward: float) -> float:
    return Share(reward) if summary.standing.unit == "share" else reward


def _amount(mean: float | None) -> Amount | None:
    return None if mean is None else Amount(mean)


def _groups(summary: Summary, replay: Recording) -> Section:
    rewards, present = summary.standing.rewards, replay.engine.totals.groups
    names = sorted(rewards, key=rewards.__getitem__)
    rows = [
        (name, _score(summary, rewards[name]), int(present[name][0]))
        for name in names[:_MOST_GROUPS]
    ]
    caption = "The worst-off group can change by the round, so its mean can be below all of these."
    if len(names) > _MOST_GROUPS:
        caption += f" Only the lowest {_MOST_GROUPS} of {len(names):,} groups are shown."
    table = Table(["Group", "Mean score", "Rounds present"], rows, caption)
    if once := summary.standing.once:
        lowest = sorted(once["shares"].items(), key=lambda entry: entry[1])[:_MOST_GROUPS]
        ends = [(name, Amount(once["counts"][name]), Share(share)) for name, share in lowest]
        table = Table(["Group", "People reached", "Share"], ends, "At the end, each counted once.")
    return Section("Groups", [table, plots.groups(summary, names, replay)])


def _items(summary: Summary, replay: Recording) -> Section:
    ledger, fixed = replay.engine.ledger, summary.best_fixed_set
    most = np.argsort(-ledger.picks, kind="stable")[:_MOST_ITEMS]
    most = most[ledger.picks[most] > 0]
    shares = dict(
        zip(
            summary.policy.items.named(most), ledger.picks[most] / ledger.totals.scored, strict=True
        )
    )
    used = int(np.count_nonzero(ledger.picks))
    blocks: list[Block] = [f"The policy picked {counted(used, 'different item')}."]
    blocks += [plots.picks(shares, set(fixed))] if shares else []
    blocks += [f"The best fixed set found: {first(fixed, _MOST_LISTED)}."] if fixed else []
    return Section("Items picked most", blocks)


def _benchmarks(summary: Summary) -> Section:
    found = summary.benchmarks
    blocks: list[Block] = [f"{TITLES[name]}: {each.meaning}" for name, each in found.items()]
    rows = [row for each in found.values() for row in each.rows]
    table = _reward_table([wording.reward_rows(summary)[0], *rows])
    return Section("Offline solvers, with hindsight", [*blocks, table])


def _details(summary: Summary, replay: Recording) -> Iterator[Block]:
    yield _reward_table(wording.reward_rows(summary))
    yield Tiles(wording.regret_statements(summary))
    if summary.fixed and summary.regret:
        yield plots.regret(summary, replay, summary.fixed.trace, summary.regret)
    if summary.leads:
        yield (
            f"Policy {summary.name} runs several ways of choosing, its members, scores each on"
            " every round, and follows one that has been doing well."
        )
        yield Table(["Member", "How it chooses", "Rounds led"], wording.members(summary))
        if len(summary.leads) > 1:
            yield plots.leaders(replay)
    yield f"Settings: {wording.settings(summary)}"


def _reward_table(rows: Sequence[Row]) -> Table:
    cells = [(name, reward, Amount(size)) for name, reward, size in rows]
    return Table(["", "Mean reward", "Items used"], cells)
