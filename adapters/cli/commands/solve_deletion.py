"""`online-robust solve deletion`."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import (
    LimitOption,
    effort_limit,
    load_problem,
    solve_and_print,
)


@dataclass(frozen=True)
class _AlgorithmOptions:
    subroutine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For pro and osu: greedy, threshold or stochastic."),
    ] = None
    slack: Annotated[
        float | None, typer.Option(help="The threshold or stochastic subroutine's.  [default: 0.1]")
    ] = None
    width: Annotated[
        int | None, typer.Option(help="For pro and osu: multiplies every bucket's size.")
    ] = None
    tuple_size: Annotated[
        int | None, typer.Option(help="For tuples: how many items are added at once.  [default: 2]")
    ] = None
    epsilon: Annotated[
        float | None, typer.Option(help="For constant: its accuracy.  [default: 0.1]")
    ] = None


@solve.command("deletion")
@with_option_groups
def solve_deletion(
    log: LogArgument,
    *,
    budget: BudgetOptions,
    remove: Annotated[int, typer.Option(metavar="TAU", help="How many items may drop out.")],
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto, pro, osu, greedy, 2-copy, equal-copies, halving-copies, ignore-first,"
            " ignore-two, tuples, constant or general.",
        ),
    ] = "auto",
    adversary: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="What finds the worst removal: optimal, greedy (an estimate from above), or auto,"
            " which is optimal within --limit.",
        ),
    ] = "auto",
    options: _AlgorithmOptions,
    limit: LimitOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    log_options: LogOptions,
) -> None:
    """Pick the set that keeps most when the worst few items drop out."""
    from online_robust.offline.deletion.solve import deletion

    items, functions = load_problem(log, log_options, seed)
    solver = partial(
        deletion,
        functions,
        budget.constraint_for(items, log_options.side_spelling),
        remove,
        algorithm=algorithm,
        adversary=adversary,
        seed=seed,
        limit=effort_limit(limit),
        **asdict(options),
    )
    solve_and_print(solver, items, as_json)
