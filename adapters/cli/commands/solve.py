"""`online-robust solve`: a command for each solver. The library's names load when they are used."""

from collections.abc import Collection
from dataclasses import MISSING, asdict, dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import typer

import online_robust as library
from online_robust.adapters.cli.apps import solve
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import print_json
from online_robust.adapters.cli.policy_options import BudgetOptions, costs_from
from online_robust.adapters.cli.solving import Run, SearchTimeOption, by_group
from online_robust.adapters.printing import telling_notes
from online_robust.errors import InputError

_LIMIT = "Refuse a run that is estimated at more steps than this.  [default: 1e7]"
_OVERRUN = "Allow the budgets to be exceeded, to promise 1-E of the best."
_SLACK = "How much value an algorithm such as threshold trades for speed."
_THRESHOLD = "The share that a group must get. Repeat it for groups that differ from the rest."


@dataclass(frozen=True)
class _ExtAOptions:
    epsilon: float | None = option("Allow several feasible sets, to promise 1-E of the best.", "E")
    algorithm: str | None = option(
        "The subroutine: greedy, threshold, stochastic, local-search, continuous, cost-benefit or"
        " bang-per-buck. Or, also without --epsilon, a baseline: random or average.",
        "NAME",
    )
    slack: float | None = option(_SLACK, "D")
    lazy: bool = option("Skip hopeless gains.", default=True)
    early_stop: bool = option("Leave a level once it is decided.", default=True)
    initialize: bool = option("Bound the optimum before the search.", default=True)


@solve.command(
    sections={
        "Options": [BudgetOptions, "floor time_limit", Run],
        "Other criteria than the worst group": ["mix vertices max_weight limit"],
        "A promise, for more than the budget (ext-A)": [_ExtAOptions],
    }
)
def maximin(
    budget: BudgetOptions,
    ext_a: _ExtAOptions,
    run: Run,
    floor: float | None = option("Reach the most in total, with no group's share below S.", "S"),
    time_limit: SearchTimeOption = None,
    max_weight: float | None = option("Score the worst mean with no group's weight above W.", "W"),
    limit: float | None = option(_LIMIT),
) -> None:
    """Do best for the worst-off group, within the budget."""
    items, functions, mix = run.load_mixed()
    constraint = budget.constraint_for(items, run.reading.side_spelling)
    options: dict[str, Any] = asdict(ext_a)
    options |= {"mix": mix, "floor": floor, "time_limit": time_limit}
    options["speedups"] = library.Speedups(*map(options.pop, ("lazy", "early_stop", "initialize")))
    options["vertices"] = _vertices(len(functions), max_weight, limit)
    run.solve(library.maximin, items, functions, constraint, **options)


def _vertices(groups: int, max_weight: float | None, limit: float | None) -> Any:
    import numpy as np

    from online_robust.validation import number

    if max_weight is None:
        if limit is not None:
            raise InputError("--limit is for the vertices of --max-weight")
        return None
    limits = np.full(groups, number("--max-weight", max_weight, 1 / groups, 1))
    given = {} if limit is None else {"limit": limit}
    return library.polytope_vertices(np.eye(groups), limits, **given)


@solve.command(sections={"Options": [BudgetOptions, "time_limit", Run]})
def lottery(budget: BudgetOptions, run: Run, time_limit: SearchTimeOption = None) -> None:
    """Find sets to draw one from, so that the worst-off group expects most."""
    items, functions, mix = run.load_mixed()
    constraint = budget.constraint_for(items, run.reading.side_spelling)
    run.solve(library.lottery, items, functions, constraint, mix=mix, time_limit=time_limit)


