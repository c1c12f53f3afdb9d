"""`solve minimax`: the feasible set whose highest cost is least."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import load_problem, solve_and_print
from online_robust.adapters.cli.structure_options import StructureOptions


@solve.command("minimax")
@with_option_groups
def solve_minimax(
    log: LogArgument,
    structure_options: StructureOptions,
    log_options: LogOptions,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="auto, mmin, ea, mmin-aa, ea-aa or relaxation.")
    ] = "auto",
    step: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For the modular problems: average, max, quadratic, all of these (surrogates, the"
            " default), or exact.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For all exact steps.  [default: 60]")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Keep the highest cost low: the groups' functions are costs."""
    from online_robust.offline.minimax.submin import minimax

    # The solver mixes the costs itself, so that it can report each one unmixed.
    items, costs = load_problem(log, replace(log_options, mix=None), seed)
    items, structure = structure_options.structure_for(items, log_options.encoding)
    mix = log_options.mix or 0.0
    solver = partial(
        minimax, costs, structure, algorithm=algorithm, step=step, mix=mix, time_limit=time_limit
    )
    solve_and_print(solver, items, as_json)
