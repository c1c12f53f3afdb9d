"""Runs a replay of a log: plays it, saves it, and sums it up."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from online_robust.accounting.hindsight import Hindsight
from online_robust.adapters.muting import STDOUT, muted
from online_robust.adapters.replay.comparisons import Comparisons
from online_robust.adapters.replay.job import Job
from online_robust.adapters.replay.resume import SavedRun
from online_robust.adapters.reports.decisions import Line, writing_decisions
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round
from online_robust.simulations.fixed_benchmarks import Benchmark, Finished
from online_robust.simulations.replay.baselines import play_fixed
from online_robust.simulations.replay.completeness import partial_history
from online_robust.simulations.replay.kept import Stretch
from online_robust.simulations.replay.run import Replay
from online_robust.simulations.replay.summary import Summary

_CEILINGS_PLOTTED = 60


@dataclass(frozen=True)
class Played:
    """A finished replay, which can still be compared with baselines."""

    job: Job
    replay: Replay
    history: Stretch
    rounds: Stretch
    summary: Summary

    def compared(self) -> Summary:
        """The summary with the baselines, unless the log can't tell what they would earn."""
        summary, count = self.summary, len(self.rounds)
        if summary.hindsight is None or summary.fixed is not None:
            return summary
        comparisons = Comparisons(self.job, summary.policy, self.history, self.rounds)
        baselines = summary.baselines or comparisons.baselines()
        scored = self.job.shown("Scoring the best fixed set", self.rounds, count)
        fixed = play_fixed(summary.hindsight.items, scored)
        return replace(summary, baselines=baselines, fixed=fixed)


def run_replay(job: Job, *, baselines: bool | None) -> Played:
    """By default the `baselines` are played only under played feedback."""
    saved = SavedRun(job.resume, job.items) if job.resume else None
    items = saved.items if saved else job.items
    constraint = job.budget(items)
    job.benchmarks.check(constraint)
    asked = _with_rules(job.policy(items, constraint), job)
    if saved:
        saved.check(asked, job.given)
    history, rounds = job.timeline.split(items, asked.feedback, job.progress)
    coming = saved.remaining(history, rounds) if saved else iter(rounds)
    replay = _begun(job, asked, history, saved)
    policy, resumed_after = replay.engine.policy, replay.rounds
    # A resumed run keeps the defaults that it began with, and so must its benchmarks.
    make = policy.clone if resumed_after else partial(job.policy, items, constraint)
    fresh = partial(_again, make, job, history) if job.repeatable else None
    wanted = policy.feedback == "played" if baselines is None else baselines
    comparisons = Comparisons(job, policy, history, rounds)
    with comparisons.meanwhile(baselines=wanted) as crowded:
        _play(job, replay, coming, rounds, saved, crowded=crowded)
        known = not replay.engine.ledger.caveats.rules_out_hindsight(policy.feedback)
        rivals = comparisons.baselines() if known and wanted else []
        found = comparisons.hindsight() if known else None
    benchmarks, hindsight = _benchmarked(job, replay, rounds, fresh, found)
    warnings = replay.warnings() + job.timeline.warnings() + (saved.warnings() if saved else [])
    warnings += partial_history(history)
    # The reader tells a round's warnings too, with the line in front.
    read = job.timeline.log.warnings
    summary = Summary(
        policy=policy,
        standing=replay.engine.standing(),
        hindsight=hindsight,
        upcoming=replay.engine.select(),
        seconds_per_round=replay.seconds_per_round(rounds, fresh),
        leads=replay.leads,
        complete=not replay.engine.ledger.caveats.log_doubted,
        traits=replay.traits,
        warnings=[each for each in warnings if not any(told.endswith(each) for told in read)],
        resumed_after=resumed_after,
        joined=saved.joined if saved else (),
        baselines=rivals,
        benchmarks=benchmarks,
    )
    return Played(job, replay, history, rounds, summary)


def _with_rules(policy: Policy, job: Job) -> Policy:
    policy.set_rules(pinned=job.pinned or None, cooldown=job.cooldown or None)
    return policy


def _again(make: Callable[[], Policy], job: Job, history: Stretch) -> Policy:
    return _taught(_with_rules(make(), job), history).policy


def _taught(policy: Policy, history: Stretch) -> Engine:
    engine = Engine(policy)
    if history:
        engine.learn(history)
    return engine


def _begun(job: Job, asked: Policy, history: Stretch, saved: SavedRun | None) -> Replay:
    if saved is None or saved.replay is None:
        job.progress("Learning from the history", 0, None)
        return Replay(_taught(asked, history))
    if saved.joined:
        # The picks that the last run announced stand, so newcomers join after they are drawn.
        saved.replay.engine.select()
        saved.replay.engine.add_items(saved.joined, asked.constraint)
    return saved.replay


def _play(
    job: Job,
    replay: Replay,
    coming: Iterable[Round],
    rounds: Stretch,
    saved: SavedRun | None,
    *,
    crowded: bool,
) -> None:
    stride = math.ceil(len(rounds) / _CEILINGS_PLOTTED)
    with ExitStack() as stack:
        takers: list[Callable[[Line], object]] = [job.keep] if job.keep else []
        if saved:
            stack.enter_context(saved.saving(replay, job.decisions, rounds))
            takers.append(saved.played)
        elif job.decisions:
            takers.append(stack.enter_context(writing_decisions(job.decisions)))
        shown = job.shown("Replaying", coming, len(rounds), replay.rounds)
        for outcome in replay.play(shown, crowded=crowded):
            if job.plotted and replay.rounds % stride == 0:
                replay.note_ceiling()
            for take in takers:
                take(outcome.to_json())
        if not replay.engine.totals.scored:
            raise InputError(
                f"{job.timeline.log.name}: there is nothing to earn, since every round is empty"
            )


def _benchmarked(
    job: Job,
    replay: Replay,
    rounds: Stretch,
    fresh: Callable[[], Policy] | None,
    found: Hindsight | None,
) -> tuple[dict[str, Benchmark], Hindsight | None]:
    if found is None:
        return job.benchmarks.not_run("the log has only the rows of the played items"), None
    policy, standing = replay.engine.policy, replay.engine.standing()
    ceiling = standing.hindsight_ceiling
    if not (ceiling is None or standing.estimated or replay.engine.ledger.caveats.budget_changed):
        found = found.capped(ceiling)
    with muted(STDOUT):
        return job.benchmarks.run(Finished(rounds, policy, fresh, standing, found, job.progress))
