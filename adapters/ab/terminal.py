"""A verdict as the command prints it."""

from collections.abc import Iterator, Sequence

from online_robust.adapters.printing import wrapped
from online_robust.experiments.verdict import Verdict

_MOST_GROUPS, _MOST_PAIRS = 12, 6


def verdict_text(verdict: Verdict, log_rounds: int, learned: int, warnings: Sequence[str]) -> str:
    """`learned` counts the rounds of the history."""
    lines = _lines(verdict, log_rounds, learned, warnings)
    return "\n".join("\n".join(wrapped(line, indent=2)) for line in lines)


def _lines(
    verdict: Verdict, log_rounds: int, learned: int, warnings: Sequence[str]
) -> Iterator[str]:
    yield verdict.text
    won = [pair.text for pair in verdict.rounds_won_pairs[:_MOST_PAIRS]]
    yield from (text for text in won if text not in verdict.text)
    since = f"; decided since round {verdict.decided_at:,}" if verdict.winner else ""
    history = f", after a history of {learned:,}" if learned else ""
    yield f"Rounds: {verdict.rounds:,} of {log_rounds:,}{history}{since}."
    yield from verdict.advice
    yield from (f"Warning: {warning}" for warning in warnings)
    live = verdict.mode == "live"
    yield from ("", f"  reward   items{'    played' * live}     reach   arm")
    for name, arm in verdict.arms.items():
        reward, size = _figure(arm.mean_reward, 8, 4), _figure(arm.mean_size, 7, 1)
        played = f" {arm.played:9,}" * live
        yield f"{reward} {size}{played} {_figure(arm.reach, 9, 1)}   {name}"
    yield from (verdict.means_caption, "")
    for name, finding in list(verdict.groups.items())[:_MOST_GROUPS]:
        yield f"Group {name}: {finding.text}"
    if len(verdict.groups) > _MOST_GROUPS:
        yield f"--report and --json show all {len(verdict.groups):,} groups."
    yield from ("", verdict.method, "", verdict.rounds_won_method)


def _figure(value: float | None, width: int, decimals: int) -> str:
    return ("-" if value is None else f"{value:,.{decimals}f}").rjust(width)
