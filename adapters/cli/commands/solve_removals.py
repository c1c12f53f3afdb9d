"""The `solve` commands for drop-outs and thresholds: `deletion`, `cover` and `thresholds`."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.policy_options import BudgetOptions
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
    from online_robust.offline.cover.solve import meet_thresholds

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
