"""`solve maximize`: one function, with no regard for who is worst off."""

from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import SlackOption, load_problem, solve_and_print
from online_robust.progress import Progress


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
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the mean of the groups, or for one."""
    from dataclasses import replace

    from online_robust.objectives.sum import Sum
    from online_robust.offline.maximize import maximize
    from online_robust.offline.result import Result
    from online_robust.validation import one_of

    items, functions = load_problem(log, log_options, seed)
    names = functions.names
    if only is None:
        function = Sum(functions.functions).scaled(1 / len(names))
    else:
        function = functions.functions[names.index(one_of("--only", only, names))]
    constraint = budget_options.constraint_for(items, log_options.encoding)

    def solver(progress: Progress) -> Result:
        result = maximize(
            function, constraint, algorithm=algorithm, slack=slack, seed=seed, progress=progress
        )
        groups = dict(zip(names, functions.values(result.items).tolist(), strict=True))
        return replace(result, details={"groups": groups})

    solve_and_print(solver, items, as_json)