@solve.command(sections={"Options": [BudgetOptions, "threshold time_limit gap", Run]})
def exact(
    budget: BudgetOptions,
    run: Run,
    threshold: float | None = option(
        "In place of a budget: find the fewest items, or the least --costs, that give every group"
        " T. 1 covers everything.",
        "T",
    ),
    time_limit: float = option("Stop then, with the best set and bound so far.", "SECONDS", 60.0),
    gap: float = option("Stop once the value is this near the bound.", "SHARE", 0.0),
) -> None:
    """Find the best set for the worst-off group, or the cheapest cover, with proof."""
    if (budget != BudgetOptions(costs=budget.costs)) == (threshold is not None):
        raise InputError("give either a budget (--budget or --constraint) or a --threshold")
    items, functions = run.load()
    limits, spelling = {"time_limit": time_limit, "gap": gap}, run.reading.side_spelling
    if threshold is None:
        constraint = budget.constraint_for(items, spelling)
        run.solve(library.exact_maximin, items, functions, constraint, **limits)
    else:
        costs = None if budget.costs is None else costs_from(budget.costs, items, spelling)
        run.solve(library.exact_cover, items, functions, threshold, costs, **limits)


@solve.command(sections={"Options": ["chosen", Run]})
def evaluate(
    run: Run,
    chosen: list[str] = option("The items, as in a+b+c. It may be repeated.", "ITEMS", MISSING),
) -> None:
    """Say what the items that you have give each group, and all groups together."""
    from online_robust.adapters.workflows.keywords import pinned_items
    from online_robust.validation import located

    if run.reading.of_showings:
        from online_robust.adapters.workflows.rates import rate_of_set

        found = rate_of_set(run.reading.open(run.log, run.seed), chosen)
        if run.as_json:
            print_json(found.summary)
        else:
            print(found.text())
        return
    items, functions, mix = run.load_mixed()
    with located("--chosen"):
        members = items.indices(pinned_items(chosen, items))
    run.solve(library.evaluate, items, functions, members, mix=mix)


@solve.command(sections={"Options": [BudgetOptions, "only algorithm slack time_limit", Run]})
def maximize(
    budget: BudgetOptions,
    run: Run,
    only: str | None = option("Maximize this group, not the mean.", "GROUP"),
    algorithm: str | None = option(
        "greedy (the default), threshold, stochastic, local-search, continuous or cost-benefit"
        " (the default with --costs).",
        "NAME",
    ),
    slack: float | None = option(_SLACK, "D"),
    time_limit: SearchTimeOption = None,
) -> None:
    """Do best for the mean of the groups, or for one."""
    items, functions = run.load()
    constraint = budget.constraint_for(items, run.reading.side_spelling)
    options = {"algorithm": algorithm, "slack": slack, "only": only, "time_limit": time_limit}
    run.solve(library.maximize, items, functions, constraint, **options)


@dataclass(frozen=True)
class _CoverOptions:
    algorithm: str = option("auto, algr, alg1, disjoint, or AlgR's subroutine.", "NAME", "auto")
    subroutine: str | None = option("greedy (the default), randgr, thresgr or sep.", "NAME")
    decay: float | None = option("For thresgr: how fast it lowers its bar.  [default: 0.2]")
    limit: float | None = option(_LIMIT)


@solve.command(sections={"Options": ["threshold remove slack", Run], "Tuning": [_CoverOptions]})
def cover(
    tuning: _CoverOptions,
    run: Run,
    threshold: list[str] = option(_THRESHOLD, "[GROUP=]T", MISSING),
    remove: int = option("How many items may drop out.", "R", 0),
    slack: float = option("The share of its threshold that a group may lack.", "A", 0.0),
) -> None:
    """Pick few items that hold every group to a threshold, even if some drop out."""
    items, functions = run.load()
    levels = by_group("--threshold", threshold, functions.names)
    run.solve(library.cover, items, functions, levels, remove, slack, **asdict(tuning))


@solve.command(sections={"Options": ["threshold budget epsilon tuple_size limit", Run]})
def thresholds(
    run: Run,
    threshold: list[str] = option(_THRESHOLD, "[GROUP=]T", MISSING),
    budget: int = option("How many items to pick.", "K", MISSING),
    epsilon: float | None = option("Each group gets 1-1/e-ε of its threshold.  [default: 0.1]"),
    tuple_size: int | None = option("For two groups: try all tuples of this many items instead."),
    limit: float | None = option(_LIMIT),
) -> None:
    """Come near every group's threshold within a budget, or prove that it is too small."""
    items, functions = run.load()
    levels = by_group("--threshold", threshold, functions.names)
    options = {"epsilon": epsilon, "tuple_size": tuple_size, "limit": limit}
    run.solve(library.meet_thresholds, items, functions, levels, budget, **options)


