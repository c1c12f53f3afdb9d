"""`simulate`: a sweep from its settings to its results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from online_robust.adapters.reports.frames import Library, as_rows, frame, library_for
from online_robust.adapters.reports.page import Page
from online_robust.adapters.workflows.keywords import ByItem
from online_robust.adapters.workflows.processes import in_processes, why_unportable
from online_robust.adapters.workflows.results import Reported
from online_robust.adapters.workflows.simulate.cluster import play_on_cluster
from online_robust.adapters.workflows.simulate.journal import Journal
from online_robust.adapters.workflows.simulate.page import sweep_page
from online_robust.adapters.workflows.simulate.settings import read_settings
from online_robust.adapters.workflows.simulate.wording import summary_text
from online_robust.adapters.writing import write_csv
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.progress import Progress, silent
from online_robust.simulations.sweep.plan import Contender, Run, Sweep
from online_robust.simulations.sweep.play import Curve, engine_for, jobs, lived, play
from online_robust.simulations.sweep.results import Series, gathered
from online_robust.validation import whole_number

TABLE, ROUNDS, PAGE, JOURNAL = "runs.csv", "rounds.csv", "report.html", "journal.jsonl"
_DRY_RUN_ROUNDS, _REPEATED_ROUNDS = 3, 8


@dataclass(frozen=True)
class SweepResults:
    series: list[list[Series]]
    """For each scenario, each player's."""
    runs: int
    resumed: int
    warnings: list[str]

    def table(
        self, rows: Callable[[Series], Iterator[dict[str, Any]]] = Series.rows
    ) -> tuple[list[str], Iterator[list[object]]]:
        """A header, and the `rows` of every series: by default one for each checkpoint of a run."""
        series = [each for players in self.series for each in players]
        parameters = (name for each in series for name in each.scenario.parameters())
        columns = (name for each in series for name in next(rows(each), ()))
        header = list(dict.fromkeys(["scenario", *parameters, *columns]))
        return header, ([*map(row.get, header)] for each in series for row in rows(each))


def run_sweep(
    sweep: Sweep, folder: Path | None, workers: int | None, cluster: str | None, progress: Progress
) -> SweepResults:
    """Play the runs that the folder's journal lacks."""
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file")
    runs = sweep.runs()
    journal = Journal(folder and folder / JOURNAL, runs)
    pending = [journal.as_begun(run) for run in runs if run not in journal]
    done = resumed = len(runs) - len(pending)

    def finished(at: int, curves: list[Curve]) -> None:
        nonlocal done
        journal.add(shared[at], curves)
        done += len(curves)
        progress("Playing", done, len(runs))

    progress("Playing", done, len(runs))
    if pending:
        _dry_run(sweep)
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        shared = list(jobs(pending))
        if cluster is None:
            in_processes(play, shared, finished, workers)
        else:
            play_on_cluster(shared, finished, cluster)
    series = gathered(sweep, [journal[run] for run in runs])
    warnings = [said for player in sweep.players if player.make for said in _doubts(sweep, player)]
    if older := sum(map(journal.by_other_code, runs)):
        warnings.append(
            f"{older:,} of the {len(runs):,} runs were played by another version of online-robust,"
            " NumPy or Numba, and are kept as they were. To play them again, give a new --out."
        )
    if bare := sum(journal[run][-1].whole is None for run in runs):
        warnings.append(f"{bare:,} of those kept no regret by round, and are left out of it.")
    return SweepResults(series, len(runs), resumed, warnings)


def _dry_run(sweep: Sweep) -> None:
    """Find bad options before any work, and compile kernels once for all local workers."""
    for scenario in sweep.scenarios:
        for player in sweep.players:
            engine_for(Run(scenario, player, sweep.rounds, 0))
    first, rounds = sweep.scenarios[0], min(_DRY_RUN_ROUNDS, sweep.rounds)
    for job in jobs([Run(first, player, rounds, 0) for player in sweep.players]):
        play(job)


def _doubts(sweep: Sweep, player: Contender) -> Iterator[str]:
    """Why the figures of a user's own policy may not be like the others'."""
    if "epsilon" not in player.option_names and any(each.epsilon for each in sweep.players):
        yield (
            f"{player.label} has no parameter called epsilon, so it played one feasible set where"
            " others played more. Compare it only with those at a hard budget."
        )
    run = Run(sweep.scenarios[0], player, sweep.rounds, sweep.seeds[0])
    first, second = engine_for(run), engine_for(run)
    for revealed in lived(run._replace(rounds=min(run.rounds, _REPEATED_ROUNDS)), first):
        second.update(revealed)
        if (first.ledger.picks != second.ledger.picks).any():
            yield (
                f"{player.label} picked differently in two runs with one seed, so its figures can't"
                " be repeated. Give it a parameter called seed, and draw only from that."
            )
            return


