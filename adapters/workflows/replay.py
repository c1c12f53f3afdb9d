"""`replay`, as a function."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from online_robust.adapters.readers.layout import Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.replay.history import Timeline
from online_robust.adapters.replay.job import Job
from online_robust.adapters.replay.run import run_replay
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import library_for
from online_robust.adapters.workflows.keywords import (
    BudgetFor,
    ByItem,
    budget_for,
    history_of,
    opened,
    pinned_items,
    require_budget,
    split_layout,
)
from online_robust.adapters.workflows.policies import is_built_in, policy_maker
from online_robust.adapters.workflows.replay_result import ReplayResult
from online_robust.adapters.workflows.results import collecting_notices
from online_robust.adapters.writing import replacing
from online_robust.errors import InputError
from online_robust.online import catalog
from online_robust.online.own import is_own_policy
from online_robust.online.policy import Policy
from online_robust.progress import Progress, silent
from online_robust.simulations.fixed_benchmarks import Benchmarks

_File = str | PathLike[str] | None


def replay(
    log: Source | Log,
    budget: BudgetFor | None = None,
    *,
    policy: object = None,
    feedback: str | None = None,
    history: Source | Log | float | None = None,
    pinned: Iterable[str] | str | None = None,
    cooldown: int = 0,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    seed: int = 0,
    baselines: bool | None = None,
    benchmark: Iterable[str] | str = (),
    remove: int | None = None,
    time_limit: float | None = None,
    decisions: _File = None,
    report: _File = None,
    resume: _File = None,
    keep_decisions: bool = True,
    frames: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> ReplayResult:
    """Play a log through a policy, a round at a time, as `online-robust replay` does.

    `log` is a path, a pandas or Polars frame, or a list of those. `policy` is a name, your own
    object, or a class that is called with the items and the budget. `history` is another log, or
    how many of the first rounds are only learned from: a count, or a share of all. `options` are
    those of `Layout`, such as `time="day"`, and those of the policy, such as `steps=8`.

    >>> import polars as pl
    >>> log = pl.DataFrame({"day": [1, 1, 2, 2], "item": ["a", "b"] * 2, "target": list("uuuu")})
    >>> run = replay(log, budget=1, time="day")
    >>> run.summary["mean_reward"], run.decisions["round"].to_list()
    (1.0, [1, 2])
    """
    layout, tuning = split_layout(options)
    pins = tuning.pop("pin", None) if pinned is None else pinned
    tuning |= {} if feedback is None else {"feedback": feedback}
    chosen, library = catalog.DEFAULT_POLICY if policy is None else policy, library_for(log, frames)
    if resume and not is_built_in(chosen):
        raise InputError("a run of your own policy can't be saved; leave out resume")
    require_budget(budget, parts, costs)
    benchmarks = Benchmarks(_benchmark_names(benchmark), remove, time_limit)
    progress("Reading", 0, None)
    timeline = Timeline(opened(log, layout, seed), history_of(history, layout, seed))
    items, limit = timeline.items, budget
    if isinstance(chosen, Policy):
        if budget is not None:
            chosen.set_rules(
                budget=budget_for(chosen.items, budget, parts, costs, layout.side_spelling)
            )
        items, limit, parts, costs = chosen.items, chosen.constraint, None, None
    if limit is None:
        raise InputError("say how many items to pick in a round, as in budget=8")
    lines: list[Line] | None = [] if keep_decisions else None
    job = Job(
        timeline=timeline,
        items=items,
        budget=partial(
            budget_for, budget=limit, parts=parts, costs=costs, spelling=layout.side_spelling
        ),
        policy=policy_maker(chosen, tuning, seed, timeline.length),
        repeatable=not is_own_policy(chosen),
        given=[*tuning, "seed", "horizon", *([] if policy is None else ["policy"])],
        pinned=pinned_items(pins, items),
        cooldown=cooldown,
        benchmarks=benchmarks,
        decisions=None if decisions is None else Path(decisions),
        resume=None if resume is None else Path(resume),
        keep=None if lines is None else lines.append,
        plotted=keep_decisions or report is not None,
        progress=progress,
    )
    with ExitStack() as stack, collecting_notices() as noticed:
        # Opened first, so that a path that can't be written is found before the long part.
        page = None if report is None else stack.enter_context(replacing(report))
        wanted = (True if page else None) if baselines is None else baselines
        result = ReplayResult(run_replay(job, baselines=wanted), lines, library, noticed)
        if page:
            progress("Drawing the report", 0, None)
            page.write(result.report().encode())
    return result


def _benchmark_names(given: Iterable[str] | str) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else given
    return tuple(name.strip().lower() for names in texts for name in names.split(","))
