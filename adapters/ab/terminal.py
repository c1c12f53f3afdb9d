"""A verdict as the command prints it."""

import textwrap
from collections.abc import Iterator, Sequence

from online_robust.adapters.printing import printable
from online_robust.simulations.ab.verdict import Verdict

_MOST_GROUPS, _MOST_PAIRS = 12, 6


def verdict_text(verdict: Verdict, log_rounds: int, warnings: Sequence[str]) -> str:
    return "\n".join(map(_wrapped, _lines(verdict, log_rounds, warnings)))


def _lines(verdict: Verdict, log_rounds: int, warnings: Sequence[str]) -> Iterator[str]:
    yield verdict.text
    won = [pair.text for pair in verdict.rounds_won_pairs[:_MOST_PAIRS]]
    yield from (text for text in won if text not in verdict.text)
    since = f"; decided since round {verdict.decided_at:,}" if verdict.winner else ""
    yield f"Rounds: {verdict.rounds:,} of {log_rounds:,}{since}."
    yield from verdict.advice
    yield from (f"Warning: {warning}" for warning in warnings)
    yield from ("", "  reward   items    played     reach   arm")
    for name, arm in verdict.arms.items():
        reward, size = _figure(arm.mean_reward, 8, 4), _figure(arm.mean_size, 7, 1)
        yield f"{reward} {size} {arm.played:9,} {_figure(arm.reach, 9, 1)}   {name}"
    yield from (verdict.means_caption, "")
    for name, finding in list(verdict.groups.items())[:_MOST_GROUPS]:
        yield f"Group {name}: {finding.text}"
    if len(verdict.groups) > _MOST_GROUPS:
        yield f"--report and --json show all {len(verdict.groups):,} groups."
    yield from ("", verdict.method, "", verdict.rounds_won_method)


def _figure(value: float | None, width: int, decimals: int) -> str:
    return ("-" if value is None else f"{value:,.{decimals}f}").rjust(width)


def _wrapped(line: str) -> str:
    return textwrap.fill(printable(line), 100, subsequent_indent="  ", break_on_hyphens=False)
