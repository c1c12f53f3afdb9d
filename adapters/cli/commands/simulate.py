"""`online-robust simulate`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from online_robust.adapters.cli import output
from online_robust.adapters.cli.apps import Sections, app
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.policy_options import FeedbackOption, GoalOptions, PolicyOptions
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.adapters.printing import printable
from online_robust.adapters.writing import refuse_overwrites
from online_robust.errors import InputError

_INTERRUPTED = 130


@dataclass(frozen=True)
class GridOptions:
    budget: str | None = option("How many items to pick, as in 2,4; 4 if unset.", "LIST")
    epsilon: str | None = option("As in hard,0.2: ⌈ln 1/ε⌉ feasible sets a round.", "LIST")
    items: str | None = option("How many items there are; 20 if unset.", "LIST")
    groups: str | None = option("How many groups there are; 3 if unset.", "LIST")
    period: str | None = option("The rounds that a change takes; 50 if unset.", "LIST")
    edge_probability: str | None = option(
        "cascades: the chance that an edge is live; 1/in-degree if unset.", "LIST"
    )
    grid: list[str] | None = option("Vary any other option, as in steps=8,32.", "NAME=LIST")

    def given(self) -> list[str]:
        named = {name: each for name, each in asdict(self).items() if isinstance(each, str)}
        return [*(f"{name}={values}" for name, values in named.items()), *(self.grid or ())]


@dataclass(frozen=True)
class SweepOptions(GoalOptions):
    policy: list[str] | None = option(
        "Repeat for each, with any options as in greedy:memory=1; or your own, as FILE.py:NAME."
        " If unset, all that take the feedback, less paper.",
        "POLICY",
    )
    feedback: FeedbackOption = None
    rounds: int | None = option("Of each run; 256 if unset.", "T")
    seeds: int | None = option("How many seeds to run; 5 if unset.", "N")
    seed: int | None = option("The first seed; 0 if unset.")
    graph: str | None = option("cascades, outreach: an edge list.", "FILE")
    undirected: bool = option("The graph's edges go both ways.", default=False)
    node_groups: str | None = option("A table of the graph's nodes and groups.", "FILE")
    group: str | None = option("The column of groups in --node-groups.", "COLUMN")
    parts: str | None = option("Items' parts: --budget is for each part.", "FILE")
    costs: str | None = option("Items' costs: --budget is their total.", "FILE")
    constraint: str | None = option("Any constraint as JSON, for --budget.", "FILE")
    benchmark: str | None = option("Offline solvers to compare with: ext-a,pro,algr,exact.", "LIST")
    remove: int | None = option("pro, algr: the drop-outs; 1 if unset.", "N")
    time_limit: float | None = option("exact: for each run; 60 if unset.", "SECONDS")


_SECTIONS: Sections = {
    "What to run": ["policy feedback", GoalOptions, "rounds seeds seed config"],
    "What to vary": [GridOptions],
    "Output": ["out details as_json export"],
    "Other constraints": ["parts costs constraint"],
    "Hindsight": ["benchmark remove time_limit"],
    "Your own graph": [SweepOptions],
    "Where to run": ["workers cluster"],
}


@app.command(sections=_SECTIONS)
def simulate(
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="SCENARIO", help="One or more, as above.")
    ] = None,
    *,
    sweep: SweepOptions,
    varied: GridOptions,
    config: Path | None = option("Settings as TOML; flags win over them.", "FILE"),
    out: Path | None = option("Where results go; simulation-results if unset.", "DIR"),
    workers: output.WorkersOption = None,
    cluster: str | None = option("Use this Dask scheduler's workers.", "ADDRESS"),
    export: Path | None = option("Only write one stream, as JSON Lines to replay.", "FILE"),
    details: bool = option("Also print how regret grows, and the (1-ε)-regret.", default=False),
    as_json: output.JsonFlag = False,
) -> None:
    """Compare policies on made-up streams, and write a CSV and an HTML report.

    SCENARIO is stationary, drifting, abrupt, periodic, rotating, alternation, adaptive, cascades,
    rare or all; outreach, on a known network; or your own, as FILE.py:NAME. A LIST has commas, and
    every combination is run. To resume an interrupted sweep, run the same command again.
    """
    from online_robust.adapters.workflows.simulate import workflow
    from online_robust.adapters.workflows.simulate.export import export_run
    from online_robust.adapters.workflows.simulate.settings import grid_of, read_settings

    given = asdict(sweep)
    given |= {"scenarios": scenarios, "grid": grid_of(varied.given())}
    given |= {"policies": given.pop("policy"), "undirected": sweep.undirected or None}
    settings = read_settings(config, given)
    code = filter(is_own_code, [*settings.scenarios, *settings.policies])
    inputs = [settings.graph, settings.node_groups, str(config or "")]
    inputs += [sweep.parts, sweep.costs, sweep.constraint, *(split_own_code(t)[0] for t in code)]
    folder = out or Path("simulation-results")
    files = {"table": workflow.TABLE, "page": workflow.PAGE, "rounds": workflow.ROUNDS}
    written = {f"the {name} in --out": folder / file for name, file in files.items()}
    if export and (out or workers or cluster or sweep.seeds not in (None, 1)):
        raise InputError("--export takes no --seeds, --out, --workers or --cluster")
    if cluster is not None and workers is not None:
        raise InputError("--workers counts local processes, so it doesn't go with --cluster")
    refuse_overwrites(inputs, {"--export": export} if export else written)
    # What a user's own code prints must not end up in the JSON.
    with output.compile_notice(), output.progress_bar() as bar, redirect_stdout(sys.stderr):
        if export:
            summary, lines = export_run(settings.single_run(), export, vars(PolicyOptions()), bar)
            text = "\n".join(map(printable, lines))
        else:
            given |= {"config": config, "out": folder, "workers": workers, "cluster": cluster}
            try:
                result = workflow.simulate(**given, progress=bar)
            except KeyboardInterrupt:
                print("Interrupted. Finished runs are kept: the same command goes on.")
                raise typer.Exit(_INTERRUPTED) from None
            wrote = printable(f"Wrote {folder / workflow.TABLE} and {folder / workflow.PAGE}")
            summary, text = result.summary, f"{result.text(details=details)}\n{wrote}"
    if as_json:
        output.print_json(summary)
    else:
        print(text)
