"""`online-robust replay`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import Sections, app
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, open_log_or_topic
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
    GoalOptions,
    PolicyOptions,
    RuleOptions,
)
from online_robust.adapters.cli.written_files import refuse_overwrites
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.adapters.printing import wrapped


def _file(text: str) -> object:
    return typer.Option(metavar="FILE", help=text)


@dataclass(frozen=True)
class FileOptions:
    decisions: Annotated[
        Path | None, _file("Write each round's picks: as CSV to a .csv, and else as JSON Lines.")
    ] = None
    report: Annotated[Path | None, _file("Write an HTML page with plots.")] = None
    resume: Annotated[
        Path | None, _file("Keep the run's state here, and go on from it when the log has grown.")
    ] = None


@dataclass(frozen=True)
class ComparisonOptions:
    baselines: Annotated[
        bool | None,
        typer.Option(
            help="Whether to play the simple rules too. By default they are, except for --json"
            " alone under full feedback."
        ),
    ] = None
    seeds: Annotated[
        int, typer.Option(metavar="N", help="How many seeds the comparison with them plays.")
    ] = 5
    workers: WorkersOption = None
    benchmark: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Compare with offline solvers: ext-a,pro,algr,exact."),
    ] = None
    remove: Annotated[
        int | None,
        typer.Option(metavar="N", help="pro, algr: how many items drop out; 1 if unset."),
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="exact: when to stop; 60 if unset.")
    ] = None


_SECTIONS: Sections = {
    "What may be picked": [BudgetOptions, RuleOptions],
    "How to pick": ["policy", "feedback", GoalOptions, "attributes", "history", "seed"],
    "Output": ["details", "as_json", FileOptions],
    "Comparisons": [ComparisonOptions],
    "Reading the log": [LogOptions, "kafka_config"],
    "Tuning a policy": [PolicyOptions],
}


@app.command(sections=_SECTIONS)
def replay(
    log: LogArgument,
    *,
    budget: BudgetOptions,
    rules: RuleOptions,
    aim: GoalOptions,
    attributes: AttributesOption = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="auto (the default), softmin or paper; a baseline: greedy, top-degree, random,"
            " fixed, ucb, epsilon-greedy, online-greedy, gradient-ascent or mean; or your own, as"
            " FILE.py:NAME.",
        ),
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="PAST",
            help="First learn from fully observed rounds, which count in no figure: the log's"
            " first ones (52, 25% or 1/3), or another log.",
        ),
    ] = None,
    seed: SeedOption = 0,
    details: Annotated[
        bool, typer.Option("--details", help="Also print regret, its bounds and the settings.")
    ] = False,
    as_json: JsonFlag = False,
    files: FileOptions,
    comparing: ComparisonOptions,
    tuning: PolicyOptions,
    reading: LogOptions,
    kafka_config: KafkaConfigOption = None,
) -> None:
    """Replay a log round by round, and say whom to pick next and how well that has worked.

    In each round the policy picks items before it sees that round's data, and earns the share of
    the worst-off group that they reach. That is compared with simple rules, and with the best
    fixed set in hindsight.

    LOG can also be a topic: kafka://HOST:PORT/TOPIC?campaign=NAME&offset=N.
    """
    from online_robust.adapters.workflows.keywords import first_rounds
    from online_robust.adapters.workflows.rates import RateTest
    from online_robust.adapters.workflows.replay.resume import Interrupted
    from online_robust.adapters.workflows.replay.workflow import replay as run

    code = split_own_code(policy)[0] if policy and is_own_code(policy) else None
    inputs = [
        log,
        *reading.files,
        budget.parts,
        budget.costs,
        budget.constraint,
        attributes,
        history,
        code,
    ]
    outputs = {f"--{name}": path for name, path in asdict(files).items()}
    refuse_overwrites([*inputs, str(kafka_config or "")], outputs)
    baselines = True if comparing.baselines is None and not as_json else comparing.baselines
    try:
        # What an own policy prints must not end up in the JSON.
        with compile_notice(), progress_bar() as progress, redirect_stdout(sys.stderr):
            progress("Reading", 0, None)
            first = None if history is None else first_rounds(history)
            result = run(
                open_log_or_topic(log, reading, seed, kafka_config),
                partial(budget.constraint_for, spelling=reading.side_spelling),
                policy=policy,
                history=reading.open(history, seed) if history and first is None else first,
                pinned=rules.pin,
                cooldown=rules.cooldown,
                attributes=attributes,
                **aim.given(),
                seed=seed,
                baselines=baselines,
                seeds=comparing.seeds,
                workers=comparing.workers,
                benchmark=comparing.benchmark or (),
                remove=comparing.remove,
                time_limit=comparing.time_limit,
                keep_decisions=False,
                progress=progress,
                **asdict(files),
                **tuning.given(),
            )
            if isinstance(result, RateTest):
                picks = "\n".join(wrapped(f"Next picks: {', '.join(result.next_picks)}", indent=2))
                text = f"{picks}\n\n{result.text(result.doubts)}"
            else:
                text = "" if as_json else result.text(details=details, baselines=bool(baselines))
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(stop.exit_code) from None
    if as_json:
        print_json(result.summary)
    else:
        print(text)
