"""The options that say how items are chosen: the budget, the policy and its rules."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from online_robust.adapters.cli.options import option
from online_robust.adapters.printing import telling_notes
from online_robust.adapters.readers.layout import Spelling
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.arrays import FloatArray
    from online_robust.constraints.base import Constraint
    from online_robust.items import Items


@dataclass(frozen=True)
class BudgetOptions:
    budget: float | None = option(
        "How many items to pick: in all, from each of --parts, or in total --costs.", "B"
    )
    parts: str | None = option("A table of item and part.", "FILE")
    costs: str | None = option("A table of item and cost.", "FILE")
    constraint: str | None = option("Any constraint as JSON, in place of a budget.", "FILE")

    def constraint_for(self, items: "Items", spelling: Spelling | None = None) -> "Constraint":
        from online_robust.adapters.readers.side_files import read_parts
        from online_robust.constraints.knapsack import Knapsack
        from online_robust.constraints.partition import Partition, Uniform
        from online_robust.validation import whole_number

        budget = self.budget
        if self.constraint is not None:
            if (budget, self.parts, self.costs) != (None, None, None):
                raise InputError("--constraint takes the place of --budget, --parts and --costs")
            return _from_json(self.constraint, items, spelling.encoding if spelling else None)
        if budget is None:
            raise InputError("say how many items to pick with --budget, or give a --constraint")
        if self.costs is not None and self.parts is not None:
            raise InputError("--budget can count the items of --parts or add up --costs, not both")
        if self.costs is not None:
            return Knapsack(costs_from(self.costs, items, spelling), budget)
        count = whole_number("--budget", int(budget) if float(budget).is_integer() else budget, 1)
        if self.parts is None:
            return Uniform(len(items), count)
        with telling_notes(self.parts) as notes:
            return Partition(read_parts(self.parts, items, notes, spelling), count)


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

    pin: list[str] | None = option(
        "Pick these in every round, as in a+b; may be repeated.", "ITEMS"
    )
    cooldown: int = option("An item that was played sits out the next N rounds.", "N", 0)


@dataclass(frozen=True)
class GoalOptions:
    goal: Literal["each-round", "once"] | None = option(
        "once: count each person once over all rounds. A table needs --sizes or --groups."
    )
    window: int | None = option("With --goal once: only the last N rounds count.", "N")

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
    epsilon: float | None = option("Allow ⌈ln 1/ε⌉ feasible sets a round, and not just one.")
    steps: int | None = option("Steps of continuous greedy for each feasible set.")
    fresh_noise: bool = option("New noise each round, for an adaptive adversary.", default=False)
    forgetting: str | None = option(
        "softmin, greedy: the weight that a round keeps from one round to the next. softmin also"
        " takes auto, which needs no tuning.",
        "RATE",
    )
    alpha: float | None = option("paper: the soft minimum's α.")
    eta: float | None = option("paper: the learning rate η.")
    delta: float | None = option("paper: the size δ of a step.")
    memory: int | None = option("greedy: how many rounds it looks at.")
    hedge: str | None = option("auto: judge its members by their realized or expected reward.")
    rounding: str | None = option(
        "softmin, mean: balanced and swap keep the guarantee of the rounding; best picks among"
        " several draws, which earns more and gives that up."
    )
    bonus: float | None = option("ucb: how much it favours items that it knows little of.")
    exploration: float | None = option("epsilon-greedy: the share of its picks that are random.")
    chosen: str | None = option("fixed: its items, as in a+b.", "ITEMS")
    rate: float | None = option("gradient-ascent: scales its steps.")

    def given(self) -> dict[str, Any]:
        """The options that the user set, as arguments for a policy."""
        rate: object = self.forgetting
        with suppress(ValueError):
            rate = float(str(rate))
        options = (asdict(self) | {"forgetting": rate}).items()
        return {name: value for name, value in options if value is not None and value is not False}
