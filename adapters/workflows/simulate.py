"""`simulate`, as a function."""

from __future__ import annotations

import pickle
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from online_robust.adapters.reports.frames import Library, frame, library_for
from online_robust.adapters.reports.sweep_wording import summary_lines
from online_robust.adapters.sweep.cluster import play_on_cluster
from online_robust.adapters.sweep.local import play_locally
from online_robust.adapters.sweep.run import PAGE, TABLE, Results, run_sweep
from online_robust.adapters.sweep.settings import read_settings
from online_robust.adapters.workflows.results import Reported
from online_robust.adapters.writing import write_csv
from online_robust.errors import InputError
from online_robust.progress import Progress, silent
from online_robust.simulations.sweep.plan import Sweep
from online_robust.validation import whole_number

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page


class SimulationResult(Reported):
    """A finished sweep."""

    def __init__(self, results: Results, folder: Path | None, library: Library) -> None:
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
        lines = list(summary_lines(results.series, details))
        if results.resumed:
            lines.append(f"{results.resumed:,} of the {results.runs:,} runs were already done.")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in results.warnings)])

    @cached_property
    def runs(self) -> Any:
        """A frame with a row for each checkpoint of each run, as in runs.csv."""
        return frame(*self._results.table(), self._library)

    @cached_property
    def comparison(self) -> Any:
        """A frame with a row for each scenario and policy: means over the seeds at the end."""
        rows = [each.flat() for each in self._series]
        header = list(dict.fromkeys(name for row in rows for name in row))
        return frame(header, ([*map(row.get, header)] for row in rows), self._library)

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
        from online_robust.adapters.reports.sweep import sweep_page

        return sweep_page(self._results.series, self._results.warnings)


def simulate(
    scenarios: object = None,
    *,
    policies: object = None,
    feedback: str | None = None,
    rounds: int | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = 1,
    cluster: str | None = None,
    config: str | PathLike[str] | None = None,
    frames: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> SimulationResult:
    """Play policies on made-up streams, as `online-robust simulate` does.

    `scenarios` and `policies` are each one or a list: names, or your own classes. `settings` are
    the parameters of the scenarios and the options of the policies, each a value or a list to try.
    Files are written only to `out`. `workers=None` takes every core; a script then needs the
    `if __name__ == "__main__"` guard.

    >>> found = simulate("alternation", policies="greedy", rounds=8, seeds=1, budget=[2, 3])
    >>> found.comparison["budget"].to_list()
    [2, 3]
    """
    library, folder = library_for(None, frames), None if out is None else Path(out)
    chosen = settings.pop("policy", None) if policies is None else policies
    flags = {"scenarios": _listed(scenarios), "policies": _listed(chosen), "feedback": feedback}
    given = flags | {"rounds": rounds, "seeds": seeds, "seed": seed}
    sweep = read_settings(None if config is None else Path(config), given | settings).sweep()
    if workers is not None:
        whole_number("workers", workers, 1)
    if cluster is not None or workers != 1:
        _require_portable(sweep)
    local = partial(play_locally, workers=workers)
    play_all = local if cluster is None else partial(play_on_cluster, address=cluster)
    results = run_sweep(sweep, folder, play_all, progress)
    result = SimulationResult(results, folder, library)
    if folder is not None:
        progress("Drawing", 0, None)
        write_csv(folder / TABLE, *results.table())
        result.report(folder / PAGE)
    return result


def _listed(given: object) -> list[object] | None:
    if isinstance(given, list | tuple):
        return list(given) or None
    return None if given is None else [given]


def _require_portable(sweep: Sweep) -> None:
    try:
        pickle.dumps((sweep.scenarios, sweep.players))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"your own code can't be sent to other processes ({error}); use workers=1, or name it"
            ' as "FILE.py:NAME"'
        ) from None
