"""A solver's result as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from online_robust.adapters.printing import wrapped

_MOST_GROUPS, _JSON_ONLY = 24, ("group_samples", "confidence")


class _Lines(list[str]):
    """Entries that each begin a line."""


def as_text(result: Mapping[str, Any]) -> str:
    """`result` is as `Result.to_json` gives it."""
    fields, lines = _reworded(result), []
    width = max(map(len, fields)) + 2
    for name, value in fields.items():
        head = name.replace("_", " ")
        for entry in value if isinstance(value, _Lines) else [_shown(value)]:
            lines += wrapped(entry, head.ljust(width))
            head = ""
    return "\n".join(lines)


def _reworded(result: Mapping[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in result.items() if name not in _JSON_ONLY}
    sets, chances = fields.pop("sets"), fields.pop("chances", None)
    if chances is not None:
        # The union of a lottery's sets is nothing that could be played.
        del fields["items"]
        pairs = enumerate(zip(sets, chances, strict=True), 1)
        drawn = {f"set {at}": f"chance {odds:.4g}: {_shown(own)}" for at, (own, odds) in pairs}
        fields = drawn | fields
    elif len(sets) > 1:
        fields |= {f"set {at}": members for at, members in enumerate(sets, 1)}
    if fields.get("status") == "heuristic" and fields["bound"] is not None:
        fields["status"] += " (no factor is promised beforehand, but the bound holds)"
    for name in fields.keys() & {"interval", "reach_interval"}:
        fields[name] = f"{_span(fields[name])} (95%)"
    if intervals := fields.pop("group_intervals", None):
        key = next(
            key
            for key in ("groups", "utilities", "costs")
            if fields.get(key, {}).keys() == intervals.keys()
        )
        fields[key] = _with_intervals(fields[key], intervals)
    return fields


def _with_intervals(shares: dict[str, float], intervals: dict[str, list[float]]) -> _Lines:
    more = len(shares) - _MOST_GROUPS
    names = sorted(shares, key=shares.__getitem__)[:_MOST_GROUPS] if more > 0 else shares
    lines = _Lines(f"{name} {shares[name]:.4g} ({_span(intervals[name])})" for name in names)
    if more > 0:
        lines.append(f"and {more:,} that get more (see --json)")
    return lines


def _span(ends: Sequence[float]) -> str:
    return " to ".join(f"{end:,.0f}" if end >= 1000 else f"{end:.4g}" for end in ends)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_shown(entry)}" for name, entry in value.items()) or "none"
    if isinstance(value, list | tuple):
        nested = any(isinstance(entry, dict | list | tuple) for entry in value)
        return ("; " if nested else ", ").join(map(_shown, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"
    return "none" if value is None else str(value)
