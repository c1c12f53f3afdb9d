"""`solve knapsacks`: the worst-off group, within several budgets."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import costs_from
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import OverrunOption, load_problem, solve_and_print
from online_robust.errors import InputError


@solve.command("knapsacks")
@with_option_groups
def solve_knapsacks(
    log: LogArgument,
    costs: Annotated[
        list[str], typer.Option(metavar="FILE", help="A table of item and cost, for each knapsack.")
    ],
    budget: Annotated[list[float], typer.Option(metavar="B", help="One for each --costs.")],
    log_options: LogOptions,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="greedy or continuous.")
    ] = "greedy",
    epsilon: OverrunOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the worst-off group, within several budgets."""
    from online_robust.constraints.knapsack import Knapsack
    from online_robust.offline.minimax.covering.knapsacks import maximin_knapsacks

    if len(costs) != len(budget):
        raise InputError(f"each of the {len(costs)} --costs needs one --budget; got {len(budget)}")
    items, functions = load_problem(log, replace(log_options, mix=None), seed)
    rows = [costs_from(path, items, log_options.side_spelling) for path in costs]
    solver = partial(
        maximin_knapsacks,
        functions,
        Knapsack(rows, budget),
        algorithm=algorithm,
        epsilon=epsilon,
        mix=log_options.mix or 0.0,
        seed=seed,
    )
    solve_and_print(solver, items, as_json)
