"""`online-robust solve cover`, and `solve thresholds`, which has a budget in place of removals."""

from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import (
    LimitOption,
    by_group,
    effort_limit,
    load_problem,
    solve_and_print,
)

_ThresholdOption = Annotated[
    list[str],
    typer.Option(
        metavar="[GROUP=]T",
        help="The share that a group must get. Repeat it for groups that differ from the rest.",
    ),
]


@solve.command("cover")
@with_option_groups
def solve_cover(
    log: LogArgument,
    *,
    threshold: _ThresholdOption,
    remove: Annotated[int, typer.Option(metavar="R", help="How many items may drop out.")] = 0,
    slack: Annotated[
        float, typer.Option(metavar="A", help="The share of its threshold that a group may lack.")
    ] = 0.0,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="auto, algr, alg1, disjoint, or a subroutine for AlgR over it."
        ),
    ] = "auto",
    subroutine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="greedy (the default), randgr, thresgr or sep."),
    ] = None,
    decay: Annotated[
        float | None, typer.Option(help="For thresgr: how fast it lowers its bar.  [default: 0.2]")
    ] = None,
    limit: LimitOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    log_options: LogOptions,
) -> None:
    """Pick few items that hold every group to a threshold, even if some drop out."""
    from online_robust.offline.cover.solve import cover

    items, functions = load_problem(log, log_options, seed)
    solver = partial(
        cover,
        functions,
        by_group("--threshold", threshold, functions.names),
        remove,
        slack,
        algorithm=algorithm,
        subroutine=subroutine,
        decay=decay,
        seed=seed,
        limit=effort_limit(limit),
    )
    solve_and_print(solver, items, as_json)


@solve.command("thresholds")
@with_option_groups
def solve_thresholds(
    log: LogArgument,
    *,
    threshold: _ThresholdOption,
    budget: Annotated[int, typer.Option(metavar="K", help="How many items to pick.")],
    epsilon: Annotated[
        float | None, typer.Option(help="Each group gets 1-1/e-ε of its threshold.  [default: 0.1]")
    ] = None,
    tuple_size: Annotated[
        int | None, typer.Option(help="For two groups: try all tuples of this many items instead.")
    ] = None,
    limit: LimitOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    log_options: LogOptions,
) -> None:
    """Come near every group's threshold within a budget, or prove that it is too small."""
    from online_robust.offline.cover.within_budget import meet_thresholds

    items, functions = load_problem(log, log_options, seed)
    solver = partial(
        meet_thresholds,
        functions,
        by_group("--threshold", threshold, functions.names),
        budget,
        epsilon=epsilon,
        tuple_size=tuple_size,
        seed=seed,
        limit=effort_limit(limit),
    )
    solve_and_print(solver, items, as_json)