@dataclass(frozen=True)
class _DeletionOptions:
    algorithm: str = option(
        "auto, pro, osu, greedy, 2-copy, equal-copies, halving-copies, ignore-first, ignore-two,"
        " tuples, constant or general.",
        "NAME",
        "auto",
    )
    adversary: str = option(
        "What finds the worst removal: optimal, greedy (an estimate from above), or auto, which is"
        " optimal within --limit.",
        "NAME",
        "auto",
    )
    subroutine: str | None = option("For pro and osu: greedy, threshold or stochastic.", "NAME")
    slack: float | None = option("The threshold or stochastic subroutine's.  [default: 0.1]")
    width: int | None = option("For pro and osu: multiplies every bucket's size.")
    tuple_size: int | None = option("For tuples: how many items are added at once.  [default: 2]")
    epsilon: float | None = option("For constant: its accuracy.  [default: 0.1]")
    limit: float | None = option(_LIMIT)


@solve.command(sections={"Options": ["remove", BudgetOptions, Run], "Tuning": [_DeletionOptions]})
def deletion(
    budget: BudgetOptions,
    tuning: _DeletionOptions,
    run: Run,
    remove: int = option("How many items may drop out.", "TAU", MISSING),
) -> None:
    """Pick the set that keeps most when the worst few items drop out."""
    items, functions = run.load()
    constraint = budget.constraint_for(items, run.reading.side_spelling)
    run.solve(library.deletion, items, functions, constraint, remove, **asdict(tuning))


@solve.command(sections={"Options": ["costs budget algorithm epsilon", Run]})
def knapsacks(
    run: Run,
    costs: list[str] = option("A table of item and cost, for each knapsack.", "FILE", MISSING),
    budget: list[float] = option("One for each --costs.", "B", MISSING),
    algorithm: str = option("greedy or continuous.", "NAME", "greedy"),
    epsilon: float | None = option(_OVERRUN, "E"),
) -> None:
    """Do best for the worst-off group, within several budgets."""
    if len(costs) != len(budget):
        raise InputError(f"each of the {len(costs)} --costs needs one --budget; got {len(budget)}")
    items, functions = run.load(blend=False)
    rows = [costs_from(path, items, run.reading.side_spelling) for path in costs]
    limits = library.Knapsack(rows, budget)
    options = {"algorithm": algorithm, "epsilon": epsilon, "mix": run.reading.mix}
    run.solve(library.maximin_knapsacks, items, functions, limits, **options)


_Kind = Literal["spanning-tree", "matching", "cut", "path", "edge-cover", "vertex-cover"]


@dataclass(frozen=True)
class _StructureOptions:
    at_least: int | None = option("Choose at least this many items.", "K")
    structure: _Kind | None = option("Or choose this in the --graph.")
    graph: str | None = option(
        "An edge list. The log's items are its edges, named in a column `item` or as a-b; for a"
        " vertex cover, its nodes.",
        "FILE",
    )
    source: str | None = option("For a path or a cut: where paths start.", "NODE")
    sink: str | None = option("For a path or a cut: where paths end.", "NODE")
    directed: bool = option("For a path or a cut: edges go one way.", default=False)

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

    def over(self, items: "library.Items", encoding: str | None) -> tuple["library.Items", Any]:
        """The log's items with any that only the graph has, and the structure on them."""
        from online_robust.adapters.readers.graphs import read_edge_items, read_node_items
        from online_robust.offline.minimax.structures import ON_GRAPHS

        if self.graph is None or self.structure is None:
            return items, library.AtLeast(len(items), self.at_least or 0)
        with telling_notes(path := self.graph) as notes:
            if self.structure == "vertex-cover":
                items, edges = read_node_items(path, items, notes, encoding)
            else:
                items, edges = read_edge_items(path, items, notes, encoding, directed=self.directed)
        ends = () if self.source is None else (self.source, self.sink)
        return items, ON_GRAPHS[self.structure](edges, *ends)


