"""What all `solve` commands share: reading the problem, and printing its solution."""

import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.cli.output import print_json, progress_bar
from online_robust.adapters.files.layout import CASCADES
from online_robust.adapters.muting import STDOUT, muted
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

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
TimeLimitOption = Annotated[
    float, typer.Option(metavar="SECONDS", help="Stop then, with the best set and bound so far.")
]
SearchTimeOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Settle for the best set so far after this long.  [default: 60 for ic and lt]",
    ),
]
# Fields with an entry for each group, which the text cuts short or leaves to --json.
_MOST_GROUPS, _JSON_ONLY = 24, ("group_samples", "confidence")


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
    from online_robust.offline.effort import DEFAULT_LIMIT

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


def solve_and_print(solver: Callable[..., "Result"], items: "Items", as_json: bool) -> None:
    """Call a solver that lacks only its `progress`, under a progress bar."""
    with muted(STDOUT), progress_bar() as progress:
        result = solver(progress=progress)
    _print_result(result, items, as_json)


def _print_result(result: "Result", items: "Items", as_json: bool) -> None:
    fields = result.to_json(items)
    if as_json:
        print_json(fields)
        return
    fields = _for_text(fields)
    width = max(map(len, fields)) + 2
    for name, value in fields.items():
        head = name.replace("_", " ").ljust(width)
        lines = textwrap.wrap(printable(_shown(value)), 100 - width, break_on_hyphens=False)
        print(head + f"\n{' ' * width}".join(lines))


def _for_text(given: dict[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in given.items() if name not in _JSON_ONLY}
    sets, chances = fields.pop("sets"), fields.pop("chances", None)
    if chances is not None:
        for at, (members, chance) in enumerate(zip(sets, chances, strict=True), 1):
            fields[f"set {at}"] = f"chance {chance:.4g}: {_shown(members)}"
    elif len(sets) > 1:
        fields |= {f"set {at}": members for at, members in enumerate(sets, 1)}
    for name in fields.keys() & {"interval", "reach_interval"}:
        fields[name] = f"{_span(fields[name])} (95%)"
    if intervals := fields.pop("group_intervals", None):
        key = next(
            key
            for key in ("groups", "utilities", "costs")
            if fields.get(key, {}).keys() == intervals.keys()
        )
        shares, many = fields[key], len(intervals) > _MOST_GROUPS
        names = sorted(shares, key=shares.get)[:_MOST_GROUPS] if many else shares
        fields[key] = [f"{name} {shares[name]:.4g} ({_span(intervals[name])})" for name in names]
        if many:
            fields[key].append(f"and {len(shares) - _MOST_GROUPS:,} that get more (see --json)")
    return fields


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
