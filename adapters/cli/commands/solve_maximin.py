"""`solve maximin`: the set that does best for the worst-off group."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import (
    LimitOption,
    SearchTimeOption,
    SlackOption,
    effort_limit,
    load_mixed,
    solve_and_print,
)

if TYPE_CHECKING:
    from online_robust.arrays import FloatArray


@solve.command("maximin")
@with_option_groups
def solve_maximin(
    log: LogArgument,
    budget_options: BudgetOptions,
    log_options: LogOptions,
    floor: Annotated[
        float | None,
        typer.Option(metavar="S", help="Reach the most in total, with no group's share below S."),
    ] = None,
    time_limit: SearchTimeOption = None,
    epsilon: Annotated[
        float | None,
        typer.Option(metavar="E", help="Allow several feasible sets, to promise 1-E of the best."),
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="With --epsilon, the subroutine: greedy, threshold, stochastic, local-search,"
            " continuous, cost-benefit or bang-per-buck. Or a baseline: random or average.",
        ),
    ] = None,
    slack: SlackOption = None,
    lazy: Annotated[bool, typer.Option(help="With --epsilon: skip hopeless gains.")] = True,
    early_stop: Annotated[
        bool, typer.Option(help="With --epsilon: leave a level once it is decided.")
    ] = True,
    initialize: Annotated[
        bool, typer.Option(help="With --epsilon: bound the optimum before the search.")
    ] = True,
    max_weight: Annotated[
        float | None,
        typer.Option(
            metavar="W", help="Score the worst mean of the groups in which none weighs more than W."
        ),
    ] = None,
    limit: LimitOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the worst-off group, within the budget."""
    from online_robust.offline.maximin.extended import Speedups
    from online_robust.offline.maximin.solve import maximin

    (items, functions), mix = load_mixed(log, log_options, seed)
    solver = partial(
        maximin,
        functions,
        budget_options.constraint_for(items, log_options.side_spelling),
        epsilon=epsilon,
        algorithm=algorithm,
        slack=slack,
        speedups=Speedups(lazy, early_stop, initialize),
        vertices=_vertices(len(functions), max_weight, limit),
        mix=mix,
        floor=floor,
        time_limit=time_limit,
        seed=seed,
    )
    solve_and_print(solver, items, as_json)


def _vertices(groups: int, max_weight: float | None, limit: float | None) -> "FloatArray | None":
    import numpy as np

    from online_robust.errors import InputError
    from online_robust.offline.maximin.distributions import polytope_vertices
    from online_robust.validation import number

    if max_weight is None:
        if limit is not None:
            raise InputError("--limit is for the vertices of --max-weight")
        return None
    limits = np.full(groups, number("--max-weight", max_weight, 1 / groups, 1))
    return polytope_vertices(np.eye(groups), limits, limit=effort_limit(limit))
