"""`solve exact`: maximin or the cheapest cover, as a mixed-integer program."""

from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions, costs_from
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import load_problem, solve_and_print
from online_robust.errors import InputError


@solve.command("exact")
@with_option_groups
def solve_exact(
    log: LogArgument,
    budget_options: BudgetOptions,
    log_options: LogOptions,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="T",
            help="In place of a budget: find the fewest items, or the least --costs, that give"
            " every group T. 1 covers everything.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Stop then, with the best set and bound so far."),
    ] = 60.0,
    gap: Annotated[
        float, typer.Option(metavar="SHARE", help="Stop once the value is this near the bound.")
    ] = 0.0,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Find the best set for the worst-off group, or the cheapest cover, with proof."""
    from online_robust.offline.maximin.exact import exact_maximin
    from online_robust.offline.milp.cheapest_cover import exact_cover

    limited = budget_options != BudgetOptions(costs=budget_options.costs)
    if limited == (threshold is not None):
        raise InputError("give either a budget (--budget or --constraint) or a --threshold")
    items, functions = load_problem(log, log_options, seed)
    if threshold is None:
        constraint = budget_options.constraint_for(items, log_options.side_spelling)
        solver = partial(exact_maximin, functions, constraint)
    else:
        path = budget_options.costs
        costs = None if path is None else costs_from(path, items, log_options.side_spelling)
        solver = partial(exact_cover, functions, threshold, costs)
    solve_and_print(partial(solver, time_limit=time_limit, gap=gap), items, as_json)
