"""`online-robust ab`."""

import textwrap
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.cli.compiling import compile_notice
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.cli.written_files import require_apart
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.files.rounds.base import Log
    from online_robust.progress import Progress
    from online_robust.simulations.ab.experiment import Experiment
    from online_robust.simulations.ab.verdict import Verdict

_MOST_GROUPS = 12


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


@app.command()
@with_option_groups
def ab(
    log: LogArgument,
    *,
    budget: BudgetOptions,
    arm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POLICY",
            help="Give two or more: a policy, with any options as in softmin:steps=8,epsilon=0.1."
            " An arm also takes name, budget, and in live mode its share of the draws.",
        ),
    ] = None,
    design: DesignOptions,
    stop: Annotated[bool, typer.Option("--stop", help="Stop once there is a winner.")] = False,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what was played, as JSON lines.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with the plots.")
    ] = None,
    as_json: JsonFlag = False,
    reading: LogOptions,
) -> None:
    """Test which of two or more policies earns more on a log.

    The intervals hold at every round, so stopping early is sound, even if rewards drift.
    """
    from online_robust.adapters.cli.arm_specs import parse_arms
    from online_robust.adapters.files.output import replacing
    from online_robust.simulations.ab.design import ExperimentDesign
    from online_robust.simulations.ab.experiment import Experiment

    inputs = [log, reading.items, reading.groups, reading.vertices]
    inputs += budget.parts, budget.costs, budget.constraint
    require_apart(inputs, {"--decisions": decisions, "--report": report})
    specs = parse_arms(arm or [], design.seed)
    shares = {spec.name: 1.0 if spec.share is None else spec.share for spec in specs}
    shared = any(spec.share is not None for spec in specs)
    plan = ExperimentDesign(**asdict(design), shares=shares if shared else None)
    with compile_notice(), progress_bar() as progress, ExitStack() as files:
        lines, page = (
            files.enter_context(replacing(path)) if path else None for path in (decisions, report)
        )
        progress("Reading", 0, None)
        rounds = reading.open(log, design.seed)
        arms = {spec.name: spec.build(rounds, budget, reading.encoding) for spec in specs}
        experiment = Experiment(arms, plan)
        _play(experiment, rounds, stop, lines, progress)
        if page:
            from online_robust.adapters.report.ab import ab_page

            page.write(ab_page(experiment, f"A/B test on {Path(rounds.name).name}"))
    verdict = experiment.verdict()
    if as_json:
        print_json(verdict.to_json() | {"notes": rounds.notes})
    else:
        print("\n".join(map(_wrapped, _in_words(verdict, rounds))))


def _play(
    experiment: "Experiment", log: "Log", stop: bool, lines: BinaryIO | None, progress: "Progress"
) -> None:
    import msgspec

    for revealed in log:
        trial = experiment.update(revealed)
        progress("Testing", experiment.rounds, len(log))
        if lines:
            lines.write(msgspec.json.encode(trial.to_json()) + b"\n")
        if stop and experiment.winner:
            return
    if not experiment.verdict().groups:
        raise InputError(f"{log.name}: there is nothing to compare, since every round is empty")


def _in_words(verdict: "Verdict", log: "Log") -> Iterator[str]:
    yield verdict.text
    since = f"; decided since round {verdict.decided_at:,}" if verdict.winner else ""
    yield f"Rounds: {verdict.rounds:,} of {len(log):,}{since}."
    yield from (f"Warning: {warning}" for warning in verdict.warnings)
    yield from ("", "  reward   items    played   arm")
    for name, arm in verdict.arms.items():
        yield f"{arm.mean_reward:8.4f} {arm.mean_size:7.1f} {arm.played:9,}   {name}"
    yield ""
    for name, finding in list(verdict.groups.items())[:_MOST_GROUPS]:
        yield f"Group {name}: {finding.text}"
    if len(verdict.groups) > _MOST_GROUPS:
        yield f"--report and --json show all {len(verdict.groups):,} groups."
    yield from ("", verdict.method)
    for note, count in log.notes.items():
        yield f"Note: {note.replace('_', ' ')}: {count:,}"


def _wrapped(line: str) -> str:
    return textwrap.fill(printable(line), 100, subsequent_indent="  ", break_on_hyphens=False)
