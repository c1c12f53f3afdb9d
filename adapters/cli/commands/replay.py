"""`online-robust replay`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.compiling import compile_notice
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, open_log_or_topic
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.cli.policy_options import PolicyOptions
from online_robust.adapters.cli.written_files import require_apart

if TYPE_CHECKING:
    from online_robust.simulations.replay.summary import Summary


def _file(text: str) -> object:
    return typer.Option(metavar="FILE", help=text)


@app.command()
@with_option_groups
def replay(
    log: LogArgument,
    *,
    budget: BudgetOptions,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="auto (the default), softmin or paper; or a baseline: greedy, random,"
            " online-greedy, gradient-ascent, mean, top-degree or fixed.",
        ),
    ] = None,
    seed: SeedOption = 0,
    decisions: Annotated[Path | None, _file("Write each round's decision as a JSON line.")] = None,
    report: Annotated[Path | None, _file("Write an HTML page with plots and baselines.")] = None,
    resume: Annotated[
        Path | None, _file("Keep the run's state here, and go on from it if it exists.")
    ] = None,
    benchmark: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Compare with offline solvers: ext-a,pro,algr,exact."),
    ] = None,
    remove: Annotated[
        int | None,
        typer.Option(metavar="N", help="pro, algr: how many items drop out; 1 if unset."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="exact: when to stop; 60 if unset.")
    ] = None,
    as_json: JsonFlag = False,
    tuning: PolicyOptions,
    reading: LogOptions,
    kafka_config: KafkaConfigOption = None,
) -> None:
    """Replay a log round by round, and report the reward and the regret.

    In each round the policy picks items before it sees that round's data, and earns the score of
    the worst-off group. Regret is how much more the best fixed set would have earned.

    LOG can also be a topic: kafka://HOST:PORT/TOPIC?campaign=NAME&offset=N.
    """
    from online_robust.adapters.replay.run import Job, run_replay
    from online_robust.adapters.replay.signals import Interrupted
    from online_robust.online.catalog import DEFAULT_POLICY, make_policy, policy_options
    from online_robust.simulations.fixed_benchmarks.catalog import Benchmarks

    inputs = log, reading.items, reading.groups, reading.vertices, str(kafka_config or "")
    outputs = {"--decisions": decisions, "--report": report, "--resume": resume}
    require_apart([*inputs, budget.parts, budget.costs, budget.constraint], outputs)
    listed = [part.strip().lower() for names in benchmark or () for part in names.split(",")]
    benchmarks = Benchmarks(tuple(listed), remove, time_limit)
    name = DEFAULT_POLICY if policy is None else policy
    needs_horizon = "horizon" in policy_options(name)
    try:
        with compile_notice(), progress_bar() as progress:
            progress("Reading", 0, None)
            rounds = open_log_or_topic(log, reading, seed, kafka_config)
            options = tuning.given() | ({"horizon": len(rounds)} if needs_horizon else {})
            constraint = budget.constraint_for(rounds.items, reading.encoding)
            fresh = partial(make_policy, name, rounds.items, constraint, seed=seed, **options)
            given = [*options, "seed", *(["policy"] if policy else [])]
            summary = run_replay(
                Job(rounds, fresh, progress, decisions, report, resume, benchmarks, given)
            )
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(stop.exit_code) from None
    _print(summary, as_json)


def _print(summary: "Summary", as_json: bool) -> None:
    from online_robust.adapters.replay.terminal import summary_text

    if as_json:
        print_json(summary.to_json())
    else:
        print(summary_text(summary))
