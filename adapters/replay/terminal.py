"""The summary that a replay prints."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator

from online_robust.adapters.printing import printable
from online_robust.adapters.report import replay_wording as wording
from online_robust.simulations.fixed_benchmarks.base import Row
from online_robust.simulations.fixed_benchmarks.catalog import TITLES
from online_robust.simulations.replay.summary import Summary

_MOST_GROUPS, _MOST_ITEMS = 6, 10
_NAME_WIDTH = 16


def summary_text(summary: Summary) -> str:
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    paragraphs = [
        [*_wrapped(wording.setting(summary), width), *_wrapped(wording.REWARD, width)],
        ["  reward   items", *_rewards(wording.reward_rows(summary), width)],
        _entries(_regrets(summary), width),
        _entries(_details(summary), width),
    ]
    for name, benchmark in summary.benchmarks.items():
        meaning = _wrapped(f"{TITLES[name]}: {benchmark.meaning}", width)
        paragraphs.append([*meaning, *_rewards(benchmark.rows, width)])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _rewards(rows: Iterable[Row], width: int) -> list[str]:
    lines = []
    for name, reward, size in rows:
        head = f"{wording.figure(reward):>8} {wording.size(size):>7}   "
        lines += _wrapped(name, width, head)
    return lines


def _regrets(summary: Summary) -> Iterator[tuple[str, str]]:
    for name, figure, meaning in wording.regret_statements(summary):
        yield name, figure
        yield "", meaning


def _details(summary: Summary) -> Iterator[tuple[str, str]]:
    groups = sorted(summary.standing.rewards.items(), key=lambda entry: entry[1])
    scores = [f"{name} {wording.figure(reward)}" for name, reward in groups]
    yield "Group means", wording.first(scores, _MOST_GROUPS)
    yield "Best fixed set", wording.first(summary.best_fixed_set, _MOST_ITEMS)
    yield "Next choice", wording.first(summary.upcoming.items, _MOST_ITEMS)
    for at, remark in enumerate(wording.remarks(summary)):
        yield "" if at else "Notes", remark


def _entries(entries: Iterator[tuple[str, str]], width: int) -> list[str]:
    wrapped = (_wrapped(text, width, name.ljust(_NAME_WIDTH)) for name, text in entries)
    return [line for lines in wrapped for line in lines]


def _wrapped(text: str, width: int, head: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_on_hyphens=False,
    )
