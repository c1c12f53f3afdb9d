"""`solve scsc` and `solve scsk`: utilities against several costs."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import (
    OverrunOption,
    by_group,
    load_problem,
    solve_and_print,
)
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.objectives.base import Objective
    from online_robust.offline.result import Result

Functions: TypeAlias = "dict[str, Objective]"


@dataclass(frozen=True)
class CostOptions:
    cost: Annotated[
        list[str],
        typer.Option(
            metavar="GROUP",
            help="A group that is a cost, or a pattern with * and ?; repeat it for more. All other"
            " groups are utilities.",
        ),
    ]
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="auto, mmin, ea, mmin-aa or ea-aa.")
    ] = "auto"
    step: Annotated[
        str, typer.Option(metavar="NAME", help="What fills the knapsacks: greedy or continuous.")
    ] = "greedy"
    cost_mix: Annotated[float, typer.Option(metavar="λ", help="As --mix, among the costs.")] = 0.0
    utility_mix: Annotated[
        float, typer.Option(metavar="λ", help="As --mix, among the utilities.")
    ] = 0.0
    seed: SeedOption = 0
    as_json: JsonFlag = False

    def split(self, log: str, options: LogOptions) -> tuple["Items", Functions, Functions]:
        """The log's items, costs and utilities."""
        if options.vertices is not None or options.mix is not None:
            flag = "--mix" if options.vertices is None else "--vertices"
            raise InputError(
                f"{flag} would blend costs with utilities; use --cost-mix and --utility-mix"
            )
        items, revealed = load_problem(log, options, self.seed)
        utilities = dict(zip(revealed.names, revealed.functions, strict=True))
        names = {name for pattern in self.cost for name in _matching(pattern, revealed.names)}
        costs = {name: utilities.pop(name) for name in sorted(names)}
        if not utilities:
            raise InputError("every group is a --cost, which leaves no utility")
        return items, costs, utilities

    def run(self, solver: Callable[..., "Result"], items: "Items") -> None:
        tuned = partial(
            solver,
            algorithm=self.algorithm,
            step=self.step,
            cost_mix=self.cost_mix,
            utility_mix=self.utility_mix,
            seed=self.seed,
        )
        solve_and_print(tuned, items, self.as_json)


@solve.command("scsc")
@with_option_groups
def solve_scsc(
    log: LogArgument,
    threshold: Annotated[
        list[str],
        typer.Option(metavar="T", help="What every utility must reach, or GROUP=T for one."),
    ],
    options: CostOptions,
    log_options: LogOptions,
    epsilon: Annotated[
        float | None, typer.Option(metavar="E", help="Settle for 1-E of each threshold.")
    ] = None,
    via_scsk: Annotated[
        bool, typer.Option("--via-scsk", help="With --epsilon: search for the least budget.")
    ] = False,
) -> None:
    """Meet every utility's threshold at the least highest cost."""
    from online_robust.offline.minimax.covering.scsc import robust_scsc

    items, costs, utilities = options.split(log, log_options)
    thresholds = by_group("--threshold", threshold, utilities)
    solver = partial(robust_scsc, costs, utilities, thresholds, epsilon=epsilon, via_scsk=via_scsk)
    options.run(solver, items)


@solve.command("scsk")
@with_option_groups
def solve_scsk(
    log: LogArgument,
    budget: Annotated[
        list[str], typer.Option(metavar="B", help="The most for every cost, or GROUP=B for one.")
    ],
    options: CostOptions,
    log_options: LogOptions,
    epsilon: OverrunOption = None,
    via_scsc: Annotated[
        bool, typer.Option("--via-scsc", help="Search for the highest threshold.")
    ] = False,
) -> None:
    """Do best for the lowest utility, within every cost's budget."""
    from online_robust.offline.minimax.covering.scsk import robust_scsk

    items, costs, utilities = options.split(log, log_options)
    budgets = by_group("--budget", budget, costs)
    solver = partial(robust_scsk, costs, utilities, budgets, epsilon=epsilon, via_scsc=via_scsc)
    options.run(solver, items)


def _matching(pattern: str, names: Collection[str]) -> list[str]:
    found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
    if not found:
        listed = ", ".join(map(repr, list(names)[:10])) + (", ..." if len(names) > 10 else "")
        raise InputError(f"--cost {pattern!r} matches no group; the groups are {listed}")
    return found
