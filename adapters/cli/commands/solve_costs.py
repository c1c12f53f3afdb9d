"""The `solve` commands for several costs: `minimax`, `knapsacks`, `scsc` and `scsk`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import typer

from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption
from online_robust.adapters.cli.policy_options import costs_from
from online_robust.adapters.cli.solving import (
    OverrunOption,
    by_group,
    load_problem,
    solve_and_print,
)
from online_robust.adapters.printing import telling_notes
from online_robust.errors import InputError


@solve.command("knapsacks")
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
    epsilon: OverrunOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Do best for the worst-off group, within several budgets."""
    from online_robust.constraints.knapsack import Knapsack
    from online_robust.offline.minimax.solve import maximin_knapsacks

    if len(costs) != len(budget):
        raise InputError(f"each of the {len(costs)} --costs needs one --budget; got {len(budget)}")
    items, functions = load_problem(log, replace(log_options, mix=None), seed)
    rows = [costs_from(path, items, log_options.side_spelling) for path in costs]
    solver = partial(
        maximin_knapsacks,
        functions,
        Knapsack(rows, budget),
        algorithm=algorithm,
        epsilon=epsilon,
        mix=log_options.mix or 0.0,
        seed=seed,
    )
    solve_and_print(solver, items, as_json)


if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.offline.minimax.structures import Structure

Kind = Literal["spanning-tree", "matching", "cut", "path", "edge-cover", "vertex-cover"]


@dataclass(frozen=True)
class StructureOptions:
    at_least: Annotated[
        int | None, typer.Option(metavar="K", help="Choose at least this many items.")
    ] = None
    structure: Annotated[Kind | None, typer.Option(help="Or choose this in the --graph.")] = None
    graph: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="An edge list. The log's items are its edges, named in a column `item` or as"
            " a-b; for a vertex cover, its nodes.",
        ),
    ] = None
    source: Annotated[
        str | None, typer.Option(metavar="NODE", help="For a path or a cut: where paths start.")
    ] = None
    sink: Annotated[
        str | None, typer.Option(metavar="NODE", help="For a path or a cut: where paths end.")
    ] = None
    directed: Annotated[
        bool, typer.Option("--directed", help="For a path or a cut: edges go one way.")
    ] = False

    def __post_init__(self) -> None:
        if (self.at_least is None) == (self.structure is None):
            raise InputError("give either --at-least, or --structure with a --graph")
        if (self.structure is None) != (self.graph is None):
            raise InputError("--structure and --graph go together")
        if self.structure in ("cut", "path"):
            if self.source is None or self.sink is None:
                raise InputError(f"a {self.structure} needs --source and --sink")
        elif (self.source, self.sink, self.directed) != (None, None, False):
            raise InputError("--source, --sink and --directed are for a path or a cut")

    def structure_for(self, items: "Items", encoding: str | None) -> tuple["Items", "Structure"]:
        """The structure, and its items: the log's, and then any that only the graph has."""
        from online_robust.offline.minimax.structures import AtLeast

        if self.at_least is not None:
            return items, AtLeast(len(items), self.at_least)
        assert self.graph is not None
        return self._of_graph(self.graph, items, encoding)

    def _of_graph(
        self, path: str, items: "Items", encoding: str | None
    ) -> tuple["Items", "Structure"]:
        from online_robust.adapters.readers.graphs import (
            read_edge_items,
            read_node_items,
        )
        from online_robust.offline.minimax.structures import (
            EdgeCover,
            PerfectMatching,
            SpanningTree,
            StCut,
            StPath,
            VertexCover,
        )

        with telling_notes(path) as notes:
            if self.structure == VertexCover.kind:
                items, edges = read_node_items(path, items, notes, encoding)
            else:
                items, edges = read_edge_items(path, items, notes, encoding, directed=self.directed)
        if self.structure in (StCut.kind, StPath.kind):
            between = StCut if self.structure == StCut.kind else StPath
            return items, between(edges, self.source, self.sink)
        whole = SpanningTree, PerfectMatching, EdgeCover, VertexCover
        return items, next(kind for kind in whole if kind.kind == self.structure)(edges)


@solve.command("minimax")
def solve_minimax(
    log: LogArgument,
    structure_options: StructureOptions,
    log_options: LogOptions,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="auto, mmin, ea, mmin-aa, ea-aa or relaxation.")
    ] = "auto",
    step: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For the modular problems: average, max, quadratic, all of these (surrogates, the"
            " default), or exact.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For all exact steps.  [default: 60]")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Keep the highest cost low: the groups' functions are costs."""
    from online_robust.offline.minimax.solve import minimax

    # The solver mixes the costs itself, so that it can report each one unmixed.
    items, costs = load_problem(log, replace(log_options, mix=None), seed)
    items, structure = structure_options.structure_for(items, log_options.encoding)
    mix = log_options.mix or 0.0
    solver = partial(
        minimax, costs, structure, algorithm=algorithm, step=step, mix=mix, time_limit=time_limit
    )
    solve_and_print(solver, items, as_json)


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
    from online_robust.offline.minimax.solve import robust_scsc

    items, costs, utilities = options.split(log, log_options)
    thresholds = by_group("--threshold", threshold, utilities)
    solver = partial(robust_scsc, costs, utilities, thresholds, epsilon=epsilon, via_scsk=via_scsk)
    options.run(solver, items)


@solve.command("scsk")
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
    from online_robust.offline.minimax.solve import robust_scsk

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
