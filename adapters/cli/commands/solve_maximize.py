"""`solve maximize`: one function, with no regard for who is worst off."""

from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import (
    SearchTimeOption,
    SlackOption,
    load_problem,
    solve_and_print,
)


@solve.command("maximize")
@with_option_groups
def solve_maximize(
    log: LogArgument,
    budget_options: BudgetOptions,
    log_options: LogOptions,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="greedy (the default), threshold, stochastic, local-search, continuous or"
            " cost-benefit (the default with --costs).",
        ),
    ] = None,
    slack: SlackOption = None,
    only: Annotated[
        str | None, typer.Option(metavar="GROUP", help="Maximize this group, not the mean.")
    ] = None,
    time_limit: SearchTimeOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the mean of the groups, or for one."""
    from online_robust.offline.maximize import maximize

    items, functions = load_problem(log, log_options, seed)
    solver = partial(
        maximize,
        functions,
        budget_options.constraint_for(items, log_options.side_spelling),
        algorithm=algorithm,
        slack=slack,
        only=only,
        time_limit=time_limit,
        seed=seed,
    )
    solve_and_print(solver, items, as_json)
