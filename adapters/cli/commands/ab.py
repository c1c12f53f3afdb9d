"""`online-robust ab`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import Sections, app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import (
    JsonFlag,
    SeedOption,
    WorkersOption,
    compile_notice,
    print_json,
    progress_bar,
)
from online_robust.adapters.cli.policy_options import (
    AttributesOption,
    BudgetOptions,
    FeedbackOption,
    GoalOptions,
    NetworkOption,
    RuleOptions,
)
from online_robust.adapters.cli.written_files import refuse_overwrites

if TYPE_CHECKING:
    from online_robust.constraints.base import Constraint
    from online_robust.items import Items


@dataclass(frozen=True)
class DesignOptions:
    mode: Annotated[
        str, typer.Option(help="shadow scores every arm each round; live plays one, by a draw.")
    ] = "shadow"
    block: Annotated[int, typer.Option(help="Live mode: rounds between draws.")] = 1
    level: Annotated[float, typer.Option(help="The chance of ever naming a wrong winner.")] = 0.05
    margin: Annotated[float, typer.Option(help="The lead that a winner must exceed.")] = 0.0
    reward_bound: Annotated[
        float, typer.Option(help="Rounds in which an arm earns more are scaled down to this.")
    ] = 1.0
    seed: SeedOption = 0
    seeds: Annotated[
        int, typer.Option(metavar="N", help="How many seeds each arm is played with.")
    ] = 8
    workers: WorkersOption = None


_SECTIONS: Sections = {
    "What is compared": ["arm", "feedback", GoalOptions, "network", "attributes", "history"],
    "What may be picked": [BudgetOptions, RuleOptions],
    "How it is judged": [DesignOptions, "stop", "stop_on"],
    "Output": ["decisions", "report", "as_json"],
}


@app.command(sections=_SECTIONS)
def ab(
    log: LogArgument,
    *,
    budget: BudgetOptions,
    arm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POLICY",
            help="Give two or more: a policy, with any options as in softmin:steps=8,epsilon=0.1;"
            " your own policy, as FILE.py:NAME; a table of past picks, with round and item; or"
            " logged, the old system of a log with --outcome."
            " An arm also takes name, budget, and in live mode its share of the draws.",
        ),
    ] = None,
    feedback: FeedbackOption = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="PAST",
            help="All arms first learn from these fully observed rounds, which count in no"
            " verdict: the log's first ones (52, 25% or 1/3), or another log.",
        ),
    ] = None,
    rules: RuleOptions,
    aim: GoalOptions,
    network: NetworkOption = None,
    attributes: AttributesOption = None,
    design: DesignOptions,
    stop: Annotated[bool, typer.Option("--stop", help="Stop once there is a winner.")] = False,
    stop_on: Annotated[
        str | None,
        typer.Option(metavar="TEST", help="Stop once this has a winner: mean or rounds-won."),
    ] = None,
    decisions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write what was played: CSV for x.csv, else JSON lines."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with the plots.")
    ] = None,
    as_json: JsonFlag = False,
    reading: LogOptions,
) -> None:
    """Test which of two or more policies earns more on a log.

    A second test says which wins more rounds. Each arm is played with several seeds, and a winner
    must stand out from both the seeds and the rounds.
    """
    from online_robust.adapters.workflows.ab.arms import parse_arms
    from online_robust.adapters.workflows.ab.workflow import ab as run
    from online_robust.adapters.workflows.rates import RateTest

    def constraint_for(items: "Items", own: float | None = None) -> "Constraint":
        asked = budget if own is None else replace(budget, budget=own)
        return asked.constraint_for(items, reading.side_spelling)

    inputs = [
        log,
        *reading.files,
        budget.parts,
        budget.costs,
        budget.constraint,
        attributes,
        network,
        history,
    ]
    inputs += [spec.file for spec in parse_arms(arm or [], design.seed)]
    refuse_overwrites(inputs, {"--decisions": decisions, "--report": report})
    # What an own policy prints must not end up in the JSON.
    with compile_notice(), progress_bar() as progress, redirect_stdout(sys.stderr):
        test = run(
            log,
            arm or [],
            constraint_for,
            feedback=feedback,
            history=history,
            pinned=rules.pin,
            cooldown=rules.cooldown,
            attributes=attributes,
            network=network,
            **aim.given(),
            stop=stop_on or stop,
            decisions=decisions,
            report=report,
            keep_decisions=False,
            progress=progress,
            layout=reading.layout(),
            **asdict(design),
        )
    if as_json:
        print_json(test.summary)
    else:
        print(test.text(test.doubts if isinstance(test, RateTest) else test.verdict.warnings))