class SimulationResult(Reported):
    """A finished sweep.

    Parameters
    ----------
    results, folder, library
        Given by `simulate`, which makes it.
    """

    def __init__(self, results: SweepResults, folder: Path | None, library: Library) -> None:
        self._results, self._folder, self._library = results, folder, library
        self._series = [each for players in results.series for each in players]

    def __repr__(self) -> str:
        names = ", ".join(dict.fromkeys(each.scenario.name for each in self._series))
        return f"<Simulation of {names}: {self._results.runs:,} runs>"

    def __str__(self) -> str:
        return self.text()

    def text(self, *, details: bool = False) -> str:
        """The summary that the command prints."""
        results = self._results
        done = f"{results.resumed:,} of the {results.runs:,} runs were already done."
        notes = [done] * bool(results.resumed) + [f"Warning: {each}" for each in results.warnings]
        return summary_text(results.series, details, notes)

    @cached_property
    def runs(self) -> Any:
        """A frame with a row for each checkpoint of each run, as in runs.csv."""
        return frame(*self._results.table(), self._library)

    @cached_property
    def regret(self) -> Any:
        """A frame with a row for each round of each run, as in rounds.csv.

        `regret` is the total so far of `fixed_reward` less `reward`. The fixed set is the best one
        found for the whole run, so the last row has the lower end of the run's regret.
        """
        return frame(*self._results.table(Series.round_rows), self._library)

    @cached_property
    def benchmarks(self) -> Any:
        """A frame of the offline solvers' sets beside each policy: means over the seeds."""
        return frame(*self._results.table(Series.solved_rows), self._library)

    @cached_property
    def comparison(self) -> Any:
        """A frame with a row for each scenario and policy: means over the seeds at the end."""
        return frame(*as_rows(each.flat() for each in self._series), self._library)

    def _json(self) -> dict[str, Any]:
        results, first, folder = self._results, self._series[0], self._folder
        return {
            "rounds": int(first.rounds[-1]),
            "seeds": list(first.seeds),
            "runs": results.runs,
            "resumed_runs": results.resumed,
            "warnings": results.warnings,
            "results": [each.to_json() for each in self._series],
            "table": folder and str(folder / TABLE),
            "page": folder and str(folder / PAGE),
        }

    def _page(self) -> Page:
        return sweep_page(self._results.series, self._results.warnings)


def simulate(
    scenarios: object = None,
    *,
    policies: object = None,
    feedback: str | None = None,
    goal: str | None = None,
    window: int | None = None,
    rounds: int | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    budget: Budget | float | Sequence[Budget | float] | None = None,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    benchmark: Sequence[str] | str | None = None,
    remove: int | None = None,
    time_limit: float | None = None,
    epsilon: float | str | Sequence[float | str] | None = None,
    grid: Mapping[str, Any] | None = None,
    graph: str | None = None,
    undirected: bool | None = None,
    node_groups: str | None = None,
    group: str | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = 1,
    cluster: str | None = None,
    config: str | PathLike[str] | None = None,
    frames: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> SimulationResult:
    """Play policies on made-up streams, as `online-robust simulate` does.

    Parameters
    ----------
    scenarios, policies
        Each is one or a list: names, or your own classes.
    feedback
        "full" or "played".
    goal, window
        As in `replay`. A group's size is the number whom any item reaches in any round of the run.
    rounds, seeds, seed
        The length of a run (256), how many seeds to run (5), and the first of them (0).
    budget, epsilon
        A value or a list to try. A budget is a number or any constraint, which numbers the items
        in the order of their names. An `epsilon` of "hard" means one feasible set.
    parts, costs
        Count the budget from each part, or in the items' costs.
    benchmark, remove, time_limit
        Offline solvers to compare with, the drop-outs of "pro" and "algr", and seconds for "exact".
    grid, **settings
        Other parameters of the scenarios and options of the policies, each a value or a list.
    graph, undirected, node_groups, group
        For `cascades`: an edge list, whether it goes both ways, and a table and column of groups.
    out
        The folder for the table, the report and the finished runs. Without it nothing is written.
    workers, cluster
        Local processes, or the address of a Dask scheduler. `workers=None` takes every core; a
        script then needs the `if __name__ == "__main__"` guard.
    config
        A TOML file of settings. Keywords win over it.
    frames
        "pandas" or "polars".
    progress
        Called with a stage, the steps done and the steps in all.

    Examples
    --------
    >>> found = simulate("alternation", policies="greedy", rounds=8, seeds=1, budget=[2, 3])
    >>> found.comparison["budget"].to_list()
    [2, 3]
    """
    library, folder = library_for(None, frames), None if out is None else Path(out)
    chosen = settings.pop("policy", None) if policies is None else policies
    given = {"scenarios": scenarios, "policies": chosen, "feedback": feedback, "rounds": rounds}
    given |= {"seeds": seeds, "seed": seed, "budget": budget, "epsilon": epsilon, "grid": grid}
    given |= {"graph": graph, "undirected": undirected, "node_groups": node_groups, "group": group}
    given |= {"parts": parts, "costs": costs, "benchmark": benchmark}
    given |= {"remove": remove, "time_limit": time_limit, "goal": goal, "window": window}
    sweep = read_settings(None if config is None else Path(config), given | settings).sweep()
    if workers is not None:
        whole_number("workers", workers, 1)
    elsewhere = cluster is not None or workers != 1
    if elsewhere and (why := why_unportable(sweep.scenarios, sweep.players)):
        raise InputError(
            f"your own code can't be sent to other processes ({why}); use workers=1, or name it"
            ' as "FILE.py:NAME"'
        )
    results = run_sweep(sweep, folder, workers, cluster, progress)
    result = SimulationResult(results, folder, library)
    if folder is not None:
        progress("Drawing", 0, None)
        write_csv(folder / TABLE, *results.table())
        write_csv(folder / ROUNDS, *results.table(Series.round_rows))
        result.report(folder / PAGE)
    return result
