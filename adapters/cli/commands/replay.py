"""`online-robust replay`, and the options that `ab` shares with it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import typer

from online_robust.adapters.cli import output
from online_robust.adapters.cli import policy_options as shared
from online_robust.adapters.cli.apps import READING_SECTIONS, Sections, app
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, open_log_or_topic
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.policy_options import BudgetOptions, PolicyOptions
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.adapters.writing import refuse_overwrites


@dataclass(frozen=True)
class PlayOptions(shared.RuleOptions, shared.GoalOptions, BudgetOptions):
    attributes: shared.AttributesOption = None
    history: str | None = option(
        "First learn from fully observed rounds, which count in no figure: the log's first ones"
        " (52, 25% or 1/3), or another log.",
        "PAST",
    )
    seed: output.SeedOption = 0
    workers: output.WorkersOption = None
    decisions: Path | None = option(
        "Write each round's picks: as CSV to a .csv, and else as JSON Lines.", "FILE"
    )
    report: Path | None = option("Write an HTML page with plots.", "FILE")

    @contextmanager
    def running(self, *inputs: str | None, resume: Path | None = None) -> Iterator[dict[str, Any]]:
        """Around a workflow that also reads the `inputs`. Gives its keywords, less the budget."""
        read = self.parts, self.costs, self.constraint, self.attributes, self.history
        written = {"--decisions": self.decisions, "--report": self.report, "--resume": resume}
        refuse_overwrites([*inputs, *read], written)
        given = {key: own for key, own in vars(self).items() if key not in vars(BudgetOptions)}
        # What an own policy prints must not end up in the JSON.
        with output.compile_notice(), output.progress_bar() as bar, redirect_stdout(sys.stderr):
            yield given | {"keep_decisions": False, "progress": bar}


@dataclass(frozen=True)
class ComparisonOptions:
    baselines: bool | None = option(
        "Whether to play the simple rules too. By default they are, except for --json alone under"
        " full feedback."
    )
    seeds: int = option("How many seeds the comparison with them plays. 1 is fastest.", "N", 5)
    benchmark: list[str] | None = option("Offline solvers too: ext-a,pro,algr,exact.", "NAMES")
    remove: int | None = option("pro, algr: how many items drop out; 1 if unset.", "N")
    time_limit: float | None = option("exact: when to stop; 60 if unset.", "SECONDS")


_SECTIONS: Sections = {
    "How to pick": ["budget policy feedback", shared.GoalOptions, "attributes history seed"],
    "Output": ["details as_json decisions report resume"],
    "What may be picked": [BudgetOptions, shared.RuleOptions],
    "Comparisons": [ComparisonOptions, "workers"],
    **READING_SECTIONS,
    "Reading a topic": ["kafka_config"],
    "Tuning a policy": [PolicyOptions],
}


@app.command(sections=_SECTIONS)
def replay(
    log: LogArgument,
    *,
    playing: PlayOptions,
    policy: str | None = option(
        "auto (the default), softmin or paper; a baseline: greedy, top-degree, random, fixed, ucb,"
        " epsilon-greedy, online-greedy, gradient-ascent or mean; or your own, as FILE.py:NAME.",
        "NAME",
    ),
    details: bool = option("Also print regret, its bounds and the settings.", default=False),
    as_json: output.JsonFlag = False,
    resume: Path | None = option("Keep the run's state here, to go on as the log grows.", "FILE"),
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
    from online_robust.adapters.reports.page import as_text
    from online_robust.adapters.workflows.rates import RateTest
    from online_robust.adapters.workflows.replay.resume import Interrupted
    from online_robust.adapters.workflows.replay.workflow import replay as run
    from online_robust.adapters.workflows.timeline import first_rounds

    code = split_own_code(policy)[0] if policy and is_own_code(policy) else None
    inputs = log, *reading.files, code, str(kafka_config or "")
    baselines = True if comparing.baselines is None and not as_json else comparing.baselines
    try:
        with playing.running(*inputs, resume=resume) as given:
            given["progress"]("Reading", 0, None)
            opened = open_log_or_topic(log, reading, playing.seed, kafka_config)
            if playing.history and first_rounds(playing.history) is None:
                given["history"] = reading.open(playing.history, playing.seed)
            given |= asdict(comparing) | tuning.given()
            given |= {"baselines": baselines, "benchmark": comparing.benchmark or ()}
            budget = partial(playing.constraint_for, spelling=reading.side_spelling)
            result = run(opened, budget, policy=policy, resume=resume, **given)
            if isinstance(result, RateTest):
                picks = as_text([f"Next picks: {', '.join(result.next_picks)}"])
                text = f"{picks}\n\n{result.text()}"
            else:
                text = "" if as_json else result.text(details=details, baselines=bool(baselines))
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(stop.exit_code) from None
    if as_json:
        output.print_json(result.summary)
    else:
        print(text)
