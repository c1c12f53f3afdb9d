"""The page that `replay --report` writes."""

from collections.abc import Sequence

import numpy as np

from online_robust.adapters.report import replay_plots
from online_robust.adapters.report import replay_wording as wording
from online_robust.adapters.report.page import Block, Section, Table, Tiles, render_page, shown
from online_robust.simulations.fixed_benchmarks.base import Row
from online_robust.simulations.fixed_benchmarks.catalog import TITLES
from online_robust.simulations.replay.run import Replay
from online_robust.simulations.replay.summary import Summary
from online_robust.simulations.replay.trace import Trace

_MOST_GROUPS, _MOST_ITEMS, _MOST_LISTED = 40, 20, 500
_MEMBERS = {
    "forecast": "Greedy on past rounds, weighted by how well such rounds foretold the next",
    "guided": "Greedy on the last few rounds, among the items that a softmin member favours",
    "history": "Greedy and local search on a sample of all rounds",
    "recent": "Greedy on the last few rounds",
    "softmin": "OnlineSoftMin; the number is the share of its past that it keeps each round",
}


def replay_page(source: str, summary: Summary, replay: Replay, fixed: Trace) -> bytes:
    """`fixed` is the trace of the best fixed set found."""
    sections = [
        Section("", [_headlines(summary), f"{wording.REWARD} {wording.verdict(summary)}"]),
        _reward(summary, replay, fixed),
        _regret(summary, replay, fixed),
        *([_benchmarks(summary)] if summary.benchmarks else []),
        _groups(summary, replay),
        *([_members(summary, replay)] if summary.leads else []),
        _items(summary, replay),
        _run(summary),
    ]
    return render_page(f"Replay of {source}", sections, wording.setting(summary))


def _headlines(summary: Summary) -> Tiles:
    standing, hindsight = summary.standing, summary.hindsight
    worst = min(standing.rewards, key=standing.rewards.__getitem__)
    return Tiles(
        [
            (
                "Realized reward",
                standing.mean_reward,
                f"a round, with {wording.counted(standing.mean_size, 'item')}",
            ),
            (
                "Best fixed set in hindsight",
                wording.span((hindsight.lower, hindsight.upper)),
                f"a round, with {wording.counted(len(hindsight.items), 'item')}",
            ),
            ("Regret", wording.span(summary.regret), "a round; lower is better"),
            ("Worst-off group", worst, f"mean score {wording.figure(standing.rewards[worst])}"),
        ]
    )


def _reward(summary: Summary, replay: Replay, fixed: Trace) -> Section:
    caption = (
        "The baselines had the policy's budget. A fixed set is the same in every round, but is"
        " chosen with knowledge of them all."
    )
    table = _reward_table(wording.reward_rows(summary), caption)
    return Section("Reward", [replay_plots.rewards(summary, replay, fixed), table])


def _reward_table(rows: Sequence[Row], caption: str = "") -> Table:
    cells = [
        (name, reward, int(size) if size == int(size) else size) for name, reward, size in rows
    ]
    return Table(["", "Mean reward", "Items used"], cells, caption)


def _benchmarks(summary: Summary) -> Section:
    found = summary.benchmarks
    blocks: list[Block] = [f"{TITLES[name]}: {each.meaning}" for name, each in found.items()]
    rows = [row for each in found.values() for row in each.rows]
    table = _reward_table([wording.reward_rows(summary)[0], *rows])
    return Section("Benchmarks in hindsight", [*blocks, table])


def _regret(summary: Summary, replay: Replay, fixed: Trace) -> Section:
    plot = replay_plots.regret(summary, replay, fixed)
    return Section("Regret", [plot, Tiles(wording.regret_statements(summary))])


def _groups(summary: Summary, replay: Replay) -> Section:
    standing = summary.standing
    names = sorted(standing.rewards, key=standing.rewards.__getitem__)
    present = replay.engine.ledger.group_rewards
    header = ["Group", "Rounds present", "Realized mean", "Expected mean, at least"]
    rows = [
        (name, int(present[name][0]), standing.rewards[name], standing.expected_rewards.get(name))
        for name in names[:_MOST_GROUPS]
    ]
    caption = (
        "The worst-off group can change by the round, so the reward can be below all of these."
    )
    if len(names) > _MOST_GROUPS:
        caption += f" Only the lowest {_MOST_GROUPS} of {len(names):,} groups are shown."
    columns = len(header) - (not standing.expected_rewards)
    table = Table(header[:columns], [row[:columns] for row in rows], caption)
    return Section("Groups", [replay_plots.groups(names, replay), table])


def _members(summary: Summary, replay: Replay) -> Section:
    lead = (
        f"Policy {summary.policy.name} runs several ways of choosing, its members, scores each"
        " on every round, and follows one that has been doing well."
    )
    rows = [
        (name, _MEMBERS.get(name.partition("-")[0]), rounds)
        for name, rounds in sorted(summary.leads.items(), key=lambda entry: -entry[1])
    ]
    table = Table(["Member", "How it chooses", "Rounds led"], rows)
    return Section("Which member led", [lead, replay_plots.leaders(replay), table])


def _items(summary: Summary, replay: Replay) -> Section:
    ledger, fixed = replay.engine.ledger, summary.best_fixed_set
    most = np.argsort(-ledger.picks, kind="stable")[:_MOST_ITEMS]
    most = most[ledger.picks[most] > 0]
    shares = dict(
        zip(summary.policy.items.named(most), ledger.picks[most] / ledger.scored, strict=True)
    )
    used = int(np.count_nonzero(ledger.picks))
    blocks: list[Block] = [
        f"The policy chose {wording.counted(used, 'different item')}.",
        replay_plots.picks(shares, set(fixed)),
        f"The best fixed set found: {wording.first(fixed, _MOST_LISTED)}.",
        f"The choice for the next round: {wording.first(summary.upcoming.items, _MOST_LISTED)}.",
    ]
    return Section("Items chosen most", blocks)


def _run(summary: Summary) -> Section:
    policy = summary.policy
    options = {
        name: shown(value) if isinstance(value, bool) else value
        for name, value in policy.options().items()
        if value is not None
    }
    settings = {"policy": policy.name, "constraint": policy.constraint.kind} | options
    listed = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in settings.items())
    remarks = [f"{remark[0].upper()}{remark[1:]}." for remark in wording.remarks(summary)]
    return Section("This run", [f"Settings: {listed}.", *remarks])
