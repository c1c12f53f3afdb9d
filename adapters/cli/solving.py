"""What all `solve` commands share: reading the problem, and printing its solution."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.cli.output import print_json, progress_bar
from online_robust.adapters.cli.result_text import as_text
from online_robust.adapters.files.layout import CASCADES
from online_robust.adapters.muting import STDOUT, muted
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
