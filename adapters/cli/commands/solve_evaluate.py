"""`solve evaluate`: how good a given set is."""

from functools import partial
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import load_mixed, solve_and_print


@solve.command("evaluate")
@with_option_groups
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
    from online_robust.adapters.running.keywords import pinned_items
    from online_robust.offline.evaluate import evaluate
    from online_robust.validation import located

    (items, functions), mix = load_mixed(log, log_options, seed)
    with located("--chosen"):
        members = items.indices(pinned_items(chosen, items))
    solver = partial(evaluate, functions, members, mix=mix, seed=seed)
    solve_and_print(solver, items, as_json, ("bound", "status", "queries", "scoring_samples"))
