"""The `solve` commands that choose or score a set within one budget."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json
from online_robust.adapters.cli.policy_options import BudgetOptions, costs_from
from online_robust.adapters.cli.solving import (
    LimitOption,
    SearchTimeOption,
    SlackOption,
    effort_limit,
    load_mixed,
    load_problem,
    solve_and_print,
)
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.arrays import FloatArray


@solve.command("maximin")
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


@solve.command("lottery")
def solve_lottery(
    log: LogArgument,
    budget_options: BudgetOptions,
    log_options: LogOptions,
    time_limit: SearchTimeOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Find sets to draw one from, so that the worst-off group expects most."""
    from online_robust.offline.maximin.lottery import lottery

    (items, functions), mix = load_mixed(log, log_options, seed)
    constraint = budget_options.constraint_for(items, log_options.side_spelling)
    solver = partial(lottery, functions, constraint, mix=mix, time_limit=time_limit, seed=seed)
    solve_and_print(solver, items, as_json)


@solve.command("exact")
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
    from online_robust.offline.exact import exact_cover, exact_maximin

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


@solve.command("evaluate")
def solve_evaluate(
    log: LogArgument,
    chosen: Annotated[
        list[str], typer.Option(metavar="ITEMS", help="The items, as in a+b+c. It may be repeated.")
    ],
    log_options: LogOptions,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Say what the items that you have give each group, and all groups together."""
    from online_robust.adapters.workflows.keywords import pinned_items
    from online_robust.offline.reporting import evaluate
    from online_robust.validation import located

    if log_options.of_showings:
        from online_robust.adapters.workflows.rates import rate_of_set

        found = rate_of_set(log_options.open(log, seed), chosen)
        print_json(found.summary) if as_json else print(found.text())
        return
    (items, functions), mix = load_mixed(log, log_options, seed)
    with located("--chosen"):
        members = items.indices(pinned_items(chosen, items))
    solver = partial(evaluate, functions, members, mix=mix, seed=seed)
    solve_and_print(solver, items, as_json, ("bound", "status", "queries", "scoring_samples"))


@solve.command("maximize")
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
    from online_robust.offline.maximin.solve import maximize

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
