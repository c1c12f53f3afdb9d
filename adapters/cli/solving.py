"""What all `solve` commands share: reading the problem, and printing its solution."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

import online_robust
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.printing import STDOUT, muted, wrapped
from online_robust.adapters.readers.layout import CASCADES
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust import Items, Round

_SEARCH_TIME = "Settle for the best set so far after this long.  [default: 60 for ic and lt]"
SearchTimeOption = Annotated[float | None, typer.Option(metavar="SECONDS", help=_SEARCH_TIME)]
_MOST_GROUPS, _JSON_ONLY = 24, ("group_samples", "confidence")
_OF_A_SEARCH = ("bound", "status", "queries", "scoring_samples")


def as_text(result: Mapping[str, Any], *, searched: bool = True) -> str:
    """`result` is as `Result.to_json` gives it."""
    hidden = _JSON_ONLY if searched else _JSON_ONLY + _OF_A_SEARCH
    fields = _reworded({name: value for name, value in result.items() if name not in hidden})
    lines, listed = [], None
    if intervals := fields.pop("group_intervals", None):
        keys = "groups", "utilities", "costs"
        listed = next(key for key in keys if fields.get(key, {}).keys() == intervals.keys())
        fields[listed] = _with_intervals(fields[listed], intervals)
    width = max(map(len, fields)) + 2
    for name, value in fields.items():
        for at, entry in enumerate(value if name == listed else [_shown(value)]):
            lines += wrapped(entry, ("" if at else name.replace("_", " ")).ljust(width))
    return "\n".join(lines)


def _reworded(fields: dict[str, Any]) -> dict[str, Any]:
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
    return fields


def _with_intervals(shares: dict[str, float], intervals: dict[str, list[float]]) -> list[str]:
    more = len(shares) - _MOST_GROUPS
    names = sorted(shares, key=shares.__getitem__)[:_MOST_GROUPS] if more > 0 else shares
    lines = [f"{name} {shares[name]:.4g} ({_span(intervals[name])})" for name in names]
    return [*lines, f"and {more:,} that get more (see --json)"] if more > 0 else lines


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


@dataclass(frozen=True)
class Run:
    """What every `solve` command is given, and a solver's run on it."""

    log: LogArgument
    reading: LogOptions
    seed: SeedOption = 0
    as_json: JsonFlag = False

    def load(self, *, blend: bool = True) -> tuple["Items", "Round"]:
        """The log's items, and each group's mean over its rounds. `blend` applies --mix."""
        log = (self.reading if blend else replace(self.reading, mix=None)).open(self.log, self.seed)
        if not len(functions := online_robust.mean_round(log)):
            fault = "there is no function to work on, or each is zero everywhere"
            raise InputError(f"{self.log}: {fault}")
        return log.items, functions

    def load_mixed(self) -> tuple["Items", "Round", float]:
        """Also the mix, if that is left to the solver: blended cascades cost more."""
        if self.reading.model not in CASCADES or self.reading.mix is None:
            return *self.load(), 0.0
        self.reading.layout().check()
        return *self.load(blend=False), self.reading.mix

    def solve(self, solver: Any, items: "Items", *arguments: Any, **options: Any) -> None:
        """Call a solver under a progress bar, and print its result. None means its default."""
        given = {name: value for name, value in options.items() if value is not None}
        if "seed" in signature(solver).parameters:
            given["seed"] = self.seed
        with muted(STDOUT), progress_bar() as progress:
            fields = solver(*arguments, **given, progress=progress).to_json(items)
        if self.as_json:
            print_json(fields)
        else:
            print(as_text(fields, searched=solver is not online_robust.evaluate))


def by_group(option: str, given: Sequence[str], groups: Collection[str]) -> dict[str, float]:
    """A bare number is for all the groups that no GROUP=NUMBER names."""
    figures: dict[str | None, float] = {}
    for text in given:
        name, named, figure = text.rpartition("=")
        if (key := name if named else None) in figures:
            whom = f"group {name!r}" if named else "all groups"
            raise InputError(f"{option} is given twice for {whom}")
        try:
            figures[key] = float(figure)
        except ValueError:
            raise InputError(f"{option} must be NUMBER or GROUP=NUMBER; got {text!r}") from None
    shared = dict.fromkeys(groups, figures[None]) if None in figures else {}
    return shared | {name: figure for name, figure in figures.items() if name is not None}
