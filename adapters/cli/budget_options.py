"""The options that say which sets of items may be chosen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.files.layout import Spelling
from online_robust.adapters.printing import telling_notes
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
    from online_robust.adapters.files.rounds.side_files import read_parts

    with telling_notes(parts) as notes:
        return Partition(read_parts(parts, items, notes, spelling), count)


def costs_from(path: str, items: "Items", spelling: Spelling | None) -> "FloatArray":
    from online_robust.adapters.files.rounds.side_files import read_costs

    with telling_notes(path) as notes:
        return read_costs(path, items, notes, spelling)


def _from_json(path: str, items: "Items", encoding: str | None) -> "Constraint":
    from online_robust.adapters.files.text.json_text import read_json
    from online_robust.adapters.files.text.source import File
    from online_robust.constraints.kinds import constraint_from_json
    from online_robust.validation import located

    file = File(path)
    spec = read_json(file, encoding)
    with located(file.name):
        if not isinstance(spec, dict):
            raise InputError('a constraint is a JSON object with a "kind"')
        return constraint_from_json(spec, items)
