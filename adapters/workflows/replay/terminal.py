"""The summary that a replay prints."""

from collections.abc import Iterable, Iterator

from online_robust.adapters.printing import wrapped
from online_robust.adapters.reports.numbers import amount, counted, figure, first
from online_robust.adapters.workflows.replay import wording
from online_robust.adapters.workflows.replay.benchmarks import TITLES, Row
from online_robust.adapters.workflows.replay.summary import Summary

_MOST_GROUPS, _MOST_ITEMS = 6, 40
_NAME_WIDTH = 17


def summary_text(summary: Summary, detailed: bool = False) -> str:
    paragraphs = [
        _entries(_headlines(summary)),
        _entries(("Warning", warning) for warning in summary.warnings),
        _comparison(summary),
        wrapped(wording.verdict(summary)),
    ]
    for name, benchmark in summary.benchmarks.items():
        meaning = wrapped(f"{TITLES[name]}: {benchmark.meaning}")
        paragraphs.append([*meaning, *_rewards(benchmark.rows)])
    paragraphs.append(wrapped(wording.setting(summary)))
    if detailed:
        paragraphs.append(["  reward   items", *_rewards(wording.reward_rows(summary))])
        paragraphs.append(_entries(_details(summary)))
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _headlines(summary: Summary) -> Iterator[tuple[str, str]]:
    standing, upcoming = summary.standing, summary.upcoming
    yield "Next picks", first(upcoming.items, _MOST_ITEMS) or "none"
    if upcoming.exploring:
        yield "", f"Being tried out: {first(upcoming.exploring, _MOST_ITEMS)}"
    if once := standing.once:
        yield (
            "At the end",
            f"{wording.score(summary, once['worst'])} {wording.reached_once(summary)}",
        )
        shares = sorted(once["shares"].items(), key=lambda entry: entry[1])
        ends = [f"{g} {amount(once['counts'][g])} ({wording.score(summary, x)})" for g, x in shares]
        yield "People reached", first(ends, _MOST_GROUPS)
    reward = wording.score(summary, standing.mean_reward)
    yield wording.reward_name(summary), f"{reward} {wording.reward_meaning(summary)}"
    if wording.has_reach(summary):
        yield "Reached", f"{counted(standing.reach or 0, 'target')} a round, over all groups"
    groups = sorted(standing.rewards.items(), key=lambda entry: entry[1])
    scores = [f"{name} {wording.score(summary, reward)}" for name, reward in groups]
    yield "Groups' means" if once else "Each group", first(scores, _MOST_GROUPS)
    lowest = wording.score(summary, groups[0][1])
    if groups[0][1] > standing.mean_reward and lowest != reward and "blended" not in summary.traits:
        yield "", "These are higher, since the worst-off group changes from round to round."
    if spent := wording.exploration(summary):
        yield "Trying out", spent


def _comparison(summary: Summary) -> list[str]:
    rows, with_reach = wording.compared(summary), wording.has_reach(summary)
    if len(rows) < 2:
        return []
    heading = "score" if "blended" in summary.traits else "worst off"
    means = wording.over_seeds(summary)
    lines = [f"{heading:>9}" + "  all seeds" * bool(means) + "  reached" * with_reach + "  items"]
    for row in rows:
        reach = "" if row.reach is None else amount(row.reach)
        mean = wording.score(summary, means[row.name]) if row.name in means else ""
        head = f"{wording.score(summary, row.mean_reward):>9}" + f" {mean:>10}" * bool(means)
        head += f" {reach:>8}" * with_reach
        lines += wrapped(row.description, f"{head} {amount(row.mean_size):>6}   ")
    return lines


def _rewards(rows: Iterable[Row]) -> Iterator[str]:
    for name, mean, size in rows:
        yield from wrapped(name, f"{figure(mean):>8} {amount(size):>7}   ")


def _details(summary: Summary) -> Iterator[tuple[str, str]]:
    for name, value, meaning in wording.regret_statements(summary):
        yield name, value
        yield "", meaning
    yield "Best fixed set", first(summary.best_fixed_set, _MOST_ITEMS)
    yield (
        "Rounds led",
        ", ".join(f"{name} {led:,}" for name, _, led in wording.members(summary)),
    )
    yield "Settings", wording.settings(summary)


def _entries(entries: Iterable[tuple[str, str]]) -> list[str]:
    return [line for name, text in entries for line in wrapped(text, name.ljust(_NAME_WIDTH))]
