"""A sweep from its plan to its results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from online_robust.adapters.sweep.journal import Journal
from online_robust.adapters.sweep.local import Finished
from online_robust.errors import InputError
from online_robust.progress import Progress
from online_robust.simulations.sweep.plan import Run, Sweep
from online_robust.simulations.sweep.play import Curve, engine_for, jobs, play
from online_robust.simulations.sweep.results import Series, gathered

TABLE, PAGE, JOURNAL = "runs.csv", "report.html", "journal.jsonl"
_DRY_RUN_ROUNDS = 3


@dataclass(frozen=True)
class Results:
    series: list[list[Series]]
    """For each scenario, each player's."""
    runs: int
    resumed: int
    warnings: list[str]

    def table(self) -> tuple[list[str], Iterator[list[object]]]:
        """A header, and a row for each checkpoint of each run."""
        series = [each for players in self.series for each in players]
        parameters = (name for each in series for name in each.scenario.parameters())
        columns = (name for each in series for name in next(each.rows()))
        header = list(dict.fromkeys(["scenario", *parameters, *columns]))
        return header, ([*map(row.get, header)] for each in series for row in each.rows())


def run_sweep(
    sweep: Sweep,
    folder: Path | None,
    play_all: Callable[[Sequence[list[Run]], Finished], None],
    progress: Progress,
) -> Results:
    """Play the runs that the folder's journal lacks."""
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file")
    runs = sweep.runs()
    journal = Journal(folder and folder / JOURNAL, runs)
    pending = [journal.as_begun(run) for run in runs if run not in journal]
    done = resumed = len(runs) - len(pending)

    def finished(job: list[Run], curves: list[Curve]) -> None:
        nonlocal done
        journal.add(job, curves)
        done += len(job)
        progress("Playing", done, len(runs))

    progress("Playing", done, len(runs))
    if pending:
        _dry_run(sweep)
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        play_all(list(jobs(pending)), finished)
    series = gathered(sweep, [journal[run] for run in runs])
    warnings = []
    if older := sum(map(journal.by_other_code, runs)):
        warnings.append(
            f"{older:,} of the {len(runs):,} runs were played by another version of online-robust,"
            " NumPy or Numba, and are kept as they were. To play them again, give a new --out."
        )
    return Results(series, len(runs), resumed, warnings)


def _dry_run(sweep: Sweep) -> None:
    """Find bad options before any work, and compile kernels once for all local workers."""
    for scenario in sweep.scenarios:
        for player in sweep.players:
            engine_for(Run(scenario, player, sweep.rounds, 0))
    first = sweep.scenarios[0]
    for job in jobs(
        [Run(first, player, min(_DRY_RUN_ROUNDS, sweep.rounds), 0) for player in sweep.players]
    ):
        play(job)
