"""`solve scsc`, `solve scsk` and `solve knapsacks`: utilities against several costs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.budget_options import telling_notes
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.solving import load_problem, print_result
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.objectives.base import Objective

Functions: TypeAlias = "dict[str, Objective]"
_Overrun = Annotated[
    float | None,
    typer.Option(metavar="E", help="Allow the budgets to be exceeded, to promise 1-E of the best."),
]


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
    constraint_mix: Annotated[
        float, typer.Option(metavar="λ", help="As --mix, for the side that is constrained.")
    ] = 0.0

    def split(
        self, log: str, options: LogOptions, seed: int
    ) -> tuple["Items", Functions, Functions]:
        """The log's items, costs and utilities."""
        if options.vertices is not None:
            raise InputError("--vertices would blend costs with utilities; use --mix")
        items, revealed = load_problem(log, replace(options, mix=None), seed)
        utilities = dict(zip(revealed.names, revealed.functions, strict=True))
        names = {name for pattern in self.cost for name in _matching(pattern, revealed.names)}
        costs = {name: utilities.pop(name) for name in sorted(names)}
        if not utilities:
            raise InputError("every group is a --cost, which leaves no utility")
        return items, costs, utilities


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
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Meet every utility's threshold at the least highest cost."""
    from online_robust.offline.minimax.covering.scsc import robust_scsc

    items, costs, utilities = options.split(log, log_options, seed)
    result = robust_scsc(
        costs,
        utilities,
        _by_group("--threshold", threshold, utilities),
        algorithm=options.algorithm,
        epsilon=epsilon,
        via_scsk=via_scsk,
        step=options.step,
        cost_mix=log_options.mix or 0.0,
        utility_mix=options.constraint_mix,
        seed=seed,
    )
    print_result(result, items, as_json)


@solve.command("scsk")
@with_option_groups
def solve_scsk(
    log: LogArgument,
    budget: Annotated[
        list[str], typer.Option(metavar="B", help="The most for every cost, or GROUP=B for one.")
    ],
    options: CostOptions,
    log_options: LogOptions,
    epsilon: _Overrun = None,
    via_scsc: Annotated[
        bool, typer.Option("--via-scsc", help="Search for the highest threshold.")
    ] = False,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the lowest utility, within every cost's budget."""
    from online_robust.offline.minimax.covering.scsk import robust_scsk

    items, costs, utilities = options.split(log, log_options, seed)
    result = robust_scsk(
        costs,
        utilities,
        _by_group("--budget", budget, costs),
        algorithm=options.algorithm,
        epsilon=epsilon,
        via_scsc=via_scsc,
        step=options.step,
        cost_mix=options.constraint_mix,
        utility_mix=log_options.mix or 0.0,
        seed=seed,
    )
    print_result(result, items, as_json)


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
    epsilon: _Overrun = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the worst-off group, within several budgets."""
    from online_robust.adapters.files.side_files import read_costs
    from online_robust.constraints.knapsack import Knapsack
    from online_robust.offline.minimax.covering.knapsacks import maximin_knapsacks

    if len(costs) != len(budget):
        raise InputError(f"each of the {len(costs)} --costs needs one --budget; got {len(budget)}")
    items, functions = load_problem(log, replace(log_options, mix=None), seed)
    rows = []
    for path in costs:
        with telling_notes(path) as notes:
            rows.append(read_costs(path, items, notes))
    result = maximin_knapsacks(
        functions,
        Knapsack(rows, budget),
        algorithm=algorithm,
        epsilon=epsilon,
        mix=log_options.mix or 0.0,
        seed=seed,
    )
    print_result(result, items, as_json)


def _matching(pattern: str, names: Collection[str]) -> list[str]:
    found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
    if not found:
        listed = ", ".join(map(repr, list(names)[:10])) + (", ..." if len(names) > 10 else "")
        raise InputError(f"--cost {pattern!r} matches no group; the groups are {listed}")
    return found


def _by_group(option: str, given: list[str], names: Collection[str]) -> dict[str, float]:
    """A bare number is for all the groups that no GROUP=NUMBER names."""
    figures: dict[str | None, float] = {}
    for text in given:
        name, named, figure = text.rpartition("=")
        if (key := name if named else None) in figures:
            raise InputError(f"{option} is given twice for {repr(name) if named else 'all groups'}")
        try:
            figures[key] = float(figure)
        except ValueError:
            raise InputError(f"{option} must be NUMBER or GROUP=NUMBER; got {text!r}") from None
    shared = dict.fromkeys(names, figures[None]) if None in figures else {}
    return shared | {name: figure for name, figure in figures.items() if name is not None}
