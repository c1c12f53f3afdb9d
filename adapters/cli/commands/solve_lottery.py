"""`solve lottery`: chances over sets that are best for the worst group's expected share."""

from functools import partial

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import SearchTimeOption, load_mixed, solve_and_print


@solve.command("lottery")
@with_option_groups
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
