"""`online-robust simulate`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online_robust.adapters.cli.apps import Sections, app
from online_robust.adapters.cli.output import JsonFlag, compile_notice, print_json, progress_bar
from online_robust.adapters.cli.policy_options import FeedbackOption, GoalOptions, PolicyOptions
from online_robust.adapters.cli.written_files import refuse_overwrites
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.workflows.simulate.workflow import SimulationResult
    from online_robust.simulations.sweep.plan import Run

_INTERRUPTED = 130


def _listed(text: str) -> object:
    return typer.Option(metavar="LIST", help=text)


@dataclass(frozen=True)
class GridOptions:
    budget: Annotated[str | None, _listed("How many items to pick, as in 2,4; 4 if unset.")] = None
    epsilon: Annotated[str | None, _listed("As in hard,0.2: ⌈ln 1/ε⌉ feasible sets a round.")] = (
        None
    )
    items: Annotated[str | None, _listed("How many items there are; 20 if unset.")] = None
    groups: Annotated[str | None, _listed("How many groups there are; 3 if unset.")] = None
    period: Annotated[str | None, _listed("The rounds that a change takes; 50 if unset.")] = None
    edge_probability: Annotated[
        str | None, _listed("cascades: the chance that an edge is live; 1/in-degree if unset.")
    ] = None
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LIST", help="Vary a policy's or scenario's option: steps=8,32."),
    ] = None

    def given(self) -> list[str]:
        named = {name: each for name, each in asdict(self).items() if isinstance(each, str)}
        return [*(f"{name}={values}" for name, values in named.items()), *(self.grid or ())]


@dataclass(frozen=True)
class SweepOptions:
    rounds: Annotated[int | None, typer.Option(metavar="T", help="Of each run; 256 if unset.")] = (
        None
    )
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many seeds to run; 5 if unset.")
    ] = None
    seed: Annotated[int | None, typer.Option(help="The first seed; 0 if unset.")] = None
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="POLICY",
            help="Repeat for each, with any options as in greedy:memory=1; or your own, as"
            " FILE.py:NAME. If unset, all that take the feedback, less paper.",
        ),
    ] = None
    feedback: FeedbackOption = None
    graph: Annotated[str | None, typer.Option(metavar="FILE", help="cascades: an edge list.")] = (
        None
    )
    undirected: Annotated[
        bool | None, typer.Option("--undirected", help="The graph's edges go both ways.")
    ] = None
    node_groups: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of the graph's nodes and groups.")
    ] = None
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of groups in --node-groups.")
    ] = None
    parts: Annotated[
        str | None, typer.Option(metavar="FILE", help="Items' parts: --budget is for each part.")
    ] = None
    costs: Annotated[
        str | None, typer.Option(metavar="FILE", help="Items' costs: --budget is their total.")
    ] = None
    constraint: Annotated[
        str | None, typer.Option(metavar="FILE", help="Any constraint as JSON, for --budget.")
    ] = None
    benchmark: Annotated[
        str | None, _listed("Offline solvers to compare with: ext-a, pro, algr, exact.")
    ] = None
    remove: Annotated[
        int | None, typer.Option(metavar="N", help="pro, algr: the drop-outs; 1 if unset.")
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="exact: for each run; 60 if unset.")
    ] = None


@dataclass(frozen=True)
class RunOptions:
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where results go; simulation-results if unset."),
    ] = None
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes; all cores if unset.")
    ] = None
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None

    @property
    def folder(self) -> Path:
        return self.out or Path("simulation-results")


_SECTIONS: Sections = {
    "What to run": ["policies", "feedback", GoalOptions, "rounds", "seeds", "seed", "config"],
    "What to vary": [GridOptions],
    "Other constraints": ["parts", "costs", "constraint"],
    "Hindsight": ["benchmark", "remove", "time_limit"],
    "The graph of cascades": [SweepOptions],
    "Output": ["out", "details", "as_json", "export"],
    "Where to run": [RunOptions],
}


@app.command(sections=_SECTIONS)
def simulate(
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="SCENARIO", help="One or more, as above.")
    ] = None,
    *,
    sweep: SweepOptions,
    aim: GoalOptions,
    varied: GridOptions,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings as TOML; flags win over them.")
    ] = None,
    running: RunOptions,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Only write one stream, as JSON Lines to replay."),
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Also print how regret grows, and the (1-ε)-regret.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare policies on made-up streams, and write a CSV and an HTML report.

    SCENARIO is stationary, drifting, abrupt, periodic, rotating, alternation, adaptive, cascades,
    rare or all; outreach, on a known network; or your own, as FILE.py:NAME. A LIST has commas, and
    every combination is run. To resume an interrupted sweep, run the same command again.
    """
    from online_robust.adapters.workflows.simulate.settings import grid_of, read_settings
    from online_robust.adapters.workflows.simulate.workflow import PAGE, ROUNDS, TABLE

    given = (
        asdict(sweep)
        | aim.given()
        | {"scenarios": scenarios or None, "grid": grid_of(varied.given())}
    )
    settings = read_settings(config, given)
    code = filter(is_own_code, [*settings.scenarios, *settings.policies])
    inputs = [settings.graph, settings.node_groups, str(config or "")]
    inputs += [sweep.parts, sweep.costs, sweep.constraint]
    inputs += [split_own_code(text)[0] for text in code]
    if export is not None:
        if running != RunOptions() or sweep.seeds not in (None, 1):
            raise InputError("--export takes no --seeds, --out, --workers or --cluster")
        refuse_overwrites(inputs, {"--export": export})
        _export(settings.single_run(), export, as_json)
        return
    table, page = running.folder / TABLE, running.folder / PAGE
    written = {"the table in --out": table, "the page in --out": page}
    refuse_overwrites(inputs, written | {"the rounds in --out": running.folder / ROUNDS})
    result = _run(given | {"config": config}, running)
    if as_json:
        print_json(result.summary)
    else:
        print(result.text(details=details), printable(f"Wrote {table} and {page}"), sep="\n")


def _run(given: dict[str, Any], options: RunOptions) -> "SimulationResult":
    from online_robust.adapters.workflows.simulate.workflow import simulate as run

    if options.cluster is not None and options.workers is not None:
        raise InputError("--workers counts local processes, so it doesn't go with --cluster")
    try:
        # What a user's own code prints must not end up in the JSON.
        with compile_notice(), progress_bar() as progress, redirect_stdout(sys.stderr):
            where: dict[str, Any] = asdict(options) | {"out": options.folder}
            return run(**given, **where, progress=progress)
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept: the same command goes on.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


def _export(run: "Run", path: Path, as_json: bool) -> None:
    from online_robust.adapters.workflows.simulate.export import export_run, replay_command

    with compile_notice(), progress_bar() as progress, redirect_stdout(sys.stderr):
        reward = export_run(run, path, progress)
    command, policy = replay_command(run, path, vars(PolicyOptions())), run.player.label
    if as_json:
        about = {"scenario": run.scenario.name, "rounds": run.rounds, "seed": run.seed}
        earned = {"policy": policy, "mean_reward": reward, "replay": command}
        print_json({"file": str(path), **about, **earned})
        return
    lines = (
        f"Wrote {run.rounds:,} rounds to {path}, where {policy} earns {reward:.4f} a round.",
        command,
    )
    print("\n".join(map(printable, filter(None, lines))))
