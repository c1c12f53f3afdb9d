"""`online-robust solve cover`, and `solve thresholds`, which has a budget in place of removals."""

from collections.abc import Sequence
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.limited_run import LimitedRun
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.solving import load_problem
from online_robust.errors import InputError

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
    run: LimitedRun,
    log_options: LogOptions,
) -> None:
    """Pick few items that hold every group to a threshold, even if some drop out."""
    from online_robust.offline.cover.solve import cover

    items, functions = load_problem(log, log_options, run.seed)
    options = {"algorithm": algorithm, "subroutine": subroutine, "decay": decay}
    thresholds = _by_group(threshold, functions.names)
    run.solve(items, cover, functions, thresholds, remove, slack, **options)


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
    run: LimitedRun,
    log_options: LogOptions,
) -> None:
    """Come near every group's threshold within a budget, or prove that it is too small."""
    from online_robust.offline.cover.within_budget import meet_thresholds

    items, functions = load_problem(log, log_options, run.seed)
    arguments = functions, _by_group(threshold, functions.names), budget
    run.solve(items, meet_thresholds, *arguments, epsilon=epsilon, tuple_size=tuple_size)


def _by_group(given: Sequence[str], groups: Sequence[str]) -> dict[str, float]:
    thresholds: dict[str | None, float] = {}
    for text in given:
        name, equals, share = text.rpartition("=")
        if (group := name if equals else None) in thresholds:
            whom = f"group {name!r}" if equals else "all groups"
            raise InputError(f"--threshold is given twice for {whom}")
        try:
            thresholds[group] = float(share)
        except ValueError:
            raise InputError(
                f"--threshold must be a number or GROUP=number; got {text!r}"
            ) from None
    common = dict.fromkeys(groups, thresholds[None]) if None in thresholds else {}
    return common | {group: share for group, share in thresholds.items() if group is not None}
