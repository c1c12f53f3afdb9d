"""The options that configure a policy, and the rules that its decisions keep."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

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
        float | None,
        typer.Option(
            help="softmin, greedy: the weight that a round keeps from one round to the next."
        ),
    ] = None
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
        options = asdict(self).items()
        return {name: value for name, value in options if value is not None and value is not False}
