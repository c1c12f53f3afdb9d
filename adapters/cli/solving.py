"""What all `solve` commands share: reading the problem, and printing its solution."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.cli.output import print_json, progress_bar
from online_robust.adapters.muting import STDOUT, muted
from online_robust.adapters.printing import wrapped
from online_robust.adapters.readers.layout import CASCADES
from online_robust.errors import InputError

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


if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.offline.result import Result
    from online_robust.rounds.round import Round

LimitOption = Annotated[
    float | None,
    typer.Option(help="Refuse a run that is estimated at more steps than this.  [default: 1e7]"),
]
OverrunOption = Annotated[
    float | None,
    typer.Option(metavar="E", help="Allow the budgets to be exceeded, to promise 1-E of the best."),
]
SlackOption = Annotated[
    float | None,
    typer.Option(
        metavar="D", help="How much value an algorithm such as threshold trades for speed."
    ),
]
SearchTimeOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Settle for the best set so far after this long.  [default: 60 for ic and lt]",
    ),
]


class Problem(NamedTuple):
    items: "Items"
    functions: "Round"


def load_problem(path: str, options: LogOptions, seed: int = 0) -> Problem:
    """The functions of a one-round log, or each group's mean over the rounds of a longer one."""
    from online_robust.rounds.means import mean_round

    log = options.open(path, seed)
    functions = mean_round(log)
    if not len(functions):
        raise InputError(f"{path}: there is no function to work on, or each is zero everywhere")
    return Problem(log.items, functions)


def load_mixed(path: str, options: LogOptions, seed: int) -> tuple[Problem, float]:
    """The problem, and the mix if that is left to the solver: blended cascades cost more."""
    if options.model in CASCADES and options.mix is not None:
        options.layout().check()
        return load_problem(path, replace(options, mix=None), seed), options.mix
    return load_problem(path, options, seed), 0.0


def effort_limit(limit: float | None) -> float:
    """The value of a `LimitOption`."""
    from online_robust.offline.searching import DEFAULT_LIMIT

    return DEFAULT_LIMIT if limit is None else limit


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


def solve_and_print(
    solver: Callable[..., "Result"], items: "Items", as_json: bool, json_only: Collection[str] = ()
) -> None:
    """Call a solver that lacks only its `progress`, under a progress bar."""
    with muted(STDOUT), progress_bar() as progress:
        result = solver(progress=progress)
    fields = result.to_json(items)
    if as_json:
        print_json(fields)
    else:
        print(as_text({name: value for name, value in fields.items() if name not in json_only}))
