"""The options that say how items are chosen: the budget, the policy and its rules."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from online_robust.adapters.printing import telling_notes
from online_robust.adapters.readers.layout import Spelling
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.arrays import FloatArray
    from online_robust.constraints.base import Constraint
    from online_robust.items import Items


@dataclass(frozen=True)
class BudgetOptions:
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="B",
            help="How many items to pick: in all, from each of --parts, or in total --costs.",
        ),
    ] = None
    parts: Annotated[str | None, typer.Option(metavar="FILE", help="A table of item and part.")] = (
        None
    )
    costs: Annotated[str | None, typer.Option(metavar="FILE", help="A table of item and cost.")] = (
        None
    )
    constraint: Annotated[
        str | None, typer.Option(metavar="FILE", help="Any constraint as JSON, in place of these.")
    ] = None

    def constraint_for(self, items: "Items", spelling: Spelling | None = None) -> "Constraint":
        if self.constraint is not None:
            if (self.budget, self.parts, self.costs) != (None, None, None):
                raise InputError("--constraint takes the place of --budget, --parts and --costs")
            return _from_json(self.constraint, items, spelling.encoding if spelling else None)
        if self.budget is None:
            raise InputError("say how many items to pick with --budget, or give a --constraint")
        if self.costs is None:
            return _quotas(self.budget, self.parts, items, spelling)
        if self.parts is not None:
            raise InputError("--budget can count the items of --parts or add up --costs, not both")
        from online_robust.constraints.knapsack import Knapsack

        return Knapsack(costs_from(self.costs, items, spelling), self.budget)


def _quotas(
    budget: float, parts: str | None, items: "Items", spelling: Spelling | None
) -> "Constraint":
    from online_robust.constraints.partition import Partition, Uniform
    from online_robust.validation import whole_number

    count = whole_number("--budget", int(budget) if float(budget).is_integer() else budget, 1)
    if parts is None:
        return Uniform(len(items), count)
    from online_robust.adapters.readers.side_files import read_parts

    with telling_notes(parts) as notes:
        return Partition(read_parts(parts, items, notes, spelling), count)


def costs_from(path: str, items: "Items", spelling: Spelling | None) -> "FloatArray":
    from online_robust.adapters.readers.side_files import read_costs

    with telling_notes(path) as notes:
        return read_costs(path, items, notes, spelling)


def _from_json(path: str, items: "Items", encoding: str | None) -> "Constraint":
    from online_robust.adapters.readers.decoding import read_json
    from online_robust.adapters.readers.files import File
    from online_robust.constraints.kinds import constraint_from_json
    from online_robust.validation import located

    file = File(path)
    spec = read_json(file, encoding)
    with located(file.name):
        if not isinstance(spec, dict):
            raise InputError('a constraint is a JSON object with a "kind"')
        return constraint_from_json(spec, items)


FeedbackOption = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="What a policy learns from: every item's rows (full, the default), or only the rows"
        " of its own picks (played), as in a real campaign.",
    ),
]


@dataclass(frozen=True)
class RuleOptions:
    """Give `pin` to `pinned_items`, once the log's items are known."""

    pin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ITEMS", help="Pick these in every round, as in a+b; may be repeated."
        ),
    ] = None
    cooldown: Annotated[
        int, typer.Option(metavar="N", help="An item that was played sits out the next N rounds.")
    ] = 0


@dataclass(frozen=True)
class GoalOptions:
    goal: Annotated[
        Literal["each-round", "once"] | None,
        typer.Option(
            help="once: count each person once over all rounds. A table needs --sizes or --groups."
        ),
    ] = None
    window: Annotated[
        int | None,
        typer.Option(metavar="N", help="With --goal once: only the last N rounds count."),
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


NetworkOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Who knows whom: source,target or a graph file."),
]
AttributesOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="A table of item and its categories or numbers. An untried item starts from its like.",
    ),
]


@dataclass(frozen=True)
class PolicyOptions:
    feedback: FeedbackOption = None
    epsilon: Annotated[
        float | None,
        typer.Option(help="Allow ⌈ln 1/ε⌉ feasible sets a round. Without it the budget is hard."),
    ] = None
    steps: Annotated[
        int | None, typer.Option(help="Steps of continuous greedy for each feasible set.")
    ] = None
    forgetting: Annotated[
        str | None,
        typer.Option(
            metavar="RATE",
            help="softmin, greedy: the weight that a round keeps from one round to the next."
            " softmin also takes auto, which needs no tuning.",
        ),
    ] = None
    alpha: Annotated[float | None, typer.Option(help="paper: the soft minimum's α.")] = None
    eta: Annotated[float | None, typer.Option(help="paper: the learning rate η.")] = None
    delta: Annotated[float | None, typer.Option(help="paper: the size δ of a step.")] = None
    memory: Annotated[int | None, typer.Option(help="greedy: how many rounds it looks at.")] = None
    hedge: Annotated[
        str | None,
        typer.Option(help="auto: judge its members by their realized or their expected reward."),
    ] = None
    rounding: Annotated[
        str | None,
        typer.Option(
            help="softmin, mean: balanced and swap keep the guarantee of the rounding; best picks"
            " among several draws, which earns more and gives that up."
        ),
    ] = None
    bonus: Annotated[
        float | None, typer.Option(help="ucb: how much it favours items that it knows little of.")
    ] = None
    exploration: Annotated[
        float | None, typer.Option(help="epsilon-greedy: the share of its picks that are random.")
    ] = None
    chosen: Annotated[str | None, typer.Option(help="fixed: its items, as in a+b.")] = None
    rate: Annotated[float | None, typer.Option(help="gradient-ascent: scales its steps.")] = None
    fresh_noise: Annotated[
        bool,
        typer.Option("--fresh-noise", help="Draw new noise each round, for an adaptive adversary."),
    ] = False

    def given(self) -> dict[str, Any]:
        """The options that the user set, as arguments for a policy."""
        rate: object = self.forgetting
        with suppress(ValueError):
            rate = float(str(rate))
        options = (asdict(self) | {"forgetting": rate}).items()
        return {name: value for name, value in options if value is not None and value is not False}