@solve.command(
    sections={"Options": [_StructureOptions, Run], "Tuning": ["algorithm step time_limit"]}
)
def minimax(
    wanted: _StructureOptions,
    run: Run,
    algorithm: str = option("auto, mmin, ea, mmin-aa, ea-aa or relaxation.", "NAME", "auto"),
    step: str | None = option(
        "For the modular problems: average, max, quadratic, all of these (surrogates, the default),"
        " or exact.",
        "NAME",
    ),
    time_limit: float | None = option("For all exact steps.  [default: 60]", "SECONDS"),
) -> None:
    """Keep the highest cost low: the groups' functions are costs."""
    # The solver mixes the costs itself, so that it can report each one unmixed.
    items, costs = run.load(blend=False)
    items, structure = wanted.over(items, run.reading.encoding)
    options = {"algorithm": algorithm, "step": step, "time_limit": time_limit}
    run.solve(library.minimax, items, costs, structure, mix=run.reading.mix, **options)


_COST = "A group that is a cost, or a pattern with * and ?; may be repeated. Others are utilities."
_Costs = Annotated[list[str], typer.Option(metavar="GROUP", help=_COST)]


@dataclass(frozen=True)
class _CostOptions:
    algorithm: str = option("auto, mmin, ea, mmin-aa or ea-aa.", "NAME", "auto")
    step: str = option("What fills the knapsacks: greedy or continuous.", "NAME", "greedy")
    cost_mix: float = option("From the highest cost (0) to the costs' mean (1).", "λ", 0.0)
    utility_mix: float = option("From the lowest utility (0) to their mean (1).", "λ", 0.0)


_WITH_COSTS: dict[str, Any] = {
    "sections": {
        "Options": ["cost threshold budget epsilon", Run],
        "Tuning": [_CostOptions, "via_scsk via_scsc"],
    },
    "unlisted": ["mix vertices"],
}


@solve.command(**_WITH_COSTS)
def scsc(
    cost: _Costs,
    tuning: _CostOptions,
    run: Run,
    threshold: list[str] = option("What each utility must reach, or GROUP=T.", "T", MISSING),
    epsilon: float | None = option("Settle for 1-E of each threshold.", "E"),
    via_scsk: bool = option("With --epsilon: search for the least budget.", default=False),
) -> None:
    """Meet every utility's threshold at the least highest cost."""
    items, costs, utilities = _split(run, cost)
    levels = by_group("--threshold", threshold, utilities)
    options = asdict(tuning) | {"epsilon": epsilon, "via_scsk": via_scsk}
    run.solve(library.robust_scsc, items, costs, utilities, levels, **options)


@solve.command(**_WITH_COSTS)
def scsk(
    cost: _Costs,
    tuning: _CostOptions,
    run: Run,
    budget: list[str] = option("The most for every cost, or GROUP=B for one.", "B", MISSING),
    epsilon: float | None = option(_OVERRUN, "E"),
    via_scsc: bool = option("Search for the highest threshold.", default=False),
) -> None:
    """Do best for the lowest utility, within every cost's budget."""
    items, costs, utilities = _split(run, cost)
    budgets = by_group("--budget", budget, costs)
    options = asdict(tuning) | {"epsilon": epsilon, "via_scsc": via_scsc}
    run.solve(library.robust_scsk, items, costs, utilities, budgets, **options)


def _split(run: Run, patterns: list[str]) -> tuple[Any, Any, Any]:
    """The log's items, its costs and its utilities."""
    if run.reading.vertices is not None or run.reading.mix is not None:
        flag = "--mix" if run.reading.vertices is None else "--vertices"
        advice = "use --cost-mix and --utility-mix"
        raise InputError(f"{flag} would blend costs with utilities; {advice}")
    items, revealed = run.load()
    utilities = dict(zip(revealed.names, revealed.functions, strict=True))
    names = {name for pattern in patterns for name in _matching(pattern, revealed.names)}
    costs = {name: utilities.pop(name) for name in sorted(names)}
    if not utilities:
        raise InputError("every group is a --cost, which leaves no utility")
    return items, costs, utilities


def _matching(pattern: str, names: Collection[str]) -> list[str]:
    found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
    if not found:
        listed = ", ".join(map(repr, list(names)[:10])) + (", ..." if len(names) > 10 else "")
        raise InputError(f"--cost {pattern!r} matches no group; the groups are {listed}")
    return found
