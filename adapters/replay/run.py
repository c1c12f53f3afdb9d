"""Runs a replay of a log, and writes the files that were asked for."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from online_robust.adapters.files.log import Log
from online_robust.adapters.files.output import replacing
from online_robust.adapters.muting import STDOUT, muted
from online_robust.adapters.replay.resume import SavedRun
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.policy import Policy
from online_robust.progress import Progress
from online_robust.regret.hindsight import hindsight_interval
from online_robust.rounds.round import Round
from online_robust.simulations.fixed_benchmarks.base import Finished
from online_robust.simulations.fixed_benchmarks.catalog import Benchmarks
from online_robust.simulations.replay.baselines import BASELINES, fixed_trace, play_baseline
from online_robust.simulations.replay.run import Replay
from online_robust.simulations.replay.summary import Summary

_CEILINGS_PLOTTED = 60


@dataclass(frozen=True)
class Job:
    """A log, a maker of fresh policies, and the files to write."""

    log: Log
    policy: Callable[[], Policy]
    progress: Progress
    decisions: Path | None = None
    report: Path | None = None
    resume: Path | None = None
    benchmarks: Benchmarks = field(default_factory=Benchmarks)
    given: Collection[str] = ()
    """The policy's settings that the user named, "policy" among them."""

    def shown(self, stage: str, rounds: Iterable[Round], done: int = 0) -> Iterator[Round]:
        """The rounds, moving the progress bar as they are used."""
        total = len(self.log)
        stride = 1 + total // 2000
        for count, revealed in enumerate(rounds, done):
            if count % stride == 0:
                self.progress(stage, count, total)
            yield revealed


def run_replay(job: Job) -> Summary:
    replay = Replay(Engine(job.policy()))
    job.benchmarks.check(replay.engine.policy.constraint)
    saved = SavedRun(job.resume, replay, job.given) if job.resume else None
    replay = saved.replay if saved else replay
    resumed_after = replay.rounds
    if resumed_after:
        # The run keeps the defaults that it began with, and so must its benchmarks.
        job = replace(job, policy=replay.engine.policy.clone)
    with ExitStack() as stack:
        # Opened first, so that a path that can't be written is found before the long part.
        report = stack.enter_context(replacing(job.report)) if job.report else None
        _play(job, replay, saved)
        summary = _summary(job, replay, resumed_after)
        if report:
            summary = _with_baselines(job, summary)
            report.write(_page(job, summary, replay))
    return summary


def _play(job: Job, replay: Replay, saved: SavedRun | None) -> None:
    rounds = saved.remaining(job.log) if saved else job.log
    stride = math.ceil(len(job.log) / _CEILINGS_PLOTTED)
    with ExitStack() as stack:
        keep: Callable[[bytes], object] | None = None
        if saved:
            stack.enter_context(saved.saving(job.decisions))
            keep = saved.played
        elif job.decisions:
            keep = stack.enter_context(replacing(job.decisions)).write
        for outcome in replay.play(job.shown("Replaying", rounds, replay.rounds)):
            if job.report and replay.rounds % stride == 0:
                replay.note_ceiling()
            if keep:
                keep(msgspec.json.encode(outcome.to_json()) + b"\n")
        if not replay.engine.ledger.scored:
            raise InputError(
                f"{job.log.name}: there is nothing to earn, since every round is empty"
            )


def _summary(job: Job, replay: Replay, resumed_after: int) -> Summary:
    policy, standing = replay.engine.policy, replay.engine.standing()
    ceiling = standing.hindsight_ceiling
    if ceiling is None or standing.estimated or standing.warnings:
        ceiling = math.inf
    found = hindsight_interval(job.log, policy.constraint, ceiling=ceiling, progress=job.progress)
    finished = Finished(job.log, policy, job.policy, standing, found, job.progress)
    with muted(STDOUT):
        benchmarks, hindsight = job.benchmarks.run(finished)
    return Summary(
        policy=policy,
        standing=standing,
        hindsight=hindsight,
        benchmarks=benchmarks,
        upcoming=replay.engine.select(),
        seconds_per_round=replay.seconds_per_round(job.log, job.policy),
        leads=replay.leads,
        notes=job.log.notes,
        resumed_after=resumed_after,
    )


def _with_baselines(job: Job, summary: Summary) -> Summary:
    baselines = [
        play_baseline(name, summary.policy, job.shown(f"Baseline: {name}", job.log))
        for name in BASELINES
        if name != summary.policy.name
    ]
    return replace(summary, baselines=baselines)


def _page(job: Job, summary: Summary, replay: Replay) -> bytes:
    from online_robust.adapters.report.replay import replay_page

    fixed = fixed_trace(summary.hindsight.items, job.shown("Drawing the report", job.log))
    replay.note_ceiling()
    return replay_page(Path(job.log.name).name, summary, replay, fixed)
